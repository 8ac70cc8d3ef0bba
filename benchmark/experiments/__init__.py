"""The papers' experiments, one module per family, each with an `EXPERIMENTS` table."""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path

from ...core.errors import unknown
from ...core.presets import PRESETS
from .charts import Chart, write_chart
from .sweeps import Setup

Experiment = Callable[[Setup], Chart]


def choose(names: Sequence[str]) -> dict[str, Experiment]:
    """The experiments with these names or of these families; all of them if none is named."""
    known = {
        f"{family}-{name}": experiment
        for family in PRESETS
        for name, experiment in import_module(f".{family}", __package__).EXPERIMENTS.items()
    }
    for name in names:
        if name not in (*PRESETS, *known):
            raise unknown("figure", name, [*PRESETS, *known])
    return {name: known[name] for name in known if not names or {name, name.partition("-")[0]} & set(names)}


def redraw(experiments: dict[str, Experiment], setup: Setup, folder: Path) -> Iterator[str]:
    """Write each experiment's PNG and CSV, yielding its name when it is done."""
    for name, experiment in experiments.items():
        write_chart(experiment(setup), folder, name)
        yield name
