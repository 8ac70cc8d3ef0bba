"""An id's keywords in a form that rebuilds its env anywhere, and as files hold and compare them."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from .errors import SkyhaulError
from .files import is_file_setting
from .frames import frame_text, is_frame
from .ids import WRAPPERS, as_json, check_settings, resolve
from .imports import UNSHOWN
from .loading import load_instance
from .registry import family_of
from .sources import is_function_name
from .validation import plain

_EARLIER_DIGEST = re.compile("#[0-9a-f]{12}")  # release 0.2.0 wrote one for an argument that is not a plain value


def full_paths(instances: Any) -> Any:
    """What `instances=` was given, with any paths in full."""
    if isinstance(instances, list | tuple | Iterator):
        return [full_paths(item) if isinstance(item, str | os.PathLike) else item for item in instances]
    if isinstance(instances, str | os.PathLike) and not is_function_name(instances):
        return os.path.abspath(os.path.expanduser(instances))
    return instances


def _portable(key: str, value: Any, family: str) -> Any:
    if key == WRAPPERS:
        return value
    if key == "instances":
        return full_paths(value)
    value = plain(value)
    if key == "instance" and value is not None:
        return load_instance(value, family).to_dict()
    if key == "defaults" and isinstance(value, Mapping):
        return {name: _portable(name, default, family) for name, default in value.items()}
    if is_file_setting(key) and is_frame(value):
        return frame_text(value)
    if is_file_setting(key) and isinstance(value, str):
        return os.path.abspath(os.path.expanduser(value))
    return value


def portable_keywords(env_id: str, settings: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id's short name, and its keywords with the settings on top and every path in full."""
    name, keywords = resolve(env_id)
    check_settings(settings)
    keywords |= settings
    family = family_of(keywords["preset"]).name
    return name, {key: _portable(key, value, family) for key, value in keywords.items()}


def written(keywords: Any) -> Any:
    """Keywords as a file holds them. Code stands there by its name."""
    try:
        return json.loads(json.dumps(as_json(keywords, strict=False)), parse_constant=lambda word: str(float(word)))
    except (TypeError, ValueError):
        raise SkyhaulError(f"Settings must be numbers, text or lists of them, but got {keywords!r:.200}.") from None


def agree(stored: Any, current: Any) -> bool:
    """Whether two written values are the same. What one name of code leaves unshown, the other may spell out."""
    if isinstance(stored, dict) and isinstance(current, dict):
        return stored.keys() == current.keys() and all(agree(stored[key], current[key]) for key in stored)
    if isinstance(stored, list) and isinstance(current, list):
        return len(stored) == len(current) and all(map(agree, stored, current))
    if isinstance(stored, str) and isinstance(current, str):
        stored = _EARLIER_DIGEST.sub(UNSHOWN, stored)
        return _fits(stored, current) or _fits(current, stored)
    return bool(stored == current)


def _fits(text: str, pattern: str) -> bool:
    if UNSHOWN not in pattern:
        return text == pattern
    return re.fullmatch(".*".join(map(re.escape, pattern.split(UNSHOWN))), text, re.DOTALL) is not None
