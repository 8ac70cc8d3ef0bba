"""Archives, workbooks, JSON and KML, and the limits on what they unpack to."""

import bz2
import gzip
import io
import json
import lzma
import random
import struct
import warnings
import zipfile

import numpy as np
import pytest
from skyhaul import SkyhaulError, read_sites
from skyhaul.sites import SiteOptions, archives, read_region, tables

ENTITIES = '<!DOCTYPE kml [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;">]>'
SHEET = "xl/worksheets/sheet1.xml"


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_every_kind_reads_whatever_it_is_called_and_packed_in(write, samples, zipped, quietly, assert_true_map):
    for name, data in samples.items():
        for content in (data, gzip.compress(data), bz2.compress(data), lzma.compress(data, preset=0)):
            assert_true_map(quietly(write(content, "download")))
        assert_true_map(quietly(write(zipped({name: data}), "download")))


def test_a_zip_gives_its_only_file_of_sites(write, zipped, clean, refusal, assert_true_map):
    others = {"README.txt": "Latitude and longitude are\nin WGS 84", "__MACOSX/._a.csv": clean, "owners.csv": "id\n1"}
    assert_true_map(read_sites(write(zipped(others | {"in/a.csv": clean}))))
    both = write(zipped(others | {"in/a.csv": clean, "b.csv": "lat,lon,lat,lon\n1,2,3,4"}))
    assert "'in/a.csv', 'b.csv' may all hold sites. Set sheet" in refusal(both)
    assert_true_map(read_sites(both, sheet="a.csv"))
    assert "Did you mean 'b.csv'" in refusal(both, sheet="bb.csv")
    assert "'a.pdf', 'b.tif'" in refusal(write(zipped({"a.pdf": "", "b.tif": ""})))


def test_the_size_limit_holds_for_what_is_unpacked(write, zipped, samples, clean, refusal, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 2**20)
    large, half = clean.encode() + b" " * 2**20, clean.encode() + b" " * 2**19
    for content in (
        gzip.compress(large),
        bz2.compress(large),
        zipped({"a.csv": large}),
        zipped({"doc.kml": samples["sites.kml"] + large}),
        zipped(unzipped(samples["sites.xlsx"]) | {"xl/more.xml": large}),
        zipped({"a.gz": gzip.compress(half, 0)}),
    ):
        assert "unpacks to over 1 MiB" in refusal(write(content))
    lying = zipped({"a.csv": large}).replace(struct.pack("<I", len(large)), struct.pack("<I", 100))
    assert "not a readable archive" in refusal(write(lying))
    assert "unusual method" in refusal(write(zipped({"a.csv": large}, zipfile.ZIP_BZIP2)))
    nested = clean.encode()
    for _ in range(101):
        nested = gzip.compress(nested)
    assert "archives within archives" in refusal(write(nested))


@pytest.mark.parametrize("name", ["sites.csv", "sites.xlsx", "sites.geojson", "sites.json", "sites.kml"])
def test_cells_are_limited_too(write, samples, refusal, monkeypatch, name):
    monkeypatch.setattr(tables, "MAX_CELLS", 3)
    assert "over 3 cells" in refusal(write(samples[name]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(write, zipped, samples, kml, refusal, encoding):
    with_entities = kml.replace("<kml", ENTITIES + "<kml").replace("<name>a", "<name>&b;").encode(encoding)
    parts = unzipped(samples["sites.xlsx"])
    parts[SHEET] = (ENTITIES + parts[SHEET].decode()).encode(encoding)
    for content in (with_entities, zipped({"doc.kml": with_entities}), zipped(parts)):
        assert "XML entities" in refusal(write(content))


def test_a_workbook_gives_its_only_sheet_of_sites(write, workbook, places, refusal, assert_true_map):
    masts = [["Masts"], [], ["id", "Longitude", "Latitude"], *([7, lon, lat] for lat, lon in places)]
    assert_true_map(read_sites(write(workbook(notes=[["Read me first"]], masts=masts))))
    both = write(workbook(masts=masts, copy=masts[:-1]))
    assert "Set sheet" in refusal(both)
    assert_true_map(read_sites(both, sheet="masts"))


def test_a_formula_without_its_value_is_refused_where_it_matters(write, workbook, zipped, refusal):
    data = workbook(a=[["x_m", "y_m"], [100, 200], ["=A2+100", "=B2"]])
    assert "cell A3" in refusal(write(data), skip_bad_rows=True)
    parts = unzipped(data)
    for value, formula in ((b"0", None), (b"200", [[100, 200], [200, 200]])):
        sheet = (
            parts[SHEET].replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>").replace(b"<v/>", b"<v>%s</v>" % value)
        )
        path = write(zipped(parts | {SHEET: sheet}))
        assert read_sites(path).tolist() == formula if formula else "cell A3" in refusal(path)

    path = write(workbook(a=[["x_m", "y_m", "demand_bps"], [1, 2, "=1e6"], [None, None, "=SUM(C2)"]]))
    assert read_sites(path).tolist() == [[1, 2]]
    with pytest.raises(SkyhaulError, match="cell C2"):
        read_region({"a": path}, SiteOptions()).pool("a", demand=1)


def test_other_forms_of_json(write, geojson, places, assert_true_map):
    features = json.loads(geojson("EPSG:3857"))["features"]
    arcgis = [{"geometry": dict(zip("xy", one["geometry"]["coordinates"], strict=True))} for one in features]
    for content in (
        json.dumps({"spatialReference": {"wkid": 102100}, "features": arcgis}),
        json.dumps({"version": 0.6, "elements": [{"type": "node", "lat": lat, "lon": lon} for lat, lon in places]}),
        json.dumps({"type": "MultiPoint", "coordinates": [[lon, lat, 5] for lat, lon in places]}),
        "\n".join(map(json.dumps, json.loads(geojson())["features"])),
    ):
        assert_true_map(read_sites(write(content)))
    with pytest.warns(UserWarning, match="left features out"):
        read_sites(write(json.dumps(json.loads(geojson()) | {"exceededTransferLimit": True})))


def test_kml_gives_points_and_their_data(write, kml, refusal):
    pool = read_region({"a": write(kml)}, SiteOptions()).pool("a", height=25)
    assert pool[:, 2].tolist() == [32.5] * 4
    line = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></Folder>"
    assert "placemark 5, column 'longitude': 'a LineString" in refusal(write(kml.replace("</Folder>", line)))
    assert "placemark 1" in refusal(write(kml.replace("11.5365,48.1484,520", "11,5365,48,1484")))
    assert "not followed" in refusal(write("<kml><NetworkLink><Link><href>a.kml</href></Link></NetworkLink></kml>"))


def test_a_damaged_file_is_read_or_refused_and_never_crashes(write, samples):
    rng, read = random.Random(0), 0
    pieces = [b"", b'"', b",", b"\n", b"\0", b"\xff", b"-", b"1e999", b"null", b"[]", b"{}", b"<a>", b" ", b"0"]
    for name, data in [*samples.items()] * 25:
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data) + 1)
            data = data[:start] + rng.choice(pieces) + data[start + rng.choice([0, 1, 1, 8]) :]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                assert np.isfinite(read_sites(write(data, name), skip_bad_rows=rng.random() < 0.5)).all()
            read += 1
        except SkyhaulError:
            pass
    assert 25 < read < 250
