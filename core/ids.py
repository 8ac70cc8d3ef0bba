"""Skyhaul's ids in Gymnasium's registry. An id stands for keywords, from which every face builds the same env."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from .errors import SkyhaulError, unknown
from .family import NAMESPACE
from .frames import frame_text, is_frame
from .imports import code_name, full_name, is_code_name, is_importable, load, load_module

WRAPPERS = "wrapped_in"  # the keyword that holds an id's wrappers; gym.make_vec takes "wrappers" for itself
_ENTRY_POINT = "skyhaul.envs.env:SkyhaulEnv"
_VECTOR_ENTRY_POINT = "skyhaul.envs.vector_env:SkyhaulVectorEnv"
_WRAPPED_ENTRY_POINT = "skyhaul.envs.making:build_env"
_WRAPPED_VECTOR_ENTRY_POINT = "skyhaul.envs.making:build_vector_env"
_NOT_SETTINGS = {"preset", "num_envs", "num_threads", "autoreset_mode", "copy", "env_id", "env", WRAPPERS}


def as_json(value: object, strict: bool = True) -> Any:
    """Keywords as JSON holds them. Code becomes its name; if `strict`, only where that name leads back to it."""
    if isinstance(value, Mapping):
        return {key: as_json(item, strict) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, strict) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value):
        if strict and not is_importable(value):
            raise SkyhaulError(f"{code_name(value)} cannot be saved by name. Define it at the top level of a module.")
        return full_name(value)
    if is_frame(value):
        return frame_text(value)
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


class _SavableSpec(EnvSpec):
    """A spec that can be saved though its keywords hold instances, paths or functions. It converts them only then."""

    def to_json(self) -> str:
        return EnvSpec.to_json(replace(self, kwargs=as_json(self.kwargs)))


def savable(spec: EnvSpec | None) -> EnvSpec | None:
    """A spec whose `to_json` works."""
    if spec is None:
        return None
    try:
        json.dumps(spec.kwargs)
    except (TypeError, ValueError):
        return _SavableSpec(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})
    return spec


def add_id(env_id: str, keywords: dict[str, Any]) -> None:
    """Register keywords under an id."""
    entry_point = _ENTRY_POINT
    vector_entry_point = _VECTOR_ENTRY_POINT
    if keywords.get(WRAPPERS):
        entry_point = _WRAPPED_ENTRY_POINT
        vector_entry_point = _WRAPPED_VECTOR_ENTRY_POINT
    max_episode_steps = keywords.pop("max_episode_steps", None)
    gym.register(
        env_id,
        entry_point=entry_point,
        vector_entry_point=vector_entry_point,
        max_episode_steps=max_episode_steps,
        kwargs=keywords,
    )
    spec = savable(gym.registry.get(env_id))
    if spec:
        gym.registry[env_id] = spec


def check_settings(settings: Iterable[str]) -> None:
    """Refuse what is an argument of the envs' constructors, not a setting of an id."""
    clashes = _NOT_SETTINGS.intersection(settings)
    if clashes:
        raise SkyhaulError(f"{clashes.pop()} is not an env setting. `skyhaul list --env ID` shows those.")


def register(env_id: str, base: str, wrappers: Sequence[Callable[..., gym.Env] | str] = (), **settings: object) -> None:
    """Register an id that is another id with other defaults, a reward or an observation of your own.

    Args:
        env_id: The new id, such as "me/Campus-v0".
        base: The id that it starts from.
        wrappers: Gymnasium wrappers, innermost first. Each is a class, any function from an env to an env, or
            "module:Class". Single and vector envs apply them, and so do `train` and `evaluate`.
        **settings: The new defaults, which are checked on first use.
    """
    check_settings(settings)
    wrapper_list = list(wrappers) if isinstance(wrappers, list | tuple) else [wrappers]
    for wrapper in wrapper_list:
        if not (callable(wrapper) or is_code_name(wrapper)):
            raise SkyhaulError(
                f"A wrapper is a class such as gym.RewardWrapper, or its module:Class, not {wrapper!r:.60}."
            )
    _, keywords = resolve(base)
    if "max_episode_steps" in settings:
        keywords["max_episode_steps"] = settings.pop("max_episode_steps")
    if wrapper_list:
        keywords[WRAPPERS] = [*keywords.get(WRAPPERS, ()), *wrapper_list]
    keywords["defaults"] = overlaid(keywords.get("defaults", {}), settings)
    add_id(env_id, keywords)


def overlaid(defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings on top of defaults. `instance` and `instances` replace each other."""
    kept = dict(defaults)
    if "instance" in settings or "instances" in settings:
        kept.pop("instance", None)
        kept.pop("instances", None)
    return kept | dict(settings)


def env_ids() -> list[str]:
    """Every registered id that Skyhaul runs, other projects' included."""
    entry_points = (_ENTRY_POINT, _WRAPPED_ENTRY_POINT)
    return [env_id for env_id, spec in gym.registry.items() if spec.entry_point in entry_points]


def module_of(env_id: str) -> str | None:
    """The module before an id, as in module:id."""
    return env_id.rpartition(":")[0] or None


def resolve(env_id: str) -> tuple[str, dict[str, Any]]:
    """An id's short name and its keywords. `skyhaul/` may be left off, and `module:` before it is imported."""
    if not isinstance(env_id, str):
        raise SkyhaulError(f"An id such as 'AssociationRate-v0' is needed here, not a {type(env_id).__name__}.")
    module, _, name = env_id.rpartition(":")
    if module:
        load_module(module, f"the id {env_id!r}")
    full_ids = {full_id.removeprefix(NAMESPACE): full_id for full_id in env_ids()}
    name = name.removeprefix(NAMESPACE)
    if name not in full_ids:
        raise unknown("environment id", name, full_ids)
    spec = gym.registry[full_ids[name]]
    keywords = dict(spec.kwargs)
    if spec.max_episode_steps is not None:
        keywords["max_episode_steps"] = spec.max_episode_steps
    for wrapper in spec.additional_wrappers:
        wrap = partial(load(wrapper.entry_point), **(wrapper.kwargs or {}))
        keywords[WRAPPERS] = [*keywords.get(WRAPPERS, ()), wrap]
    return name, keywords
