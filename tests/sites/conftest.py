import gzip
import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from pyproj import Geod, Transformer
from skyhaul import SkyhaulError, read_sites
from skyhaul.sites import SiteOptions, read_region

PLACES = [(48.1484, 11.5365), (48.1567, 11.5528), (48.1382, 11.5483), (48.1441, 11.5612)]


@pytest.fixture
def places():
    """Four sites in Munich, as latitude and longitude."""
    return PLACES


@pytest.fixture
def write(tmp_path):
    def write(content, name="sites.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / name

    return write


def _dms(angle):
    minutes, seconds = divmod(round(abs(angle) * 3600, 2), 60)
    return int(minutes // 60), int(minutes % 60), round(seconds, 2)


@pytest.fixture
def lines():
    """A header, and under it a template filled in for each place: in degrees, their parts, and as x and y in a crs."""

    def lines(header, template, crs="EPSG:4326", places=PLACES):
        to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
        rows = [
            template.format(*to_crs(lon, lat), lat=lat, lon=lon, n=_dms(lat), e=_dms(lon)) + "\n" for lat, lon in places
        ]
        return (header and header + "\n") + "".join(rows)

    return lines


@pytest.fixture
def clean(lines):
    return lines("lat,lon", "{lat},{lon}")


@pytest.fixture
def assert_true_map():
    """Checks points against geodesics on the ellipsoid, and that they are not mirrored."""

    def check(points_m, degrees=PLACES, rel=2e-5):
        degrees = np.array(degrees, float)
        assert points_m.shape == degrees.shape
        first, second = np.random.default_rng(0).integers(len(degrees), size=(2, 500))
        (lat_a, lon_a), (lat_b, lon_b) = degrees[first].T, degrees[second].T
        bearing, _, true_m = Geod(ellps="WGS84").inv(lon_a, lat_a, lon_b, lat_b)
        steps_m = points_m[second] - points_m[first]
        assert np.hypot(*steps_m.T) == pytest.approx(true_m, rel=rel, abs=1e-2)
        along_m = steps_m[:, 0] * np.sin(np.radians(bearing)) + steps_m[:, 1] * np.cos(np.radians(bearing))
        assert (along_m >= 0.99 * true_m - 1e-2).all()

    return check


@pytest.fixture
def quietly():
    """`read_sites`, with any warning as an error."""

    def read(path, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return read_sites(path, **options)

    return read


@pytest.fixture
def stepped():
    """A trace's positions [steps][users][2]."""
    return lambda source, **options: read_region({}, SiteOptions(**options), trace=source).trace_m


@pytest.fixture
def refusal():
    """The message with which a file is refused."""

    def refusal(path, **options):
        with pytest.raises(SkyhaulError) as caught:
            read_sites(path, **options)
        return str(caught.value)

    return refusal


@pytest.fixture
def zipped():
    def zipped(files, method=zipfile.ZIP_DEFLATED):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", method) as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data, method)
        return content.getvalue()

    return zipped


@pytest.fixture
def workbook():
    def workbook(**sheets):
        book, content = openpyxl.Workbook(), io.BytesIO()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(content)
        return content.getvalue()

    return workbook


@pytest.fixture
def geojson():
    """The places in a crs, which is stated on the collection, on each geometry, or nowhere."""

    def geojson(crs="OGC:CRS84", on="collection"):
        to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
        stated = {"crs": {"type": "name", "properties": {"name": crs}}}
        features = [
            {
                "type": "Feature",
                "properties": {"height": 30},
                "geometry": {"type": "Point", "coordinates": to_crs(lon, lat)} | (stated if on == "geometry" else {}),
            }
            for lat, lon in PLACES
        ]
        return json.dumps({"type": "FeatureCollection", "features": features} | (stated if on == "collection" else {}))

    return geojson


@pytest.fixture
def kml(lines):
    placemark = (
        "<Placemark><name>a</name><LookAt><longitude>1</longitude></LookAt><ExtendedData><Data name='height'>"
        "<value>32.5 m</value></Data></ExtendedData><Point><coordinates>\n {lon},{lat},520 </coordinates></Point>"
        "</Placemark>"
    )
    start = '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder xsi:a="b">'
    return lines(start, placemark) + "</Folder></kml>"


@pytest.fixture
def samples(clean, lines, geojson, kml, workbook, zipped):
    """The places in each kind of file that needs no extra."""
    return {
        "sites.csv": clean.encode(),
        "parts.csv": lines("lat_d;lat_m;lat_s;lon_d;lon_m;lon_s", "{n[0]};{n[1]};{n[2]};{e[0]};{e[1]};{e[2]}").encode(),
        "shapes.tsv": lines("id\tgeom", "1\tSRID=3857;POINT({} {})", "EPSG:3857").encode(),
        "sites.txt": lines("# lat lon", "{lat}  {lon}").encode(),
        "sites.geojson": geojson("EPSG:3857").encode(),
        "sites.json": json.dumps([{"at": {"lat": lat, "lon": lon}} for lat, lon in PLACES]).encode(),
        "sites.kml": kml.encode(),
        "sites.kmz": zipped({"doc.kml": kml, "files/icon.png": b"\x89PNG"}),
        "sites.csv.gz": gzip.compress(clean.encode(), mtime=0),
        "sites.zip": zipped({"data/masts.csv": clean}, zipfile.ZIP_STORED),
        "sites.xlsx": workbook(masts=[["lat", "lon"], *PLACES]),
    }
