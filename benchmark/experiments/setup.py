"""What the experiments share: running the same policies on each point of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ...core.errors import SkyhaulError
from ...parallel.workers import Pool
from ...policies.names import PRETRAINED, can_run_agents
from ..evaluation import carry_out
from ..running.comparison import Request
from ..running.entrants import labelled
from ..running.episodes import Episode
from ..running.plan import make_plan

Value = TypeVar("Value")


@dataclass(frozen=True)
class Setup:
    """How to run the experiments: in brief or in full, with which learned agent added if any, and where."""

    quick: bool
    agent: str | None
    pool: Pool

    def pick(self, quick: Value, full: Value) -> Value:
        """The value for this effort."""
        return quick if self.quick else full

    def with_agent(self, policies: Sequence[str]) -> list[str]:
        """These policies, and the agent if there is one."""
        return list(dict.fromkeys([*policies, self.agent] if self.agent else policies))

    def with_shipped_agent(self, policies: Sequence[str]) -> list[str]:
        """These policies, and the shipped agent if it can run and no other was named."""
        return [*policies, PRETRAINED] if can_run_agents() and not self.agent else list(policies)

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
        request = Request(labelled(self.with_agent(policies)), episodes, reference=reference)
        results = carry_out(plan := make_plan(preset, settings, request, sweep), self.pool)
        if failed := next((episode for episode in results.episodes if not episode.feasible), None):
            raise SkyhaulError(f"{failed.policy} failed on {preset}: {failed.error or 'its solution is infeasible'}")
        return [
            {label: [e for e in results.episodes if (e.at, e.policy) == (point.at, label)] for label in point.entrants}
            for point in plan.comparisons
        ]
