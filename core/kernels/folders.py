"""Where compiled kernels are kept."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

_FOLDER = "skyhaul-kernels"  # names here are short, since Windows allows 260 characters for a whole path


def _folders() -> Iterator[Path]:
    """Where kernels may be kept, in order of preference. One that another user could have planted is left out."""
    in_package = Path(__file__).with_name("__pycache__")
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    roots = [in_package, user_cache / "skyhaul"]
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    if chosen:
        roots.insert(0, Path(chosen))
    for root in roots:
        folder = root / _FOLDER
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            is_ours = root == in_package or not hasattr(os, "geteuid") or folder.stat().st_uid == os.geteuid()
            if is_ours and os.access(folder, os.W_OK | os.X_OK):
                yield folder


@cache
def cache_folder() -> Path | None:
    """Where kernels are kept, if anywhere can be written."""
    return next(_folders(), None)


def remove_siblings(file: Path) -> None:
    """Delete the files whose names differ from this one's only after the last hyphen."""
    for sibling in file.parent.glob(f"{file.name.rpartition('-')[0]}-*"):
        if sibling != file:
            with suppress(OSError):
                sibling.unlink()
