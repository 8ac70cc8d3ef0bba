"""Reading a file in a zip, without unpacking more than the zip declares."""

import zipfile
from collections.abc import Callable

_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile cannot limit what the others unpack to
_ENCRYPTED = 0x1


class UnsupportedZipError(Exception):
    """A zip that is sound, but is not read. The message completes "The file is ..."."""


def read_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, count_bytes: Callable[[int], None]) -> bytes:
    """The content of one file. `count_bytes` is told its size first, and raises if that is too much."""
    if entry.flag_bits & _ENCRYPTED:
        raise UnsupportedZipError("locked with a password")
    if entry.compress_type not in _BOUNDED_METHODS:
        raise UnsupportedZipError("packed by an unusual method")
    count_bytes(entry.file_size)
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)  # a plain read() unpacks it all first, whatever size is declared
