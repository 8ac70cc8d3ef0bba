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
    earlier_ids = _FAMILIES[family.name].ids if family.name in _FAMILIES else {}
    if earlier_ids and not earlier_ids.keys() & family.ids.keys():
        raise SkyhaulError(f"The name {family.name!r} belongs to the family of {next(iter(earlier_ids))}. Use another.")
    for env_id, preset in zip(family.ids, family.presets, strict=True):
        try:
            gym.envs.registration.parse_env_id(env_id)
        except gym.error.Error:
            raise SkyhaulError(f"{env_id!r} is not a Gymnasium id. Write it like 'me/Mine-v0'.") from None
        if env_id not in earlier_ids and (env_id in gym.registry or preset in _BY_PRESET):
            raise SkyhaulError(f"The id {env_id!r} is taken. Give the family {family.name!r} another.")
    for env_id in earlier_ids:
        gym.registry.pop(env_id, None)
    for preset in [preset for preset, owner in _BY_PRESET.items() if owner.name == family.name]:
        del _BY_PRESET[preset]
    _FAMILIES[family.name] = family
    for env_id, preset in zip(family.ids, family.presets, strict=True):
        _BY_PRESET[preset] = family
        add_id(env_id, {"preset": preset})


def registered_families() -> list[Family]:
    """Every registered family."""
    return list(_FAMILIES.values())


def _unregistered(kind: str, name: object, known: Iterable[str]) -> SkyhaulError:
    way_out = "If another package registers it, import that first; in a command, write --env PACKAGE:ID."
    return SkyhaulError(f"{unknown(kind, name, known)} {way_out}")


def get_family(name: object) -> Family:
    """The family of this name."""
    if not isinstance(name, str) or name not in _FAMILIES:
        raise _unregistered("family", name, _FAMILIES)
    return _FAMILIES[name]


def family_of(preset: object) -> Family:
    """The family that has an id of this short name."""
    if not isinstance(preset, str) or preset not in _BY_PRESET:
        raise _unregistered("preset", preset, _BY_PRESET)
    return _BY_PRESET[preset]
