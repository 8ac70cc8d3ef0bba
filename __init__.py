"""Skyhaul: Gymnasium environments for wireless-network optimisation.

Importing the package registers its ids. Every other name loads on first use, so the import stays light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .envs.errors import SkyhaulError
from .envs.registry import env_ids, register, register_presets
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .agents.vec_env import make_sb3_vec_env as make_sb3_vec_env
    from .baselines.catalogue import bound as bound
    from .benchmark.evaluation import evaluate as evaluate
    from .benchmark.pareto import pareto_front as pareto_front
    from .benchmark.policies import Policy as Policy
    from .benchmark.policies import make_policy as make_policy
    from .benchmark.policies import solve as solve
    from .benchmark.results import Results as Results
    from .envs.family import load_instance as load_instance
    from .envs.family import load_solution as load_solution
    from .envs.family import save_instance as save_instance
    from .envs.family import save_solution as save_solution
    from .envs.family import score as score
    from .envs.records import Instance as Instance
    from .envs.records import Score as Score
    from .envs.records import Solution as Solution
    from .envs.sites import read_sites as read_sites

_HOMES = {
    "make_sb3_vec_env": ".agents.vec_env",
    "bound": ".baselines.catalogue",
    "evaluate": ".benchmark.evaluation",
    "pareto_front": ".benchmark.pareto",
    "Policy": ".benchmark.policies",
    "make_policy": ".benchmark.policies",
    "solve": ".benchmark.policies",
    "Results": ".benchmark.results",
    "load_instance": ".envs.family",
    "load_solution": ".envs.family",
    "save_instance": ".envs.family",
    "save_solution": ".envs.family",
    "score": ".envs.family",
    "Instance": ".envs.records",
    "Score": ".envs.records",
    "Solution": ".envs.records",
    "read_sites": ".envs.sites",
}

__all__ = ["SkyhaulError", "env_ids", "register"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_HOMES[name], __name__), name))


def __dir__() -> list[str]:
    return sorted(__all__)


register_presets()
