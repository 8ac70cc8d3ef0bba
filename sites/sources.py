"""What a setting such as `users_file` takes: a path or a DataFrame."""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..core.errors import SkyhaulError
from ..core.frames import FrameText, frame_text, is_frame, is_frame_text

Source = str | FrameText


def as_source(given: Any) -> Source:
    """A path as text, or a DataFrame's content."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if is_frame_text(given):
        return given
    if is_frame(given):
        return frame_text(given)
    raise SkyhaulError(f"a site file is given by its path or as a DataFrame, not a {type(given).__name__}")


def _source_or_none(given: Any) -> Source | None:
    return None if given is None else as_source(given)


SiteFile = Annotated[Source | None, BeforeValidator(_source_or_none)]
