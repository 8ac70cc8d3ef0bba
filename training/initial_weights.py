"""Starting a run from the weights of another, as `init=` asks."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stable_baselines3.common.policies import BasePolicy

from ..agents.algorithms import Build
from ..agents.saved_run import SavedRun, read_run, shipped_run
from ..agents.weights import from_bytes, load_weights
from ..core.errors import SkyhaulError
from ..core.files import PathLike
from ..core.task import Task
from ..policies.names import PRETRAINED, network_of

_ARCHITECTURE = ("algo", "network", "width", "depth", "landmarks", "bottleneck")


def init_name(init: PathLike | None) -> str | None:
    """What a run records of `init=`."""
    if init is None:
        return None
    if init == PRETRAINED:
        return PRETRAINED
    if not isinstance(init, str | os.PathLike):
        raise SkyhaulError(f'init must be a run folder or "{PRETRAINED}", not {init!r:.60}.')
    return os.path.abspath(os.path.expanduser(init))


def find_init(init: PathLike, task: Task) -> SavedRun:
    """The run that `init=` names."""
    name = str(init_name(init))
    run = shipped_run(task) if name == PRETRAINED else read_run(Path(name))
    run.require_family_of(task)
    return run


def inherited_network(
    source: SavedRun, hyper: Mapping[str, Any], network: Build | None, trust_code: bool
) -> tuple[dict[str, Any], Build | None]:
    """Hyperparameters and a network that fit the source's weights, where the user has chosen no others."""
    architecture = {key: value for key, value in source.recipe.hyperparameters if key in _ARCHITECTURE}
    if "network" not in hyper:
        network = network_of(source, None, trust_code)
    return architecture | dict(hyper), network


def load_init(source: SavedRun | None, name: str, policy: BasePolicy) -> None:
    """Give a new policy the source's weights."""
    if source is None:
        raise SkyhaulError(f"The run has yet to start from {name}, whose weights are gone or have changed. Begin anew.")
    load_weights(policy, from_bytes(source.weights, source.weights_file), source.path)
