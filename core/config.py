"""What every family's flat settings share."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self, TypeVar

from .errors import SkyhaulError
from .files import is_file_setting
from .records import Instance
from .validation import Model

AnyInstance = TypeVar("AnyInstance", bound=Instance)


class Config(Model):
    """A family's settings, which are the keywords of `gym.make`. Declare each as a field with a default.

    Give a subclass the method `draw(self, rng)`, which returns a random instance and takes all its chance from `rng`.
    A family whose `Task` draws whole batches needs none.
    """

    # Settings that say how an instance is played, not how it is drawn.
    play_settings: ClassVar[tuple[str, ...]] = ()

    # Fields of an instance that others were worked out from, so that they cannot be replaced alone.
    baked_in: ClassVar[tuple[str, ...]] = ()

    # Settings that grow with the size of the problem, and sides that grow with its square root.
    growing: ClassVar[tuple[str, ...]] = ()
    stretching: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_preset(cls, preset: Mapping[str, Any], defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """A preset, with a registered id's defaults on top and then the user's settings."""
        return cls(**{**preset, **defaults, **settings})

    def scaled(self, factor: float) -> dict[str, Any]:
        """The settings that make the problem so many times as large."""
        if not self.growing:
            raise SkyhaulError(f"{type(self).__name__} does not say how to grow. List its counts in `growing`.")
        if self.files():
            raise SkyhaulError("A scenario from site files has no other size. Leave out the files, or the scale.")
        counts = {name: own for name in self.growing if (own := getattr(self, name)) is not None}
        grown = {name: round(own * factor) if isinstance(own, int) else own * factor for name, own in counts.items()}
        return grown | {name: getattr(self, name) * factor**0.5 for name in self.stretching}

    def files(self) -> list[str]:
        """The files that these settings name, so that resuming can notice a change in them."""
        return [value for name, value in self if is_file_setting(name) and isinstance(value, str)]

    def check_playable(self, instance_type: type[Instance], settings: Mapping[str, Any]) -> None:
        """Refuse settings that would have no effect on instances that the user brings."""
        usable = {*instance_type.model_fields, *self.play_settings} - set(self.baked_in)
        if idle := [name for name in settings if name not in usable]:
            raise SkyhaulError(
                f"{idle[0]} only shapes random instances, so it cannot go with instance= or instances=. Leave it out, "
                "and change the instance itself: in its file, or with instance.replace(...)."
            )

    def applied_to(self, instance: AnyInstance, settings: Mapping[str, Any]) -> AnyInstance:
        """An instance with the fields that the user's settings name replaced, and its blanks filled."""
        own, usual = getattr(instance, "objective", None), getattr(self, "objective", None)
        if usual is not None and own not in (None, usual) and "objective" not in settings:
            warnings.warn(
                f"The instance's objective, {own!r}, replaces the id's. Set objective to choose.", stacklevel=2
            )
        return self.filled(instance, settings)

    def filled(self, instance: AnyInstance, replaced: Collection[str] = ()) -> AnyInstance:
        """An instance whose blank fields, and those named, have this config's values."""
        shared = type(self).model_fields.keys() & type(instance).model_fields.keys()
        changed = [name for name in shared if name in replaced or getattr(instance, name) is None]
        return instance.replace(**{name: getattr(self, name) for name in changed}) if changed else instance
