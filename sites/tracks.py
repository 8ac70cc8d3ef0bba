"""Formats that are made for movement: SUMO's floating car data, GPX, and Geolife's PLT."""

import re
from sys import intern
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from .headers import Columns
from .tables import EACH_FILE, Row, Table, filled, require_few
from .xml_files import parse_xml

PLT_START = b"Geolife trajectory"
_PLT_HEADER = ("latitude", "longitude", "zero", "elevation_ft", "days", "date", "time")
_PLT_TITLE_LINES = 6
_SUMO_IN_DEGREES = re.compile(r'<fcd-output\.geo value="true"')  # among the options that its opening comment lists
_SUMO_COMMENT_CHARACTERS = 2**16


class _FloatingCars(ContentHandler):
    """Collects rows of time, id, x and y."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._path = path
        self._time: str | None = None

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if name == "timestep":
            self._time = attrs.get("time")
        elif name in ("vehicle", "person"):
            user = attrs.get("id", "")
            if user and name == "person":  # it may have the id of a vehicle
                user = f"person {user}"
            self.rows.append((len(self.rows) + 1, (self._time, intern(user), attrs.get("x"), attrs.get("y"))))
            require_few(len(self.rows), self._path)


def read_sumo(text: str, path: str) -> Table:
    """The vehicles and persons in SUMO's --fcd-output."""
    cars = _FloatingCars(path)
    parse_xml(text, path, cars)
    units = "degrees" if _SUMO_IN_DEGREES.search(text, 0, _SUMO_COMMENT_CHARACTERS) else None
    return Table(path, ("time", "id", "x", "y"), Columns(2, 3, units), cars.rows, "record", user_column="id")


class _Points(ContentHandler):
    """Collects rows of longitude, latitude, time and track, for each kind of point."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.rows: dict[str, list[Row]] = {"trkpt": [], "wpt": [], "rtept": []}
        self._path = path
        self._track = 0
        self._position: tuple[str | None, str | None] = (None, None)
        self._time = ""
        self._text: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2]
        self._text = []
        if tag == "trk":
            self._track += 1
        elif tag in self.rows:
            self._position = attrs.get("lon"), attrs.get("lat")
            self._time = ""

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        if tag == "time":
            self._time = self._time or "".join(self._text)  # a later one belongs to an extension
        elif tag in self.rows:
            rows = self.rows[tag]
            rows.append((len(rows) + 1, (*self._position, self._time, self._track)))
            require_few(sum(map(len, self.rows.values())), self._path)


def read_gpx(text: str, path: str) -> Table:
    """The points of a GPX text's tracks. If it has none, its waypoints, or else the points of its routes."""
    points = _Points(path)
    parse_xml(text, path, points)
    rows = points.rows["trkpt"] or points.rows["wpt"] or points.rows["rtept"]
    user_column = "trk" if points.rows["trkpt"] else None
    return Table(path, ("lon", "lat", "time", "trk"), Columns(0, 1, "degrees"), rows, "point", user_column=user_column)


def read_plt(text: str, path: str) -> Table:
    """One trip of the Geolife data set."""
    require_few(max(text.count("\n"), text.count("\r")), path, text.count(","))
    rows = [row for row in filled(line.split(",") for line in text.splitlines()) if row[0] > _PLT_TITLE_LINES]
    return Table(path, _PLT_HEADER, Columns(1, 0, "degrees"), rows, separator=",", user_column=EACH_FILE)
