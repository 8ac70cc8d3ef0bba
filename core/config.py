"""What every family's flat settings share."""

import warnings
from collections.abc import Collection, Mapping
from typing import ClassVar, Self, TypeVar

from .errors import SkyhaulError
from .files import is_file_setting
from .records import Instance
from .validation import Model

AnyInstance = TypeVar("AnyInstance", bound=Instance)


class Config(Model):
    """A family's settings, which are the keywords of `gym.make`. Declare each as a field with a default.

    Give a subclass the method `draw(self, rng)`, which returns an instance and takes all its randomness from `rng`.
    A family whose `Task` draws whole batches needs none.
    """

    # Settings that say how an instance is played, not how it is drawn.
    play_settings: ClassVar[tuple[str, ...]] = ()

    # Fields of an instance that others were worked out from, so that they cannot be replaced alone.
    baked_in: ClassVar[tuple[str, ...]] = ()

    # Counts and limits that grow in proportion to the size of the problem.
    growing: ClassVar[tuple[str, ...]] = ()

    # Lengths that grow with the square root of that size, so that densities stay the same.
    stretching: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_preset(
        cls, preset: Mapping[str, object], defaults: Mapping[str, object], settings: Mapping[str, object]
    ) -> Self:
        """A preset, with a registered id's defaults on top and then the user's settings."""
        return cls(**{**preset, **defaults, **settings})

    def scaled(self, factor: float) -> dict[str, float]:
        """The settings that make the problem so many times as large."""
        if not self.growing:
            raise SkyhaulError(f"{type(self).__name__} does not say how to grow. List its counts in `growing`.")
        if self.has_files:
            raise SkyhaulError("A scenario from site files has no other size. Leave out the files, or the scale.")
        settings: dict[str, float] = {}
        for name in self.growing:
            value = getattr(self, name)
            if isinstance(value, int):
                settings[name] = round(value * factor)
            elif value is not None:
                settings[name] = value * factor
        for name in self.stretching:
            settings[name] = getattr(self, name) * factor**0.5
        return settings

    @property
    def has_files(self) -> bool:
        """Whether any setting gives a file, or data in place of one."""
        return any(is_file_setting(name) and value is not None for name, value in self)

    def files(self) -> list[str]:
        """The files that these settings name, so that resuming can notice a change in them."""
        return [value for name, value in self if is_file_setting(name) and isinstance(value, str)]

    def check_playable(self, instance_type: type[Instance], settings: Mapping[str, object]) -> None:
        """Refuse settings that would have no effect on instances that the user brings."""
        usable = {*instance_type.model_fields, *self.play_settings} - set(self.baked_in)
        unusable = [name for name in settings if name not in usable]
        if unusable:
            raise SkyhaulError(
                f"{unusable[0]} only shapes random instances, so it cannot go with instance= or instances=. "
                "Leave it out, and change the instance itself: in its file, or with instance.replace(...)."
            )

    def applied_to(self, instance: AnyInstance, settings: Mapping[str, object]) -> AnyInstance:
        """An instance with the fields that the user's settings name replaced, and its blanks filled."""
        instance_objective = getattr(instance, "objective", None)
        id_objective = getattr(self, "objective", None)
        objectives_differ = id_objective is not None and instance_objective not in (None, id_objective)
        if objectives_differ and "objective" not in settings:
            warnings.warn(
                f"The instance's objective, {instance_objective!r}, replaces the id's. Set objective to choose.",
                stacklevel=2,
            )
        return self.filled(instance, settings)

    def filled(self, instance: AnyInstance, replaced: Collection[str] = ()) -> AnyInstance:
        """An instance whose blank fields, and those named, have this config's values."""
        shared = type(self).model_fields.keys() & type(instance).model_fields.keys()
        changed = [name for name in shared if name in replaced or getattr(instance, name) is None]
        if not changed:
            return instance
        return instance.replace(**{name: getattr(self, name) for name in changed})
