"""An id's keywords in a form that rebuilds its env in any process and folder."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.errors import SkyhaulError
from ...core.files import is_file_setting
from ...core.ids import WRAPPERS, as_json, check_settings, resolve
from ...core.loading import load_instance
from ...core.registry import family_of
from ...core.sources import is_function_name
from ...core.validation import plain


def full_paths(instances: Any) -> Any:
    """What `instances=` was given, with any paths in full."""
    if isinstance(instances, str | os.PathLike):
        return instances if is_function_name(instances) else os.path.abspath(os.path.expanduser(instances))
    is_several = isinstance(instances, list | tuple | Iterator)
    return (
        [full_paths(item) if isinstance(item, str | os.PathLike) else item for item in instances]
        if is_several
        else instances
    )


def _portable(settings: Mapping[str, Any], family: str) -> dict[str, Any]:
    portable = {key: value if key in ("instances", WRAPPERS) else plain(value) for key, value in settings.items()}
    for key, value in portable.items():
        if key == "instance" and value is not None:
            portable[key] = load_instance(value, family).to_dict()
        elif key == "instances":
            portable[key] = full_paths(value)
        elif key == "defaults" and isinstance(value, Mapping):
            portable[key] = _portable(value, family)
        elif is_file_setting(key) and isinstance(value, str):
            portable[key] = os.path.abspath(os.path.expanduser(value))
    return portable


def portable_keywords(env_id: str, settings: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id's short name, and its keywords with the settings on top and every path in full."""
    name, keywords = resolve(env_id)
    check_settings(settings)
    return name, _portable({**keywords, **settings}, family_of(keywords["preset"]).name)


def written(keywords: Any) -> Any:
    """Keywords as a file holds them. Code stands there by its name."""
    try:
        return json.loads(json.dumps(as_json(keywords, strict=False)), parse_constant=lambda word: str(float(word)))
    except (TypeError, ValueError):
        raise SkyhaulError(f"Settings must be numbers, text or lists of them, but got {keywords!r:.200}.") from None
