"""Heights, and the rows that share a mast."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from skyhaul import SkyhaulError, read_sites
from skyhaul.sites import SiteOptions, read_region

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
SECTORS = "x_m,y_m,demand_bps,height,cost,weight\n900,0,,,,\n0,0,1,30,5,1\n0,0,2,,7,2\n3,4,,35,6,\n900,0,,,,\n"


def heights(path, quantity="height", **options):
    return read_region({"a": path}, SiteOptions(**options)).pool("a", **{quantity: 25})[:, 2].tolist()


@pytest.mark.parametrize(
    ("header", "cell", "column", "height_m"),
    [
        ("height", "32.5 m", None, 32.5),
        ("height", "32,5m", None, 32.5),
        ("height", "100 ft", None, 30.48),
        ("height_ft", "100", None, 30.48),
        ("height_ft", "30 m", None, 30),
        ("tx_ant_height", "40", None, 25),
        ("tx_ant_height", "40", "tx_ant_height", 40),
        ("tx_ant_height", "40", 3, 40),
        ("AGL (feet)", "100", "agl feet", 30.48),
        ("PoleHeightFt", "100", "PoleHeightFt", 30.48),
        ("높이", "12", "높이", 12),
        ("altitude;height", "520;40", None, 40),
        ("altitude", "40", "altitude", 40),
    ],
)
def test_heights(write, header, cell, column, height_m):
    assert heights(write(f"x_m;y_m;{header}\n0;0;{cell}"), height_column=column) == pytest.approx([height_m])


def test_altitude_is_a_height_only_for_what_flies(write):
    path = write("x_m,y_m,altitude\n0,0,520")
    with pytest.warns(UserWarning, match="above the sea"):
        assert heights(path) == [25]
    assert heights(path, "altitude") == [520]
    assert heights(write("x_m,y_m,height\n0,0,300"), "altitude") == [300]


def test_an_unknown_unit_is_no_height(write):
    with pytest.raises(SkyhaulError, match="row 2, column 'height': '3 floors'"):
        heights(write("x_m,y_m,height\n0,0,3 floors"))


def test_merging_adds_traffic_and_keeps_the_greatest_height_and_cost(write):
    region = read_region({"a": write(SECTORS)}, SiteOptions(merge_within_m=5))
    pool = region.pool("a", **dict.fromkeys(("demand", "height", "cost", "weight"), -1))
    assert pool.tolist() == [[900, 0, -1, -1, -1, -1], [0, 0, 3, 35, 7, 3]]
    assert region.size_m.tolist() == [900, 0]
    assert read_sites(write(SECTORS), merge_within_m=0).tolist() == [[900, 0], [0, 0], [3, 4]]


def test_masts_stand_apart_and_no_row_moves_far(write):
    rows_m = np.random.default_rng(0).integers(300, size=(600, 2))
    masts_m = read_sites(write("x_m,y_m\n" + "\n".join(f"{x},{y}" for x, y in rows_m)), merge_within_m=20)
    assert pdist(masts_m).min() > 20 >= cdist(rows_m, masts_m).min(axis=1).max()


def test_repeated_stations_give_one_warning(write):
    with pytest.warns(UserWarning, match="5 sites at 3 distinct positions.*merge_within_m") as caught:
        read_region({"a_file": write(SECTORS), "b_file": write(SECTORS, "b.csv")}, SiteOptions())
    assert len(caught) == 1


@pytest.mark.parametrize("within_m", [None, 5])
def test_users_and_machines_are_no_stations(write, within_m):
    path, options = write(SECTORS.replace("weight", "other")), SiteOptions(merge_within_m=within_m)
    assert [*map(len, read_region({"users_file": path, "machines_file": path}, options).sites.values())] == [5, 5]
    assert len(read_region({"people_file": path}, options, stations=()).sites["people_file"]) == 5
