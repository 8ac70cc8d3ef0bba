"""What the experiments share: running the same policies on each point of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ...core.errors import SkyhaulError
from ...parallel.workers import Pool
from ...policies.names import PRETRAINED, can_run_pretrained
from ..evaluation import run_evaluation
from ..running.episodes import Episode
from ..running.options import EvalOptions, labelled
from ..running.planning import make_plans

Value = TypeVar("Value")


@dataclass(frozen=True)
class Setup:
    """How to run the experiments: in brief or in full, with which learned agent added if any, and where."""

    quick: bool
    agent: str | None
    pool: Pool

    def pick(self, quick: Value, full: Value) -> Value:
        """The value for a brief run, or for a full one."""
        return quick if self.quick else full

    def with_agent(self, policies: Sequence[str]) -> list[str]:
        """These policies, and the agent if there is one."""
        if self.agent and self.agent not in policies:
            return [*policies, self.agent]
        return list(policies)

    def with_shipped_agent(self, preset: str, policies: Sequence[str]) -> list[str]:
        """These policies, and the shipped agent if it can run and no other was named."""
        if can_run_pretrained(preset) and not self.agent:
            return [*policies, PRETRAINED]
        return list(policies)

    def sweep(
        self,
        preset: str,
        policies: Sequence[str],
        sweep: Mapping[str, Any],
        episodes: int | None,
        reference: bool = False,
        **settings: Any,
    ) -> list[dict[str, list[Episode]]]:
        """For each point of a sweep, each policy's episodes."""
        options = EvalOptions(policies=labelled(self.with_agent(policies)), episodes=episodes, reference=reference)
        plans = make_plans(preset, settings, options, sweep)
        by_point = {plan.point.name: {label: list[Episode]() for label in plan.listed} for plan in plans}
        for episode in run_evaluation(plans, self.pool).episodes:
            if not episode.feasible:
                reason = episode.error or "its solution is infeasible"
                raise SkyhaulError(f"{episode.policy} failed on {preset}: {reason}")
            by_point[episode.at][episode.policy].append(episode)
        return list(by_point.values())
