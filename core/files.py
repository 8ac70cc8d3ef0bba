"""Reading users' files whatever their encoding, and writing ours so that a crash loses nothing."""

import codecs
import csv
import gzip
import io
import json
import os
import re
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import SkyhaulError

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 256 * 2**20
DRAFT_PATTERN = ".*.????????.tmp"  # of a file that is being written
_RETRY_WAITS_S = (0.02, 0.1, 0.4)
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_SNIFFED_BYTES = 200
_WORDS_AS_VALUES = {"true": True, "false": False, "none": None, "null": None}

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: PathLike) -> bytes:
    """A file's content, refused before reading if it is too large."""
    try:
        with Path(path).expanduser().open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b""
            if not too_large:
                data = file.read(MAX_FILE_BYTES + 1)  # still limited, since a pipe reports no size
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SkyhaulError(f"Cannot read {path}: {reason}.") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise SkyhaulError(f"{path} is over the limit of {MAX_FILE_BYTES // 2**20} MiB a file. Use an extract of it.")
    return data


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark names, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    if start.count(0) <= len(start) // 8:
        return None
    if start[0::2].count(0) > start[1::2].count(0):
        return "utf-16-be"
    return "utf-16-le"


def decode(data: bytes, path: PathLike) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a Windows code page.

    Code pages cannot be told apart, but they agree on ASCII, and so on every number and field name that we read.
    """
    encoding = _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise SkyhaulError(f"{path} is not text, or is damaged. Save it again as UTF-8.") from None
        return data.decode(encoding or "cp1252", errors="replace")


def read_text(path: PathLike) -> str:
    """A file's text."""
    return decode(read_bytes(path), path)


def _refuse_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"the field {name!r} appears twice")
        fields[name] = value
    return fields


def parse_json(text: str, path: PathLike) -> dict[str, Any]:
    """The JSON object in `text`."""
    try:
        content = json.loads(text, object_pairs_hook=_refuse_repeats)
    except (ValueError, RecursionError) as error:
        raise SkyhaulError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise SkyhaulError(f"{path} must hold a JSON object, not a {type(content).__name__}.")
    return content


def read_json(path: PathLike) -> dict[str, Any]:
    """The JSON object in a file."""
    return parse_json(read_text(path), path)


def check_format(content: Mapping[str, Any], newest: int, source: object) -> None:
    """Refuse content whose format version this release cannot read. No version means 1."""
    version = content.get("format", 1)
    is_whole_number = type(version) in (int, float) and version % 1 == 0
    if not is_whole_number or version < 1:
        raise SkyhaulError(f"{source}: format must be a whole number from 1, not {version!r}.")
    if version > newest:
        raise SkyhaulError(f"{source} has format {version}, and this Skyhaul reads up to {newest}. Upgrade Skyhaul.")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure to write, as on a full disk, into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise SkyhaulError(f"Cannot write {path}: {error.strerror or error}.") from None


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while another program has the target open, which is often only for a moment."""
    for wait_s in _RETRY_WAITS_S:
        try:
            draft.replace(target)
            return
        except PermissionError:
            time.sleep(wait_s)
    draft.replace(target)


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write a file atomically: readers find the old content or the new, never a part."""
    if isinstance(content, str):
        content = content.encode()
    target = Path(os.path.expanduser(path))
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}.tmp"
    with writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_json(path: PathLike, content: object, indent: int | None = 2) -> None:
    """Write strict JSON atomically."""
    write_file(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")


def write_gzipped_json(path: PathLike, content: object) -> None:
    """Write compressed JSON atomically. The same content gives the same bytes."""
    write_file(path, gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0))


def _escape_formula(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell


def unescape_formula(cell: str) -> str:
    """The text that `csv_text` was given for a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(map(_escape_formula, row))
    return text.getvalue()


def parse_value(text: str) -> Any:
    """A value typed on a command line: JSON where it is that, and otherwise the text itself."""
    if text.lower() in _WORDS_AS_VALUES:
        return _WORDS_AS_VALUES[text.lower()]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def is_file_setting(name: str) -> bool:
    """Whether a setting's text is a path, by the ending of its name."""
    return name.endswith(("_file", "_trace"))
