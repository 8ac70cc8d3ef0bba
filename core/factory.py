"""How to make an env: its checked settings, its instances and its wrappers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from .config import Config
from .emptiness import warn_of_empty_instances, warn_of_empty_settings
from .errors import SkyhaulError, UnknownSetting, unknown
from .family import Family
from .ids import WRAPPERS, module_of, overlaid
from .imports import load, short_name
from .kernels.draws import FIRST_VALIDATION_SEED
from .keywords import portable_keywords
from .loading import load_instance
from .plain import PlainTask
from .records import Instance
from .registry import family_of, get_family
from .sources import Generated, Listed, Source, open_source
from .task import Task
from .validation import plain

SOURCE_KEYWORDS = ("instance", "instances")
Wrapper = Callable[[gym.Env], gym.Env] | str  # a class or function, or its module:name
_NO_STEP_LIMIT = -1  # as Gymnasium writes it


@dataclass
class _Pending:
    """A check that all copies of a factory share, so that it warns only once."""

    is_due: bool = False


@dataclass(frozen=True)
class EnvFactory:
    """Checked settings, from which any number of copies can be built without reading the instances again.

    Attributes:
        preset: The family's own id that the settings start from.
        source: The user's instances; None where the family draws its own.
        max_steps: Episodes are truncated after this many steps.
        wrappers: Innermost first.
        name: The short name of the id that the user gave.
        module: The module that registers that id, if the user named one.
        keywords: What all this was made from, with every path in full.
    """

    preset: str
    config: Config
    source: Source | None = None
    max_steps: int | None = None
    wrappers: tuple[Wrapper, ...] = ()
    name: str = ""
    module: str | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    emptiness_check: _Pending = field(default_factory=_Pending)

    @property
    def family(self) -> Family:
        """The family of the env."""
        return family_of(self.preset)

    def task(self, num_envs: int) -> Task:
        """A batch of episodes, without wrappers."""
        source = self.source or self._source_in_config()
        example = None
        if source:
            example = source.instance(0 if isinstance(source, Listed) else FIRST_VALIDATION_SEED)
        if self.family.has("episode"):
            task: Task = PlainTask(self.family.episode, self.config, example, num_envs)
        else:
            task = self.family.task(self.config, example, num_envs)
        task.attach(self.bare(), self.family.name, source, example)
        if self.emptiness_check.is_due:
            self.emptiness_check.is_due = False
            self._warn_if_empty(task, example)
        return task

    def wrap(self, env: gym.Env) -> gym.Env:
        """An env under fresh wrappers."""
        for wrapper in self.wrappers:
            build = load(wrapper) if isinstance(wrapper, str) else wrapper
            name = short_name(wrapper)
            try:
                wrapped = build(env)
            except Exception as error:  # the user's code can raise anything
                raise SkyhaulError(f"The wrapper {name} raised {type(error).__name__}: {error}") from error
            if not isinstance(wrapped, gym.Env) or wrapped.unwrapped is not env.unwrapped:
                raise SkyhaulError(f"The wrapper {name} must return the env that it is given, wrapped.")
            env = wrapped
        return env

    def bare(self) -> "EnvFactory":
        """The same without wrappers, and without the user's objects, which might not pickle."""
        return replace(self, wrappers=(), keywords={})

    def playing(self, instance: Instance | None) -> "EnvFactory":
        """The same with one fixed instance, which is taken as it stands. None changes nothing."""
        if instance is None:
            return self
        return replace(self, source=Listed([instance], ["The instance"]), emptiness_check=_Pending())

    def _source_in_config(self) -> Source | None:
        """The config's own `draw`. A family without one draws in its task."""
        config_name = type(self.config).__name__
        if hasattr(self.config, "draw"):
            return Generated(partial(_draw, self.config), self.family.name, None, f"{config_name}.draw")
        if self.family.has("episode"):
            raise SkyhaulError(f"{config_name} has no method draw(rng). Add one, or give instances=.")
        return None

    def _warn_if_empty(self, task: Task, example: Instance | None) -> None:
        if isinstance(self.source, Listed):
            warn_of_empty_instances(task, zip(self.source.names, self.source.instances, strict=True))
        elif self.source and example:
            warn_of_empty_instances(task, [(self.source.name(FIRST_VALIDATION_SEED), example)])
        else:
            warn_of_empty_settings(task)


def _draw(config: Any, seed: int) -> Instance:
    return config.draw(np.random.default_rng(seed))


def _step_limit(max_episode_steps: Any) -> int | None:
    limit = plain(max_episode_steps)
    if limit in (None, _NO_STEP_LIMIT):
        return None
    if type(limit) is not int or limit < 1:
        raise SkyhaulError(f"max_episode_steps must be a whole number from 1, not {limit!r}.")
    return limit


def _own_source(config: Config, family: Family, one: Any, many: Any, settings: Mapping[str, Any]) -> Source | None:
    """The source that `instance=` or `instances=` stands for."""
    if one is None and many is None:
        return None
    if one is not None and many is not None:
        raise SkyhaulError("Give instance or instances, not both.")
    config.check_playable(family.instance, settings)
    adapt = partial(config.applied_to, settings=settings)
    if one is None:
        return open_source(many, family.name, adapt)
    return Listed([adapt(load_instance(one, family.name))], ["The instance"])


def make_factory(preset: str | EnvFactory, /, **settings: Any) -> EnvFactory:
    """A preset, with a registered id's `defaults` on top and then the user's settings."""
    if isinstance(preset, EnvFactory):
        return preset
    family = family_of(preset)
    defaults = settings.pop("defaults", None)
    if "seed" in settings:
        raise SkyhaulError("seed is not a setting. Give it to reset(seed=...), or on the command line as --seed.")
    if not isinstance(defaults, Mapping | None):
        raise SkyhaulError("defaults is not a setting. skyhaul.register makes an id with other defaults.")
    if defaults and any(key in defaults for key in SOURCE_KEYWORDS):
        # The id brings its own instances, so its defaults must apply to those as the user's settings do.
        settings = overlaid(defaults, settings)
        defaults = None
    max_steps = _step_limit(settings.pop("max_episode_steps", None))
    one = settings.pop("instance", None)
    many = settings.pop("instances", None)
    for name in settings:
        if name not in family.config.model_fields:
            error = unknown("setting", name, [*family.config.model_fields, *SOURCE_KEYWORDS])
            raise UnknownSetting(f"{error} (unexpected keyword argument {name!r})")
    config = family.config.from_preset(family.presets[preset], defaults or {}, settings)
    source = _own_source(config, family, one, many, settings)
    is_custom = bool(defaults or settings or source)
    return EnvFactory(preset, config, source, max_steps, name=preset, emptiness_check=_Pending(is_custom))


def factory_from(keywords: Mapping[str, Any]) -> EnvFactory:
    """The factory that a registered id's keywords stand for."""
    settings = {key: value for key, value in keywords.items() if key not in ("preset", WRAPPERS, "render_mode")}
    factory = make_factory(keywords["preset"], **settings)
    return replace(factory, wrappers=tuple(keywords.get(WRAPPERS, ())), keywords=keywords)


def factory_for(env_id: str, settings: Mapping[str, Any]) -> EnvFactory:
    """The factory of an id with some settings changed. It builds the same env in any process and folder."""
    name, keywords = portable_keywords(env_id, settings)
    return replace(factory_from(keywords), name=name, module=module_of(env_id))


def closest_preset(instance: Instance) -> str:
    """The id most like an instance: first in its choices, such as the objective, then in its numbers."""
    family = get_family(instance.family)

    def likeness(preset: str) -> tuple[int, int]:
        same_choices = 0
        same_numbers = 0
        for name, setting in family.config(**family.presets[preset]):
            field_value = getattr(instance, name, None)
            default = family.config.model_fields[name].default
            is_same = _equals(default if field_value is None else field_value, setting)
            if isinstance(setting, str):
                same_choices += is_same and hasattr(instance, name)
            else:
                same_numbers += is_same and field_value is not None
        return same_choices, same_numbers

    return max(family.presets, key=likeness)


def _equals(field_value: Any, setting: Any) -> bool:
    try:
        return bool(np.all(field_value == setting))
    except ValueError:  # arrays of other shapes
        return False
