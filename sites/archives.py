"""Unpacking in memory, within the size limit."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from ..core.errors import SkyhaulError
from ..core.files import MAX_FILE_BYTES
from ..core.zips import UnsupportedZipError, read_member

ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
# Each module is imported when needed, since some builds of Python lack one.
_STREAMS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"}
_STREAMS |= {b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)}
STREAM_STARTS = tuple(_STREAMS)
_MOST_ARCHIVES = 100
MOST_MEMBERS = 10_000


@contextmanager
def damage_reported(path: str, kind: str, way_out: str) -> Iterator[None]:
    """Turn a library's failure into advice. A damaged file fails in as many ways as it has parts."""
    try:
        yield
    except SkyhaulError:
        raise
    except Exception as error:
        raise SkyhaulError(f"{path} is not a readable {kind} ({str(error)[:200]!r}). {way_out}") from None


class Unpacker:
    """Unpacks one user's file. Archives inside it draw on the same allowance, so nesting gains nothing."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._bytes_left = MAX_FILE_BYTES
        self._archives_left = _MOST_ARCHIVES

    def spend(self, size_bytes: int) -> None:
        """Count bytes against the limit."""
        self._bytes_left -= size_bytes
        if self._bytes_left < 0:
            raise SkyhaulError(
                f"{self._path} holds or unpacks to over {MAX_FILE_BYTES // 2**20} MiB, the limit. Use an extract of it."
            )

    def allow_archives(self, count: int) -> None:
        """Allow so many more, for the files of a trace, which may each be packed."""
        self._archives_left += count

    def _enter(self) -> None:
        self._archives_left -= 1
        if self._archives_left < 0:
            raise SkyhaulError(f"{self._path} holds too many archives within archives. Unpack the file that you need.")

    def stream(self, data: bytes) -> bytes:
        """The content of gzip, bzip2 or xz data."""
        self._enter()
        module = next(module for start, module in _STREAMS.items() if data.startswith(start))
        content = io.BytesIO()
        with (
            damage_reported(self._path, "archive", "Download or pack it again."),
            import_module(module).open(io.BytesIO(data)) as file,
        ):
            for block in iter(partial(file.read, 2**20), b""):
                self.spend(content.write(block))
        return content.getvalue()

    def zip(self, data: bytes) -> zipfile.ZipFile:
        """A zip, opened."""
        self._enter()
        with damage_reported(self._path, "zip, xlsx or KMZ file", "Download or save it again."):
            archive = zipfile.ZipFile(io.BytesIO(data))
        if len(archive.infolist()) > MOST_MEMBERS:
            raise SkyhaulError(f"{self._path} holds over {MOST_MEMBERS:,} files. Unpack the one that you need.")
        return archive

    def member(self, archive: zipfile.ZipFile, name: str) -> bytes:
        """The content of one file in a zip."""
        with damage_reported(self._path, "archive", "Download or save it again."):
            try:
                return read_member(archive, archive.getinfo(name), self.spend)
            except UnsupportedZipError as error:
                raise SkyhaulError(f"{self._path} is {error}. Unpack it first.") from None
