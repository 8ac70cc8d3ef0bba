"""Names for the parts of an observation and for the features within a part."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from .errors import SkyhaulError

Names = TypeVar("Names", bound=tuple)


def numbered(names: type[Names]) -> Names:
    """A named tuple whose fields hold 0, 1, 2, ... Kernels and networks index features by it, as in `LINK.rate`."""
    return names(*range(len(names._fields)))  # type: ignore[attr-defined]


class Features(NamedTuple):
    """The features of one part of an observation.

    Attributes:
        names: Their names, in order.
        axis: The part's axis along which they lie, counted from the end.
    """

    names: Sequence[str]
    axis: int = -1


def _shape_of(value: object) -> tuple[int, ...]:
    """The shape of an array or tensor; () for anything else."""
    return tuple(getattr(value, "shape", ()))


def _ends_with(shape: tuple[int, ...], ending: Sequence[int]) -> bool:
    return shape[len(shape) - len(ending) :] == tuple(ending)


def split_observation(observation: Any, layout: Mapping[str, Sequence[int]]) -> dict[str, Any]:
    """The named parts of an observation, or of a batch of them, as arrays or tensors.

    `layout` gives the parts' shapes, in the order in which a flat observation holds them.
    """
    if isinstance(observation, Mapping):
        if not all(_ends_with(_shape_of(observation.get(name)), shape) for name, shape in layout.items()):
            raise SkyhaulError(f"This is not the env's observation: its parts must have the shapes {dict(layout)}.")
        return dict(observation)
    shape = _shape_of(observation)
    length = sum(map(math.prod, layout.values()))
    if shape[-1:] != (length,):
        raise SkyhaulError(f"This is not the env's observation: its shape is {shape}, but must end in {length}.")
    parts = {}
    start = 0
    for name, part_shape in layout.items():
        end = start + math.prod(part_shape)
        parts[name] = observation[..., start:end].reshape((*shape[:-1], *part_shape))
        start = end
    return parts


def split_features(parts: Mapping[str, Any], features: Mapping[str, Features]) -> dict[str, Any]:
    """Each part as a dict of its features by name. A part that is one feature stays an array."""
    named = dict(parts)
    for part, (names, axis) in features.items():
        later_axes = (slice(None),) * (-1 - axis)
        named[part] = {name: parts[part][(..., index, *later_axes)] for index, name in enumerate(names)}
    return named
