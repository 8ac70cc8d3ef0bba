"""A finished evaluation, and its files."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from ...core.errors import SkyhaulError, unknown
from ...core.family import NAMESPACE
from ...core.files import PathLike, csv_text, write_file, write_json
from ...core.folders import require_unused, sole_writer
from ...core.keywords import written
from ...core.validation import plain
from ...core.versions import versions
from ...policies.reference import PAPER
from ..running.episodes import CSV_COLUMNS, OPTIONAL_CSV_COLUMNS, Episode
from ..running.journal import FORMAT, Journal
from ..running.merging import in_order
from ..running.summary import PlanSummary, settings_of
from .markup import to_html, to_latex, to_markdown
from .references import with_references
from .statistics import Row, reference_name, summarise
from .tables import Table, make_table


class Results:
    """What `evaluate` returns. Printing it gives its tables, and a notebook shows them.

    Attributes:
        episodes: One `Episode` for each env, seed and policy, in that order.
        summary: One `Row` for each env and policy.
        false_claims: A line for each proof or bound that a feasible episode beat, and that was therefore dropped.
    """

    def __init__(
        self, plans: Sequence[PlanSummary], played: Sequence[Episode], software: Mapping[str, str] | None = None
    ) -> None:
        self.software = dict(software or versions())  # the versions that played the episodes
        self.plans = list(plans)
        self.played = in_order(played, plans)  # with those of the solvers that have no row
        self.episodes: list[Episode] = []
        self.summary: list[Row] = []
        by_plan = defaultdict(list)
        for episode in self.played:
            by_plan[episode.place].append(episode)
        claims: dict[str, list[str]] = defaultdict(list)
        for plan in plans:
            alike = [other for other in plans if plan.shares_instances_with(other)]
            on_same_instances = [episode for other in alike for episode in by_plan[other.place]]
            compared, dropped = with_references(plan, on_same_instances)
            compared = [episode for episode in compared if episode.at == plan.at]
            self.episodes += [episode for episode in compared if episode.policy in plan.policies]
            self.summary += summarise(plan, compared)
            if plan is alike[0]:
                claims[plan.env] += dropped
        self.tables = [self._table(env, dropped) for env, dropped in claims.items()]
        self.false_claims = [f"{env}: {line}" for env, dropped in claims.items() for line in dropped]
        if self.false_claims:
            warnings.warn(f"{self.false_claims[0]} In all: {len(self.false_claims)}.", stacklevel=4)

    def _table(self, env: str, false_claims: list[str]) -> Table:
        plans = [plan for plan in self.plans if plan.env == env]
        rows = [row for row in self.summary if row.env == env]
        reference = reference_name(episode for episode in self.episodes if episode.env == env)
        return make_table(plans, rows, reference, false_claims)

    def row(self, policy: str, env: str | None = None, at: object = None) -> Row:
        """A policy's summary.

        Args:
            policy: Its label, or "paper".
            env: The id. Unless given, the first that the policy ran on.
            at: In a sweep, the value of the swept setting, or the point's name.
        """
        if env is None:
            env = next((plan.env for plan in self.plans if policy in plan.policies), self.plans[0].env)
        plan = self._plan_at(env.rpartition(":")[2].removeprefix(NAMESPACE), at)
        rows = {row.policy: row for row in self.summary if (row.env, row.at) == plan.place}
        label = plan.paper if policy == PAPER and policy not in rows else policy
        if label not in rows:
            raise unknown(f"policy evaluated on {plan.env}", policy, rows)
        return rows[label]

    def _plan_at(self, env: str, at: object) -> PlanSummary:
        points = [plan for plan in self.plans if plan.env == env]
        if not points:
            raise unknown("evaluated id", env, dict.fromkeys(plan.env for plan in self.plans))
        by_value = [plan for plan in points if plan.swept and plan.swept[1] == written(plain(at))]
        matches = by_value if len(by_value) == 1 else [plan for plan in points if plan.at == plain(at)]
        if not matches:
            raise SkyhaulError(f"row needs at= to be one of {'; '.join(str(plan.at) for plan in points)}, not {at!r}.")
        return matches[0]

    def to_markdown(self) -> str:
        """The tables as Markdown."""
        return "\n".join(map(to_markdown, self.tables))

    def to_latex(self) -> str:
        """The tables as LaTeX."""
        return "\n".join(map(to_latex, self.tables))

    def __str__(self) -> str:
        return self.to_markdown()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return "\n".join(map(to_html, self.tables))

    def _csv(self) -> str:
        """The usual columns, and then those that this evaluation has anything for."""
        optional = [name for name in OPTIONAL_CSV_COLUMNS if any(vars(episode)[name] for episode in self.episodes)]
        metrics = list(dict.fromkeys(name for plan in self.plans for name in plan.metrics or ()))
        rows = []
        for episode in self.episodes:
            cells = vars(episode) | {"violations": " ".join(episode.violations)}
            rows.append([*(cells[name] for name in (*CSV_COLUMNS, *optional)), *map(episode.metrics.get, metrics)])
        return csv_text([*CSV_COLUMNS, *optional, *metrics], rows)

    def write(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the episodes, summary.json, tables.md, tables.tex and report.html, and each chart's files.

        Args:
            folder: A new or empty folder.
            overwrite: Allow one that holds files.
        """
        path = Path(folder).expanduser()
        with sole_writer(path):
            if not overwrite:
                require_unused(path, "Choose another, or pass overwrite=True.")
            journal = Journal(path)
            journal.write_episodes(self.played)
            journal.write_plans(self.plans, self.software)
            self.write_reports(path)

    def write_reports(self, folder: Path) -> None:
        """Write all that is made from the episodes."""
        from .report import write_report  # Matplotlib loads only when something is drawn

        summary = {
            "format": FORMAT,
            "versions": self.software,
            "settings": settings_of(self.plans),
            "results": list(map(asdict, self.summary)),
            "false_claims": self.false_claims,
        }
        write_json(folder / "summary.json", summary)
        write_file(folder / "episodes.csv", self._csv())
        write_file(folder / "tables.md", self.to_markdown())
        write_file(folder / "tables.tex", self.to_latex())
        write_report(folder, self.plans, self.episodes, self.summary, self.tables, self.software)
