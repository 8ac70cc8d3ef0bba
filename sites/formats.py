"""Which kind of file a path holds, judged by its content."""

import os
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath

from ..core.errors import SkyhaulError
from ..core.files import decode, read_bytes
from .archives import STREAM_STARTS, ZIP_STARTS, Unpacker
from .delimited import read_delimited
from .gis import GEOPACKAGE_START, SHAPEFILE_START, read_geopackage, read_shapefile
from .json_files import read_json_sites
from .kml import read_kml
from .options import SiteOptions
from .tables import NoSitesError, Table, choose_part
from .workbooks import read_workbook

# Gives the file that has the same name as the one being read and another ending, if there is one.
Beside = Callable[[str], bytes | None]

_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "a 7z, rar, zstd or tar archive. Unpack it first",
    rb"PAR1\x15|ARROW1|\x89HDF|\x93NUMPY": "a Parquet, Arrow, HDF or NumPy file. Save it as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture. Use the data behind it, as CSV",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as xlsx or CSV",
}
_WITH_PARTS = (".xlsx", ".xlsm", ".gpkg", ".zip")
_PACKED_KINDS = (*_WITH_PARTS, ".csv", ".tsv", ".txt", ".dat", ".json", ".geojson", ".kml", ".kmz", ".shp", ".gz")


def read_table(path: str, options: SiteOptions) -> Table:
    """Read a file by its content, whatever its name ends in."""
    unpacker = Unpacker(path)

    def beside(ending: str) -> bytes | None:
        stem = os.path.splitext(os.path.expanduser(path))[0]
        found = next(filter(os.path.isfile, (stem + ending, stem + ending.upper())), None)
        if found is None:
            return None
        content = read_bytes(found)
        unpacker.spend(len(content))
        return content

    if Path(path).suffix.lower() in (".dbf", ".prj", ".cpg"):
        raise SkyhaulError(f"{path} is a part of a Shapefile. Give the file that ends in .shp.")
    return _read(read_bytes(path), path, beside, unpacker, options)


def _read(data: bytes, path: str, beside: Beside, unpacker: Unpacker, options: SiteOptions) -> Table:
    while data.startswith(STREAM_STARTS):
        data = unpacker.stream(data)
    for start, advice in _NOT_READ.items():
        if re.match(start, data, re.DOTALL):
            raise SkyhaulError(f"{path} is {advice}.")
    if data.startswith(ZIP_STARTS):
        return _read_zip(unpacker.zip(data), path, unpacker, options)
    if data.startswith(SHAPEFILE_START):
        return read_shapefile(data, beside, path, options)
    if data.startswith(GEOPACKAGE_START):
        return read_geopackage(data, path, options)
    opening = re.sub(rb"\A[\xef\xbb\xbf\xff\xfe\s\x1e]*", b"", data[:4096].replace(b"\0", b""))
    if re.match(rb"<(\?xml|!--|!doctype|html|(\w+:)?(kml|Document|Folder|gpx|osm)\b)", opening, re.IGNORECASE):
        return read_kml(decode(data, path), path, options)
    if re.match(rb"\{|\[\s*\{", opening) or path.lower().endswith("json"):
        return read_json_sites(decode(data, path), path, options)
    return read_delimited(data, path, options)


def _read_zip(archive: zipfile.ZipFile, path: str, unpacker: Unpacker, options: SiteOptions) -> Table:
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        return read_workbook(archive, unpacker, path, options)
    files = [name for name in names if not re.search(r"(^|/)(\.[^./]|__MACOSX/)|/$|^$", name)]
    usable = [name for name in files if name.lower().endswith(_PACKED_KINDS)] or (files if len(files) == 1 else [])
    if not usable:
        held = ", ".join(repr(name[:60]) for name in files[:10]) or "nothing"
        raise NoSitesError(f"{path} holds {held}, and no kind of file that we read. Export the sites as CSV.")
    by_lower_name = {name.lower(): name for name in files}
    choice = next((name for name in usable if options.sheet in (name, PurePosixPath(name).name)), None)
    # A sheet that names none of the files may be meant for a workbook among them.
    passed_on = choice is None and (len(usable) == 1 or any(name.lower().endswith(_WITH_PARTS) for name in usable))
    inner_options = options if passed_on else options.model_copy(update={"sheet": None})

    def read(name: str) -> Table:
        def beside(ending: str) -> bytes | None:
            found = by_lower_name.get(os.path.splitext(name)[0].lower() + ending)
            return None if found is None else unpacker.member(archive, found)

        shown = name if name.isprintable() else ascii(name)
        return _read(unpacker.member(archive, name), f"{path}/{shown}", beside, unpacker, inner_options)

    parts = {name: partial(read, name) for name in usable}
    return choose_part(parts, None if passed_on else choice or options.sheet, "file", path)
