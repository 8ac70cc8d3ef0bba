"""Writing an evaluation's instances as files, for solvers outside Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.factory import EnvFactory, factory_for
from ..core.folders import require_unused, sole_writer
from ..core.loading import INSTANCE_ID, write_record
from .running.instance_files import file_stems, folder_name, instance_id, require_one_round
from .running.options import EvalOptions
from .running.planning import seeds_of
from .running.runner import Runner
from .running.sweep import Sweep, points_of


def write_instances(
    env_id: str, settings: Mapping[str, Any], options: EvalOptions, sweep: Sweep, folder: Path, suffix: str
) -> list[Path]:
    """Write each instance as a solver is given it, into a new folder. Returns the files."""
    factories = {}
    for point in points_of(sweep, settings):
        point_folder = folder / folder_name(point.name) if point.name else folder
        factories[point_folder] = factory_for(env_id, {**settings, **point.settings})
    paths = []
    with sole_writer(folder):
        require_unused(folder)
        for point_folder, factory in factories.items():
            paths += _write_point(factory, options, point_folder, suffix)
    return paths


def _write_point(factory: EnvFactory, options: EvalOptions, folder: Path, suffix: str) -> list[Path]:
    runner = Runner.of(factory, {}, options)
    stems = file_stems(factory, seeds_of(factory, options))
    seed_by_path = {folder / f"{stem}{suffix}": seed for seed, stem in stems.items()}
    for path, seed in seed_by_path.items():
        env = runner.begin_bare(seed, factory.source.instance(seed) if factory.source else None)
        require_one_round(env.task)
        write_record(env.instance.as_known(), path, {INSTANCE_ID: instance_id(env.instance)})
    return list(seed_by_path)
