"""The papers' experiments, one module per family, each with an `EXPERIMENTS` table."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...core.errors import unknown
from ...core.registry import registered_families
from ..reporting.charts import Chart, write_chart
from .setup import Setup

Experiment = Callable[[Setup], Chart]


def choose(names: Sequence[str]) -> dict[str, Experiment]:
    """The experiments with these names or of these families; all of them if none is named."""
    choices = []
    chosen = {}
    for family in registered_families():
        for short_name, experiment in (family.experiments or {}).items():
            full_name = f"{family.name}-{short_name}"
            choices += [family.name, full_name]
            if not names or family.name in names or full_name in names:
                chosen[full_name] = experiment
    for name in names:
        if name not in choices:
            raise unknown("figure", name, dict.fromkeys(choices))
    return chosen


def redraw(experiments: dict[str, Experiment], setup: Setup, folder: Path) -> Iterator[str]:
    """Write each experiment's PNG, PDF and CSV, yielding its name when it is done."""
    for name, experiment in experiments.items():
        write_chart(experiment(setup), folder, name)
        yield name
