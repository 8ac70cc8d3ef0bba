"""From an id's keywords to a batch of episodes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .config import Config
from .errors import SkyhaulError, UnknownSetting, unknown
from .ids import overlaid
from .kernels.draws import FIRST_VALIDATION_SEED
from .loading import load_instance
from .plain import PlainTask
from .records import Instance
from .registry import family_of, get_family
from .sources import Generated, Listed, Source, open_source
from .task import Task
from .validation import plain

SOURCE_KEYWORDS = ("instance", "instances")
_PILOT_INSTANCES = 5


@dataclass(frozen=True)
class Blueprint:
    """Checked settings, from which any number of copies can be built without reading the instances again.

    Attributes:
        source: The user's instances; None where the family draws its own.
        max_steps: Episodes are truncated after this many steps.
        unchecked: The settings that the user changed, until some instances have been drawn with them and looked at.
    """

    preset: str
    config: Config
    source: Source | None = None
    max_steps: int | None = None
    unchecked: set[str] = field(default_factory=set)

    def build(self, num_envs: int) -> Task:
        """A batch of episodes."""
        family, source = family_of(self.preset), self.source
        if source is None and hasattr(family.config, "draw"):
            source = Generated(partial(_draw, self.config), family.name, None, f"{type(self.config).__name__}.draw")
        if source is None and family.has("episode"):
            raise SkyhaulError(f"{type(self.config).__name__} has no method draw(rng). Add one, or give instances=.")
        example = source.instance(0 if isinstance(source, Listed) else FIRST_VALIDATION_SEED) if source else None
        make: Any = partial(PlainTask, family.episode) if family.has("episode") else family.task
        task = make(self.config, example, num_envs)
        task.attach(self, family.name, source, example)
        if self.unchecked and source is None:
            self.unchecked.clear()
            _warn_if_empty(task)
        return task

    def playing(self, instance: Instance) -> "Blueprint":
        """The same with one fixed instance, which is taken as it stands."""
        return replace(self, source=Listed([instance], ["The instance"]))


def _warn_if_empty(task: Task) -> None:
    """Say so, once, if most of a few instances leave hardly anything to choose."""
    row, causes = task.all_rows[:1], []
    for seed in range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + _PILOT_INSTANCES):
        task.reset(row, [seed])
        causes.append(task.why_empty(task.instance(0)))
        if causes.count(None) > _PILOT_INSTANCES / 2 or len(causes) - causes.count(None) > _PILOT_INSTANCES / 2:
            break
    task.started[row] = False
    if causes[-1]:
        warnings.warn(f"These settings leave {task.preset} with little to choose: {causes[-1]}", stacklevel=1)


def _draw(config: Any, seed: int) -> Instance:
    return config.draw(np.random.default_rng(seed))


def make_blueprint(preset: str | Blueprint, /, **settings: Any) -> Blueprint:
    """A preset, with a registered id's `defaults` on top and then the user's settings."""
    if isinstance(preset, Blueprint):
        return preset
    family, defaults = family_of(preset), settings.pop("defaults", None)
    if "seed" in settings:
        raise SkyhaulError("seed is not a setting. Give it to reset(seed=...), or on the command line as --seed.")
    if not isinstance(defaults, Mapping | None):
        raise SkyhaulError("defaults is not a setting. skyhaul.register makes an id with other defaults.")
    # Where an id brings its own instances, its defaults must apply to those as the user's settings do.
    if defaults and any(key in defaults for key in SOURCE_KEYWORDS):
        settings, defaults = overlaid(defaults, settings), {}
    max_steps = plain(settings.pop("max_episode_steps", None))
    if max_steps not in (None, -1) and (type(max_steps) is not int or max_steps < 1):  # Gymnasium's -1 is no limit
        raise SkyhaulError(f"max_episode_steps must be a whole number from 1, not {max_steps!r}.")
    one, many = (settings.pop(key, None) for key in SOURCE_KEYWORDS)
    if one is not None and many is not None:
        raise SkyhaulError("Give instance or instances, not both.")
    if strays := [name for name in settings if name not in family.config.model_fields]:
        known = [*family.config.model_fields, *SOURCE_KEYWORDS]
        raise UnknownSetting(f"{unknown('setting', strays[0], known)} (unexpected keyword argument {strays[0]!r})")
    config = family.config.from_preset(family.presets[preset], defaults or {}, settings)
    blueprint = Blueprint(preset, config, max_steps=None if max_steps == -1 else max_steps)
    if one is None and many is None:
        return replace(blueprint, unchecked={*(defaults or ()), *settings})
    config.check_playable(family.instance, settings)
    adapt = partial(config.applied_to, settings=settings)
    if one is not None:
        return blueprint.playing(adapt(load_instance(one, family.name)))
    return replace(blueprint, source=open_source(many, family.name, adapt))


def closest_preset(instance: Instance) -> str:
    """The id most like an instance: first in its choices, such as the objective, then in its numbers."""
    family = get_family(instance.family)
    config_type = family.config

    def likeness(preset: str) -> tuple[int, int]:
        choices = numbers = 0
        for name, value in config_type(**family.presets[preset]):
            own = getattr(instance, name, None)
            same = _equals(config_type.model_fields[name].default if own is None else own, value)
            if isinstance(value, str):
                choices += same and hasattr(instance, name)
            else:
                numbers += same and own is not None
        return choices, numbers

    return max(family.presets, key=likeness)


def _equals(field: Any, setting: Any) -> bool:
    try:
        return bool(np.all(field == setting))
    except ValueError:  # arrays of other shapes
        return False
