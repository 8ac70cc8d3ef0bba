"""A trial with its results: measuring one, storing it, and reading it back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.baselines import Baselines
from ...core.registry import family_of
from ...parallel.workers import Pool
from ...policies.names import PRETRAINED
from ..evaluation import run_evaluation
from ..reporting.results import Results
from ..reporting.statistics import Row, earned
from ..running import published
from ..running.episodes import Episode
from ..running.summary import PlanSummary
from ..time_limits import only_late
from .leads import lead_over
from .trials import Trial, plans_of, simple_rules

PUBLISHED = "as published"
USUAL_RIVAL = "usual rival"
SIMPLE = "simple rule"
BEST = "best classical"


@dataclass(frozen=True)
class Standing:
    """How the policies did in one trial."""

    trial: Trial
    results: Results

    @property
    def plan(self) -> PlanSummary:
        """The trial's only plan, unless it is a sweep."""
        return self.results.plans[0]

    @property
    def baselines(self) -> Baselines:
        """The classical methods of its family."""
        return family_of(self.trial.env).baselines

    def row(self, label: str) -> Row:
        """A policy's figures."""
        return self.results.row(label)

    def _episodes(self, label: str) -> list[Episode]:
        return [episode for episode in self.results.episodes if episode.policy == label]

    def lead(self, rival: str | None, agent: str = PRETRAINED) -> str:
        """An agent's gain over a rival, with the verdict."""
        lead = lead_over(self.plan, self._episodes(agent), self._episodes(rival)) if rival else None
        return str(lead or "")

    @cached_property
    def simple(self) -> str:
        """The best of the family's quick rules on these seeds."""
        return max(simple_rules(self.baselines), key=lambda name: sum(map(earned, self._episodes(name))))

    @cached_property
    def roles(self) -> dict[str, str]:
        """The classical policy that has each role, at an id's own settings."""
        instance = Trial(self.trial.env).first_instance()
        as_published = self.baselines.solver_for("published", instance)
        names = {
            PUBLISHED: as_published,
            USUAL_RIVAL: self.plan.paper if self.plan.paper != as_published else None,
            SIMPLE: self.simple,
            BEST: self.baselines.prover_for(instance) or self.baselines.solver_for("strongest", instance),
        }
        return {role: name for role, name in names.items() if name}


def _file(trial: Trial, folder: Path) -> Path:
    return folder / f"{trial.folder_name}{published.SUFFIX}"


def stored(trial: Trial, folder: Path = published.FOLDER) -> Standing:
    """The results of a trial that `store` wrote; unless another folder is named, those that ship."""
    return Standing(trial, Results(*published.read(_file(trial, folder))))


def store(trial: Trial, results: Results, folder: Path) -> None:
    """Keep what the pages need of a trial's results. No episode may have failed, except by being late."""
    only_late(results)
    metric = family_of(trial.env).baselines.paper_metric
    published.write(_file(trial, folder), results.plans, results.played, [metric] if metric else [])


def measure(trial: Trial, episodes: int, pool: Pool, out: Path) -> Standing:
    """Play what `out` lacks of a trial, and store it there. Pages then show just what was stored."""
    folder = out / "evaluations" / trial.folder_name
    results = run_evaluation(plans_of(trial, episodes), pool, folder, resume=True)
    published_folder = out / published.FOLDER.name
    store(trial, results, published_folder)
    return stored(trial, published_folder)
