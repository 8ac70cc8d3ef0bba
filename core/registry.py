"""The registered families."""

from collections.abc import Iterable

import gymnasium as gym

from .errors import SkyhaulError, unknown
from .family import Family
from .ids import add_id

_FAMILIES: dict[str, Family] = {}
_BY_PRESET: dict[str, Family] = {}


def register_family(family: Family) -> None:
    """Make a family known to all of Skyhaul, and its ids to Gymnasium.

    Args:
        family: The family. One with the same name and an id in common is replaced, as when a notebook cell runs again.
    """
    if not isinstance(family, Family):
        raise SkyhaulError(f"register_family takes a skyhaul.Family, not a {type(family).__name__}.")
    family.check_parts()  # again, since it may have come from another process
    _check_names(family)
    _forget(family.name)
    _FAMILIES[family.name] = family
    for env_id, preset in zip(family.ids, family.presets, strict=True):
        _BY_PRESET[preset] = family
        add_id(env_id, {"preset": preset})


def _check_names(family: Family) -> None:
    """Refuse a name or an id that is malformed, or that belongs to another family."""
    earlier_ids = []
    if family.name in _FAMILIES:
        earlier_ids = list(_FAMILIES[family.name].ids)
        if set(earlier_ids).isdisjoint(family.ids):
            raise SkyhaulError(f"The name {family.name!r} belongs to the family of {earlier_ids[0]}. Use another.")
    for env_id, preset in zip(family.ids, family.presets, strict=True):
        try:
            gym.envs.registration.parse_env_id(env_id)
        except gym.error.Error:
            raise SkyhaulError(f"{env_id!r} is not a Gymnasium id. Write it like 'me/Mine-v0'.") from None
        is_taken = env_id in gym.registry or preset in _BY_PRESET
        if is_taken and env_id not in earlier_ids:
            raise SkyhaulError(f"The id {env_id!r} is taken. Give the family {family.name!r} another.")


def _forget(name: str) -> None:
    """Remove the ids of the family of this name, if there is one."""
    if name not in _FAMILIES:
        return
    for env_id in _FAMILIES[name].ids:
        gym.registry.pop(env_id, None)
    for preset, family in list(_BY_PRESET.items()):
        if family.name == name:
            del _BY_PRESET[preset]


def registered_families() -> list[Family]:
    """Every registered family."""
    return list(_FAMILIES.values())


def is_registered(name: object) -> bool:
    """Whether there is a family of this name."""
    return isinstance(name, str) and name in _FAMILIES


def _unregistered(kind: str, name: object, known: Iterable[str]) -> SkyhaulError:
    way_out = "If another package registers it, import that first; in a command, write --env PACKAGE:ID."
    return SkyhaulError(f"{unknown(kind, name, known)} {way_out}")


def get_family(name: object) -> Family:
    """The family of this name."""
    if not is_registered(name):
        raise _unregistered("family", name, _FAMILIES)
    return _FAMILIES[str(name)]


def family_of(preset: object) -> Family:
    """The family that has an id of this short name."""
    if not isinstance(preset, str) or preset not in _BY_PRESET:
        raise _unregistered("preset", preset, _BY_PRESET)
    return _BY_PRESET[preset]
