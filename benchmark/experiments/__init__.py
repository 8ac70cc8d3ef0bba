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
    known = {
        (family.name, f"{family.name}-{name}"): experiment
        for family in registered_families()
        for name, experiment in (family.experiments or {}).items()
    }
    choices = list(dict.fromkeys(name for pair in known for name in pair))
    for name in names:
        if name not in choices:
            raise unknown("figure", name, choices)
    return {pair[1]: experiment for pair, experiment in known.items() if not names or set(pair) & set(names)}


def redraw(experiments: dict[str, Experiment], setup: Setup, folder: Path) -> Iterator[str]:
    """Write each experiment's PNG, PDF and CSV, yielding its name when it is done."""
    for name, experiment in experiments.items():
        write_chart(experiment(setup), folder, name)
        yield name
