"""Which kind of file a path holds, judged by its content."""

import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from ..core.errors import SkyhaulError
from ..core.files import MAX_FILE_BYTES, decode, read_bytes
from ..core.frames import FrameText
from .archives import STREAM_STARTS, ZIP_STARTS, Unpacker
from .delimited import read_delimited
from .folders import folder_files, join_files, matching
from .gis import GEOPACKAGE_START, SHAPEFILE_START, read_geopackage, read_shapefile
from .json_files import read_json_sites
from .kml import read_kml
from .options import SiteOptions
from .sources import Source
from .tables import NoSitesError, Table, choose_part
from .tracks import PLT_START, read_gpx, read_plt, read_sumo
from .workbooks import read_workbook
from .xml_files import root_tag

# Gives the file that has the same name as the one being read and another ending, if there is one.
Beside = Callable[[str], bytes | None]

_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "a 7z, rar, zstd or tar archive. Unpack it first",
    rb"PAR1\x15|ARROW1|\x89HDF|\x93NUMPY": "a Parquet, Arrow, HDF or NumPy file. Save it as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture. Use the data behind it, as CSV",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as xlsx or CSV",
    rb"(?:#[^\n]*|\s)*+\$(node_\(|ns_ at |god_ )": "a movement script of ns-2, which is not read. Export a table "
    "of time, user, x and y instead, or from SUMO its --fcd-output",
}
_WITH_PARTS = (".xlsx", ".xlsm", ".gpkg", ".zip")
_PACKED_KINDS = (*_WITH_PARTS, ".csv", ".tsv", ".txt", ".dat", ".json", ".geojson", ".kml", ".kmz", ".shp", ".gz")
_TRACE_KINDS = (*_PACKED_KINDS, ".plt", ".gpx", ".xml", ".log", ".bz2", ".xz")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_XML_START = re.compile(rb"<(\?xml|!--|!doctype|html|fcd-export|(\w+:)?(kml|Document|Folder|gpx|osm)\b)", re.IGNORECASE)
_FRAME = "The DataFrame"


def read_table(source: Source, options: SiteOptions, is_trace: bool = False) -> Table:
    """Read a file by its content, whatever its name ends in. A trace may be many files, in a folder or a zip."""
    if not isinstance(source, str):
        return _read_frame(source, options)
    path = source
    unpacker = Unpacker(path)
    if os.path.isdir(os.path.expanduser(path)):
        if not is_trace:
            raise SkyhaulError(f"{path} is a folder, which only users_trace takes. Give one of its files.")
        return _read_folder(path, unpacker, options)

    def beside(ending: str) -> bytes | None:
        stem = os.path.splitext(os.path.expanduser(path))[0]
        neighbour = next(filter(os.path.isfile, (stem + ending, stem + ending.upper())), None)
        if neighbour is None:
            return None
        content = read_bytes(neighbour)
        unpacker.spend(len(content))
        return content

    if Path(path).suffix.lower() in _SHAPEFILE_PARTS[1:]:
        raise SkyhaulError(f"{path} is a part of a Shapefile. Give the file that ends in .shp.")
    return _read(read_bytes(path), path, beside, unpacker, options, is_trace=is_trace)


def _read_frame(frame: FrameText, options: SiteOptions) -> Table:
    data = frame["DataFrame"].encode(errors="replace")
    if len(data) > MAX_FILE_BYTES:
        raise SkyhaulError(f"{_FRAME} is over the limit of {MAX_FILE_BYTES // 2**20} MiB as CSV. Use an extract of it.")
    table = replace(read_delimited(data, _FRAME, options), is_frame=True)
    is_geometry = table.columns.x == table.columns.y  # a GeoDataFrame's projection is not that of its other columns
    return replace(table, crs=frame.get("crs")) if is_geometry else table


def _read(
    data: bytes,
    path: str,
    beside: Beside,
    unpacker: Unpacker,
    options: SiteOptions,
    is_trace: bool = False,
    likely_separator: str = "",
) -> Table:
    while data.startswith(STREAM_STARTS):
        data = unpacker.stream(data)
    for start, advice in _NOT_READ.items():
        if re.match(start, data, re.DOTALL):
            raise SkyhaulError(f"{path} is {advice}.")
    if data.startswith(ZIP_STARTS):
        return _read_zip(unpacker.zip(data), path, unpacker, options, is_trace)
    if data.startswith(SHAPEFILE_START):
        return read_shapefile(data, beside, path, options)
    if data.startswith(GEOPACKAGE_START):
        return read_geopackage(data, path, options)
    opening = re.sub(rb"\A[\xef\xbb\xbf\xff\xfe\s\x1e]*", b"", data[:4096].replace(b"\0", b""))
    if _XML_START.match(opening):
        return _read_xml(decode(data, path), path, options)
    if opening.startswith(PLT_START):
        return read_plt(decode(data, path), path)
    if re.match(rb"\{|\[\s*\{", opening) or path.lower().endswith("json"):
        return read_json_sites(decode(data, path), path, options)
    return read_delimited(data, path, options, likely_separator)


def _read_xml(text: str, path: str, options: SiteOptions) -> Table:
    root = root_tag(text)
    if root == "fcd-export":
        return read_sumo(text, path)
    if root == "gpx":
        return read_gpx(text, path)
    return read_kml(text, path, options)


class _Members:
    """The files of a zip or a folder."""

    def __init__(self, names: list[str], content: Callable[[str], bytes], path: str, unpacker: Unpacker) -> None:
        self._names = names
        self._by_lower_name = {name.lower(): name for name in names}
        self._content = content
        self._path = path
        self._unpacker = unpacker

    def _read(self, options: SiteOptions, name: str, likely_separator: str = "") -> Table:
        def beside(ending: str) -> bytes | None:
            neighbour = self._by_lower_name.get(os.path.splitext(name)[0].lower() + ending)
            return None if neighbour is None else self._content(neighbour)

        path = f"{self._path}/{name if name.isprintable() else ascii(name)}"
        return _read(self._content(name), path, beside, self._unpacker, options, likely_separator=likely_separator)

    def _of_kinds(self, kinds: tuple[str, ...]) -> list[str]:
        return [name for name in self._names if name.lower().endswith(kinds)]

    def sites(self, options: SiteOptions) -> Table:
        """The table of the one file that holds the sites."""
        usable = self._of_kinds(_PACKED_KINDS) or self._of_kinds(_TRACE_KINDS)
        if not usable and len(self._names) == 1:
            usable = self._names
        if not usable:
            held = ", ".join(repr(name[:60]) for name in self._names[:10]) or "nothing"
            raise NoSitesError(f"{self._path} holds {held}, and no kind of file that we read. Export the sites as CSV.")
        choice = next((name for name in usable if options.sheet in (name, PurePosixPath(name).name)), None)
        # A sheet that names none of the files may be meant for a workbook among them.
        passed_on = choice is None and (len(usable) == 1 or bool(self._of_kinds(_WITH_PARTS)))
        inner_options = options if passed_on else options.model_copy(update={"sheet": None})
        parts = {name: partial(self._read, inner_options, name) for name in usable}
        return choose_part(parts, None if passed_on else choice or options.sheet, "file", self._path)

    def trace(self, options: SiteOptions) -> Table:
        """One table of all the files that hold positions."""
        self._unpacker.allow_archives(len(self._names))
        picked = [] if options.sheet is None else matching(self._names, str(options.sheet))
        if picked:
            return join_files(picked, [], partial(self._read, options.model_copy(update={"sheet": None})), self._path)
        usable = self._of_kinds(_TRACE_KINDS) or self._names
        if options.sheet is not None and len(usable) > 1 and not self._of_kinds(_WITH_PARTS):
            raise SkyhaulError(f"sheet={options.sheet!r} fits no file of {self._path}, such as {usable[0]!r}.")
        ignored = sorted({*self._names} - {*usable, *self._of_kinds(_SHAPEFILE_PARTS)})
        return join_files(usable, ignored, partial(self._read, options), self._path)


def _read_zip(archive: zipfile.ZipFile, path: str, unpacker: Unpacker, options: SiteOptions, is_trace: bool) -> Table:
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        return read_workbook(archive, unpacker, path, options)
    files = [name for name in names if not re.search(r"(^|/)(\.[^./]|__MACOSX/)|/$|^$", name)]
    if is_trace:  # in the order of a folder, so that both give the same users
        return _Members(sorted(files), partial(unpacker.member, archive), path, unpacker).trace(options)
    return _Members(files, partial(unpacker.member, archive), path, unpacker).sites(options)


def _read_folder(path: str, unpacker: Unpacker, options: SiteOptions) -> Table:
    def content(name: str) -> bytes:
        data = read_bytes(os.path.join(path, name))
        unpacker.spend(len(data))
        return data

    return _Members(folder_files(path), content, path.rstrip("/"), unpacker).trace(options)
