"""What a setting such as `users_file` takes: a path or a DataFrame."""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..core.errors import SkyhaulError
from ..core.frames import FrameText, frame_text, is_frame, is_frame_text

Source = str | FrameText


def as_source(value: Any) -> Source:
    """A path as text, or a DataFrame's content."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if is_frame_text(value):
        return value
    if is_frame(value):
        return frame_text(value)
    raise SkyhaulError(f"a site file is given by its path or as a DataFrame, not a {type(value).__name__}")


def _source_or_none(value: Any) -> Source | None:
    return None if value is None else as_source(value)


SiteFile = Annotated[Source | None, BeforeValidator(_source_or_none)]
