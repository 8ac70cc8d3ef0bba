"""Skyhaul's ids in Gymnasium's registry."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import gymnasium as gym

from .errors import SkyhaulError, unknown
from .presets import FAMILY_OF

NAMESPACE = "skyhaul/"
_ENTRY_POINT = "skyhaul.envs.env:SkyhaulEnv"
_VECTOR_ENTRY_POINT = "skyhaul.envs.vector_env:SkyhaulVectorEnv"


def _add(env_id: str, kwargs: dict[str, Any]) -> None:
    gym.register(env_id, entry_point=_ENTRY_POINT, vector_entry_point=_VECTOR_ENTRY_POINT, kwargs=kwargs)


def check_settings(settings: Iterable[str]) -> None:
    """Refuse what is an argument of the envs' constructors, not a setting of an id."""
    if clash := {"preset", "num_envs", "num_threads", "autoreset_mode", "env_id", "env"}.intersection(settings):
        raise SkyhaulError(f"{clash.pop()} is not an env setting. `skyhaul list --env ID` shows those.")


def register_presets() -> None:
    """Register the ids that ship with Skyhaul."""
    for preset in FAMILY_OF:
        _add(NAMESPACE + preset, {"preset": preset})


def register(env_id: str, base: str, **settings: Any) -> None:
    """Register `env_id` as the id `base` with other defaults, for all three faces. They are checked on first use."""
    check_settings(settings)
    keywords = resolve(base)[1]
    _add(env_id, keywords | {"defaults": keywords.get("defaults", {}) | settings})


def env_ids() -> list[str]:
    """Every registered id that Skyhaul runs, other projects' presets included."""
    return [env_id for env_id, spec in gym.registry.items() if spec.entry_point == _ENTRY_POINT]


def resolve(env_id: str) -> tuple[str, dict[str, Any]]:
    """An id's short name and its keywords. `skyhaul/` may be left off, and `module:` before it is imported."""
    if not isinstance(env_id, str):
        raise SkyhaulError(f"An id such as 'AssociationRate-v0' is needed here, not a {type(env_id).__name__}.")
    module, _, name = env_id.rpartition(":")
    if module:
        try:
            import_module(module)
        except (ImportError, TypeError) as error:
            raise SkyhaulError(f"Cannot import {module!r} for the id {env_id!r}: {error}") from None
    known = {full.removeprefix(NAMESPACE): full for full in env_ids()}
    name = name.removeprefix(NAMESPACE)
    if name not in known:
        raise unknown("environment id", name, known)
    return name, dict(gym.registry[known[name]].kwargs)
