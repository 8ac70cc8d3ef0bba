"""Skyhaul: Gymnasium environments for wireless-network optimisation.

Importing the package registers its ids. Most other names load on first use, so the import stays light.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import families as _families  # noqa: F401
from .core.errors import SkyhaulError
from .core.family import Family
from .core.ids import env_ids, register
from .core.registry import register_family
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import testing as testing
    from . import wrappers as wrappers
    from .agents.vec_env import make_sb3_vec_env as make_sb3_vec_env
    from .benchmark.evaluation import evaluate as evaluate
    from .benchmark.loading import load_results as load_results
    from .benchmark.reporting.results import Results as Results
    from .benchmark.reporting.statistics import Row as Row
    from .benchmark.running.episodes import Episode as Episode
    from .core.baselines import Baselines as Baselines
    from .core.batch import Batch as Batch
    from .core.config import Config as Config
    from .core.features import Features as Features
    from .core.loading import load_instance as load_instance
    from .core.loading import load_solution as load_solution
    from .core.loading import save_instance as save_instance
    from .core.loading import save_solution as save_solution
    from .core.loading import score as score
    from .core.pictures import render as render
    from .core.plain import PlainEpisode as PlainEpisode
    from .core.records import Array as Array
    from .core.records import Instance as Instance
    from .core.records import Score as Score
    from .core.records import Solution as Solution
    from .core.task import Task as Task
    from .core.task import Unit as Unit
    from .policies.names import make_policy as make_policy
    from .policies.pareto import pareto_front as pareto_front
    from .policies.policy import Policy as Policy
    from .policies.solving import bound as bound
    from .policies.solving import solve as solve
    from .sites import read_sites as read_sites
    from .training.callback import Validation as Validation
    from .training.runs import train as train

_NAMES = {
    ".agents.vec_env": ["make_sb3_vec_env"],
    ".benchmark.evaluation": ["evaluate"],
    ".benchmark.loading": ["load_results"],
    ".benchmark.reporting.results": ["Results"],
    ".benchmark.reporting.statistics": ["Row"],
    ".benchmark.running.episodes": ["Episode"],
    ".core.baselines": ["Baselines"],
    ".core.batch": ["Batch"],
    ".core.config": ["Config"],
    ".core.features": ["Features"],
    ".core.loading": ["load_instance", "load_solution", "save_instance", "save_solution", "score"],
    ".core.pictures": ["render"],
    ".core.plain": ["PlainEpisode"],
    ".core.records": ["Array", "Instance", "Score", "Solution"],
    ".sites": ["read_sites"],
    ".core.task": ["Task", "Unit"],
    ".policies.names": ["make_policy"],
    ".policies.pareto": ["pareto_front"],
    ".policies.policy": ["Policy"],
    ".policies.solving": ["bound", "solve"],
    ".training.callback": ["Validation"],
    ".training.runs": ["train"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
_MODULES = ["testing", "wrappers"]

__all__ = ["Family", "SkyhaulError", "env_ids", "register", "register_family"]
__all__ += _HOMES


def _load_on_first_use(name: str) -> object:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name].startswith(".agents"):
        import_module(".agents", __name__).require_train_extra()
    return globals().setdefault(name, getattr(import_module(_HOMES[name], __name__), name))


if not TYPE_CHECKING:  # to a type checker, it would make every misspelt name valid
    __getattr__ = _load_on_first_use


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
