"""A finished evaluation, and its files."""

import warnings
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...core.errors import SkyhaulError, unknown
from ...core.files import PathLike, csv_text, require_unused, write_file, write_json
from ...core.ids import resolve
from ...core.validation import plain
from ...core.versions import versions
from ...policies.solver_policy import PAPER
from ..running.episodes import Episode
from ..running.journal import FORMAT
from ..running.plan import CSV_COLUMNS, OPTIONAL_CSV_COLUMNS, Plan
from .references import with_references
from .statistics import Row, reference_name, summarise
from .tables import make_table, to_latex, to_markdown


class Results:
    """What `evaluate` returns. Printing it gives its tables.

    Attributes:
        episodes: One `Episode` for each env, seed and policy, in that order.
        summary: One `Row` for each env and policy.
        false_claims: A line for each proof or bound that a feasible episode beat, and that was therefore dropped.
    """

    def __init__(self, plan: Plan, finished: list[Episode]) -> None:
        self.plan = plan
        self.episodes: list[Episode] = []
        self.summary: list[Row] = []
        claims: dict[str, list[str]] = defaultdict(list)
        for comparison in plan.comparisons:
            own = [episode for episode in finished if (episode.env, episode.at) == (comparison.env, comparison.at)]
            compared, dropped = with_references(comparison, own)
            self.episodes += [episode for episode in compared if episode.policy in comparison.entrants]
            self.summary += summarise(comparison, compared)
            claims[comparison.env] += dropped
        self.tables = [
            make_table(
                [comparison for comparison in plan.comparisons if comparison.env == env],
                [row for row in self.summary if row.env == env],
                reference_name(episode for episode in self.episodes if episode.env == env),
                dropped,
            )
            for env, dropped in claims.items()
        ]
        self.false_claims = [f"{env}: {line}" for env, dropped in claims.items() for line in dropped]
        if self.false_claims:
            warnings.warn(f"{self.false_claims[0]} In all: {len(self.false_claims)}.", stacklevel=4)

    def row(self, policy: str, env: str | None = None, at: Any = None) -> Row:
        """A policy's summary.

        Args:
            policy: Its label, or "paper".
            env: The id. Unless given, the first that the policy ran on.
            at: In a sweep, the value of the swept setting, or the point's name.
        """
        comparisons = self.plan.comparisons
        ran_on = [own.env for own in comparisons if policy in own.entrants]
        env = [*ran_on, comparisons[0].env][0] if env is None else resolve(env)[0]
        if not (points := {own.at: own for own in comparisons if own.env == env}):
            raise unknown("evaluated id", env, dict.fromkeys(own.env for own in comparisons))
        values = self.plan.sweep[1] if self.plan.sweep else {}
        matches = [name for name, value in values.items() if value == plain(at)]
        at = matches[0] if len(matches) == 1 else at
        if at not in points:
            raise SkyhaulError(f"row needs at= to be one of {'; '.join(map(str, points))}, not {at!r}.")
        rows = {row.policy: row for row in self.summary if (row.env, row.at) == (env, at)}
        label = points[at].paper if policy == PAPER and policy not in rows else policy
        if label not in rows:
            raise unknown(f"policy evaluated on {env}", policy, rows)
        return rows[label]

    def to_markdown(self) -> str:
        """The tables as Markdown."""
        return "\n".join(map(to_markdown, self.tables))

    def to_latex(self) -> str:
        """The tables as LaTeX."""
        return "\n".join(map(to_latex, self.tables))

    def __str__(self) -> str:
        return self.to_markdown()

    def _csv(self) -> str:
        """The usual columns, and then those that this evaluation has anything for."""
        more = [name for name in OPTIONAL_CSV_COLUMNS if any(getattr(e, name) for e in self.episodes)]
        metrics, rows = list(self.plan.request.metrics), []
        for episode in self.episodes:
            cells = vars(episode) | {"violations": " ".join(episode.violations)}
            rows.append([*(cells[name] for name in (*CSV_COLUMNS, *more)), *map(episode.metrics.get, metrics)])
        return csv_text([*CSV_COLUMNS, *more, *metrics], rows)

    def write(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write episodes.csv, summary.json, tables.md, tables.tex and report.html; and for a sweep, its figure.

        Args:
            folder: A new or empty folder.
            overwrite: Allow one that holds files.
        """
        from .charts import write_chart  # Matplotlib loads only when something is drawn
        from .report import report_html
        from .sweeps import sweep_chart

        folder, plan = Path(folder).expanduser(), self.plan
        if not overwrite:
            require_unused(folder, "Choose another, or pass overwrite=True.")
        write_file(folder / "episodes.csv", self._csv())
        summary = {"format": FORMAT, "versions": versions(), "settings": plan.settings()}
        summary |= {"results": [asdict(row) for row in self.summary], "false_claims": self.false_claims}
        write_json(folder / "summary.json", summary)
        write_file(folder / "tables.md", self.to_markdown())
        write_file(folder / "tables.tex", self.to_latex())
        units = {comparison.env: comparison.unit for comparison in plan.comparisons}
        if plan.sweep and (chart := sweep_chart(*plan.sweep, self.summary, units)).curves:
            write_chart(chart, folder, "sweep")
        write_file(folder / "report.html", report_html(plan, self.episodes, self.summary, self.tables))
