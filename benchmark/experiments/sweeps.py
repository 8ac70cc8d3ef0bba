"""What the experiments share: running the same policies on each point of a sweep."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ...core.errors import SkyhaulError
from ...core.validation import plain
from ..running.episodes import Episode, Job
from ..running.workers import Runner

Value = TypeVar("Value")


@dataclass(frozen=True)
class Setup:
    """How to run the experiments: in brief or in full, with which learned agent added if any, and where."""

    quick: bool
    agent: str | None
    runner: Runner

    def pick(self, quick: Value, full: Value) -> Value:
        """The value for this effort."""
        return quick if self.quick else full

    def with_agent(self, policies: Sequence[str]) -> list[str]:
        """These policies, and the agent if there is one."""
        return [*policies, self.agent] if self.agent else list(policies)

    def run(
        self, preset: str, policies: Sequence[str], settings: Sequence[Mapping[str, Any]]
    ) -> dict[str, list[Episode]]:
        """Each policy's episodes, the k-th with seed k and the k-th settings."""
        labels = self.with_agent(policies)
        jobs = [
            Job(preset, label, seed, json.dumps({"preset": preset, **own}, default=plain), label, "figures")
            for seed, own in enumerate(settings)
            for label in labels
        ]
        episodes = sorted(self.runner(jobs), key=lambda episode: episode.seed)
        if failed := next((episode for episode in episodes if not episode.feasible), None):
            raise SkyhaulError(f"{failed.policy} failed on {preset}: {failed.error or 'its solution is infeasible'}")
        return {label: [episode for episode in episodes if episode.policy == label] for label in labels}
