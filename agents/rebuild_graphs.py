"""`python -m skyhaul.agents.rebuild_graphs [ID ...]` exports the shipped agents' graphs again: these ids', or all."""

import sys
from collections.abc import Sequence
from pathlib import Path

from ..core.factory import factory_for
from ..core.files import write_file
from ..core.registry import registered_families
from .export import weightless_graph
from .saved_run import other_shipped_runs, shipped_run_of
from .shipped_graphs import graph_file


def rebuild(env_ids: Sequence[str]) -> None:
    """Write the graph of each id's agents. A graph that several share is made once, from the first."""
    written: set[Path] = set()
    for env_id in env_ids:
        factory = factory_for(env_id, {})
        for name in [None, *other_shipped_runs(factory.family, factory.preset)]:
            run = shipped_run_of(factory.family, factory.preset, name)
            file = graph_file(run, factory.family)
            if file not in written:
                write_file(file, weightless_graph(run, factory).SerializeToString())
                written.add(file)
                print(f"Wrote {file}", flush=True)


if __name__ == "__main__":
    all_ids = [preset for family in registered_families() if family.pretrained for preset in family.presets]
    rebuild(sys.argv[1:] or all_ids)
