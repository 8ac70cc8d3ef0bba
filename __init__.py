"""Skyhaul: Gymnasium environments for wireless-network optimisation.

Importing the package registers its ids. Every other name loads on first use, so the import stays light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import SkyhaulError
from .core.registry import env_ids, register, register_presets
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .agents.vec_env import make_sb3_vec_env as make_sb3_vec_env
    from .baselines.catalogue import bound as bound
    from .benchmark.evaluation import evaluate as evaluate
    from .benchmark.reporting.results import Results as Results
    from .core.family import load_instance as load_instance
    from .core.family import load_solution as load_solution
    from .core.family import save_instance as save_instance
    from .core.family import save_solution as save_solution
    from .core.family import score as score
    from .core.records import Instance as Instance
    from .core.records import Score as Score
    from .core.records import Solution as Solution
    from .core.sites import read_sites as read_sites
    from .policies.names import Policy as Policy
    from .policies.names import make_policy as make_policy
    from .policies.names import solve as solve
    from .policies.pareto import pareto_front as pareto_front

_HOMES = {
    "make_sb3_vec_env": ".agents.vec_env",
    "bound": ".baselines.catalogue",
    "evaluate": ".benchmark.evaluation",
    "pareto_front": ".policies.pareto",
    "Policy": ".policies.names",
    "make_policy": ".policies.names",
    "solve": ".policies.names",
    "Results": ".benchmark.reporting.results",
    "load_instance": ".core.family",
    "load_solution": ".core.family",
    "save_instance": ".core.family",
    "save_solution": ".core.family",
    "score": ".core.family",
    "Instance": ".core.records",
    "Score": ".core.records",
    "Solution": ".core.records",
    "read_sites": ".core.sites",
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
