"""Placemarks in KML, as Google Earth saves them."""

import re
import warnings
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from ..core.errors import SkyhaulError
from .areas import make_area
from .features import Feature, feature_table
from .geometries import Position, as_position, not_a_point
from .options import SiteOptions
from .tables import NoSitesError, Table, require_few
from .xml_files import parse_xml

_SHAPES = ("LineString", "Polygon", "LinearRing", "Model", "Track")
_DEEPEST = 200


class _Placemarks(ContentHandler):
    """Collects placemarks. Prefixes are ignored, since real files often fail to declare them."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.features: list[Feature] = []
        self.has_links = False
        self._path = path
        self._open: list[tuple[str, str | None]] = []  # each element's tag and its name attribute
        self._text: list[str] = []
        self._points: list[Position] = []
        self._polygons: list[list[list[list[str]]]] = []
        self._properties: dict[str, str] = {}
        self._shape: str | None = None

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2]
        if not self._open and tag not in ("kml", "Document", "Folder", "Placemark"):
            raise NoSitesError(
                f"{self._path} is XML or a web page (<{tag[:30]}>), not KML, GPX or SUMO's --fcd-output. "
                "Export it as one of those, or as CSV."
            )
        if len(self._open) > _DEEPEST:
            raise SkyhaulError(f"{self._path} nests its elements over {_DEEPEST} deep. Export it again.")
        self._open.append((tag, attrs.get("name")))
        self._text = []
        self.has_links |= tag == "NetworkLink"
        if tag == "Placemark":
            self._points = []
            self._properties = {}
            self._shape = None
            self._polygons = []
        elif tag in _SHAPES:
            self._shape = self._shape or tag
            if tag == "Polygon":
                self._polygons.append([])

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        tag, label = self._open.pop()
        text = "".join(self._text).strip()
        parent, parent_label = self._open[-1] if self._open else ("", None)
        self._text = []
        field = {
            ("Placemark", "name"): "name",
            ("TimeStamp", "when"): "time",
            ("Data", "value"): parent_label,
            ("SchemaData", "SimpleData"): label,
        }.get((parent, tag))
        if (parent, tag) == ("Point", "coordinates"):
            values = re.sub(r"\s+", " ", text[:200]).replace(", ", ",").replace(" ,", ",").split(",")
            # Decimal commas give more values, and then there is no telling which belong together.
            self._points.append(values[:2] if len(values) in (2, 3) else [text + "?" if text else None, None])
        elif (parent, tag) == ("LinearRing", "coordinates") and self._polygons:
            self._polygons[-1].append([corner.split(",") for corner in text.split()])
        elif field:
            self._properties[field] = text
        elif tag == "Placemark":
            if self._polygons and not self._points:
                self._points = as_position(make_area(self._polygons))
            self.features.append((self._points or not_a_point(self._shape), self._properties))
            self._points = []
            self._properties = {}
            require_few(len(self.features), self._path)


def read_kml(text: str, path: str, options: SiteOptions) -> Table:
    """The table of a KML text's placemarks, from all its folders."""
    placemarks = _Placemarks(path)
    if re.match(r"\s*<(!doctype\s+)?html", text, re.IGNORECASE):
        raise NoSitesError(f"{path} is a web page, not a site file. Download the data itself, as CSV or GeoJSON.")
    parse_xml(text, path, placemarks)
    if placemarks.has_links:
        links = f"{path} links to other files, which are not followed. Save their placemarks in the file itself."
        if not placemarks.features:
            raise NoSitesError(links)
        warnings.warn(links, stacklevel=2)
    return feature_table(placemarks.features, path, options, None, "placemark")
