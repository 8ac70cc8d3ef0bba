"""The contract that Skyhaul's own families pass, for yours. It needs no pytest."""

import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..core.errors import SkyhaulError, described, unknown
from ..core.family import NAMESPACE
from ..core.ids import env_ids, resolve
from ..core.registry import family_of, get_family
from . import episodes, faces, files, future, solvers
from .subject import Broken, Subject, Unchecked

__all__ = ["ContractError", "check_family"]

_CHECKS = {
    "spaces": episodes.check_spaces,
    "seeding": episodes.check_seeding,
    "return equals score": episodes.check_returns,
    "vector env": faces.check_vector_env,
    "Stable-Baselines3 vector env": faces.check_sb3_vec_env,
    "pickling": faces.check_pickling,
    "files": files.check_files,
    "own instances": files.check_own_instances,
    "solvers": solvers.check_solvers,
    "hidden future": future.check_hidden_future,
    "picture": episodes.check_picture,
}


class ContractError(SkyhaulError, AssertionError):
    """A family breaks the contract. The message has a line for each fault, with what to mend."""


def _fault(check: Callable[[Subject], None], subject: Subject, where: str) -> str | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            check(subject)
    except Unchecked as reason:
        warnings.warn(f"{where} was not checked. {reason}", stacklevel=3)
    except (Broken, SkyhaulError) as fault:
        return str(fault)
    except Exception as error:  # the family's code can raise anything
        return f"It raised {described(error)}. Mend that first."
    return None


def check_family(name: str, options: Mapping[str, Mapping[str, Any]] | None = None, skip: Collection[str] = ()) -> None:
    """Check a family, and raise `ContractError` if it breaks the contract.

    Args:
        name: The family's name, which checks all its ids; or one of its ids, which may have `module:` before it.
        options: Options for its solvers and bounds by name, to keep slow ones quick.
        skip: Checks to leave out, by the names that the error gives them, such as "hidden future".
    """
    for topic in set(skip) - _CHECKS.keys():
        raise unknown("check", topic, _CHECKS)
    is_id = isinstance(name, str) and (":" in name or name in env_ids() or NAMESPACE + name in env_ids())
    only_preset = resolve(name)[1]["preset"] if is_id else None
    family = family_of(only_preset) if is_id else get_family(name)
    faults: dict[str, str] = {}
    for env_id, preset in zip(family.ids, family.presets, strict=True):
        for topic, check in _CHECKS.items():
            if only_preset in (None, preset) and topic not in skip:
                where = f"{env_id}, {topic}"
                fault = _fault(check, Subject(env_id, family, options or {}), where)
                if fault:
                    faults.setdefault(fault, where)  # one cause often breaks several checks
    if faults:
        lines = "".join(f"\n- {where}: {fault}" for fault, where in faults.items())
        raise ContractError(f"The family {family.name!r} breaks the contract:{lines}")
