"""A finished evaluation, and its files."""

from dataclasses import asdict
from pathlib import Path

from ...core.errors import unknown
from ...core.files import PathLike, csv_text, require_unused, write_file, write_json
from ...core.registry import resolve
from ...core.versions import versions
from ...policies.names import PAPER
from ..running.episodes import Episode
from ..running.journal import FORMAT
from ..running.plan import Plan
from .statistics import Row, summarise, with_references
from .tables import make_table, to_latex, to_markdown

CSV_COLUMNS = ("env", "policy", "seed", "objective", "reference", "share", "feasible", "seconds")


class Results:
    """What `evaluate` returns. Printing it gives its tables.

    Attributes:
        episodes: One `Episode` for each env, seed and policy, in that order.
        summary: One `Row` for each env and policy.
    """

    def __init__(self, plan: Plan, finished: list[Episode]) -> None:
        self.plan = plan
        by_key = {episode.key: episode for episode in finished}
        listed = {(comparison.env, label) for comparison in plan.comparisons for label in comparison.policies}
        compared = with_references(by_key[job.key] for job in plan.jobs())
        self.episodes = [episode for episode in compared if (episode.env, episode.policy) in listed]
        rows = [summarise(comparison, compared) for comparison in plan.comparisons]
        self.summary = [row for own in rows for row in own]
        self.tables = [
            make_table(comparison, own, plan.seeds) for comparison, own in zip(plan.comparisons, rows, strict=True)
        ]

    def row(self, policy: str, env: str | None = None) -> Row:
        """A policy's summary, on the first env that it ran on unless another is named."""
        comparisons = {comparison.env: comparison for comparison in self.plan.comparisons}
        ran_on = [name for name, comparison in comparisons.items() if policy in comparison.policies]
        env = [*ran_on, *comparisons][0] if env is None else resolve(env)[0]
        if env not in comparisons:
            raise unknown("evaluated id", env, comparisons)
        rows = {row.policy: row for row in self.summary if row.env == env}
        label = comparisons[env].paper if policy == PAPER and policy not in rows else policy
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

    def write(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write episodes.csv, summary.json, tables.md, tables.tex and report.html into a new or empty folder."""
        from .report import report_html

        folder = Path(folder).expanduser()
        if not overwrite:
            require_unused(folder, "Choose another, or pass overwrite=True.")
        rows = [[getattr(episode, name) for name in CSV_COLUMNS] for episode in self.episodes]
        write_file(folder / "episodes.csv", csv_text(CSV_COLUMNS, rows))
        summary = {"format": FORMAT, "versions": versions(), "settings": self.plan.settings()}
        write_json(folder / "summary.json", summary | {"results": [asdict(row) for row in self.summary]})
        write_file(folder / "tables.md", self.to_markdown())
        write_file(folder / "tables.tex", self.to_latex())
        write_file(folder / "report.html", report_html(self.plan, self.episodes, self.summary, self.tables))
