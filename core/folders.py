"""Output folders and files that two processes must not write at once, and that nothing may overwrite unasked."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .errors import SkyhaulError
from .files import DRAFT_PATTERN, writing

_LOCK = ".lock"


def _is_unused(folder: Path) -> bool:
    """Whether a folder holds no more than a killed Skyhaul process can leave before its first file."""
    for path in folder.iterdir():
        is_leftover = path.name == _LOCK or path.match(DRAFT_PATTERN)
        if not (is_leftover or (path.is_dir() and (path / _LOCK).exists() and _is_unused(path))):
            return False
    return True


def require_unused(folder: Path, way_out: str = "Choose another --out.") -> None:
    """Refuse to write into a folder that already holds something."""
    if folder.exists() and not (folder.is_dir() and _is_unused(folder)):
        raise SkyhaulError(f"{folder} already exists and is not an empty folder. {way_out}")


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold a folder against other Skyhaul processes. One that was made for this is removed if nothing was written.

    The lock dies with its process, so it never goes stale.
    """
    is_new = not folder.exists()
    if not is_new and not folder.is_dir():
        require_unused(folder)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SkyhaulError(f"Another process is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise SkyhaulError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            if is_new and all(path.name == _LOCK for path in folder.iterdir()):
                (folder / _LOCK).unlink(missing_ok=True)
                folder.rmdir()


@contextmanager
def taking_turns(file: Path) -> Iterator[None]:
    """Wait until no other Skyhaul process is changing a file, and then hold it against them."""
    lock = FileLock(file.with_name(f".{file.name}{_LOCK}"))
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
