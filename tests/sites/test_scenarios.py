"""Site files as the environments use them."""

import numpy as np
import pytest
import skyhaul
from helpers import drawn, make
from scipy.spatial.distance import pdist
from skyhaul import SkyhaulError, read_sites

pytestmark = pytest.mark.filterwarnings("ignore:.*distinct position")


def test_files_of_a_scenario_share_one_map(write, clean, places, assert_true_map):
    rrhs, users = write(clean), write("lon;lat;weight\n11,5;48,1;2,5\n11,6;48,2;\n", "users.csv")
    instance = drawn("Cran-v0", rrhs_file=rrhs, users_file=users)
    assert_true_map(np.concatenate([instance.rrhs_m, instance.users_m]), [*places, (48.1, 11.5), (48.2, 11.6)])
    assert instance.weight.tolist() == [2.5, 1]
    with pytest.raises(SkyhaulError, match="same units"):
        make("Cran-v0", rrhs_file=rrhs, users_file=write("x_m,y_m\n1,2\n", "metres.csv"))


def test_merged_masts_and_their_heights_reach_the_instance(write):
    path = write("x_m,y_m,mast\n0,0,30\n0,1,35\n900,0,\n")
    instance = drawn("DronesPpp-v0", sites_file=path, users_file=path, merge_within_m=5, height_column="mast")
    assert instance.antennas_m[:, 2].tolist() == [35, 25]


def test_optional_columns_reach_the_instance(write):
    path = write("x_m,y_m,Demand (Mbit/s),height_m,cost\n0,0,12.5,30,2\n900,0,40,,3.5\n900,0,7,45,\n")
    association = drawn("AssociationRateLarge-v0", cells_file=path, platforms_file=path)
    assert association.rate_bps[:, 0].tolist() == [12.5e6, 40e6, 7e6]
    assert association.platforms_m[:, 2].tolist() == [30, 300, 45]
    assert drawn("DronesPpp-v0", sites_file=path, users_file=path).antennas_m[:, 2].tolist() == [30, 25, 45]
    deployment = drawn("Deployment-v0", ban_file=path, sbs_file=path, ma_file=path, machines_file=path)
    assert deployment.cost.tolist() == [2, 3.5, 10, 2, 3.5, 1, 2, 3.5, 1]
    for content, cause in (("x_m,y_m,demand\n0,0,30\n", "demand_mbps"), ("x_m,y_m,demand_bps\n0,0,-1\n", "row 2")):
        with pytest.raises(SkyhaulError, match=cause):
            make("AssociationRate-v0", cells_file=write(content))


def test_a_smaller_count_samples_anew_each_episode(write, clean):
    path, seen = write(clean), set()
    env = make("AssociationRate-v0", cells_file=path, num_cells=2)
    for seed in range(60):
        env.reset(seed=seed)
        seen.add(round(pdist(env.instance.cells_m)[0], 3))
    assert seen == set(pdist(read_sites(path)).round(3))
    with pytest.raises(SkyhaulError, match="only 4 sites"):
        make("AssociationRate-v0", cells_file=path, num_cells=5)


@pytest.mark.parametrize("content", ["x_m,y_m\n5,5\n", "x_m,y_m\n5,5\n5,5\n"], ids=["one site", "two at one point"])
@pytest.mark.parametrize("name", ["AssociationRate-v0", "CranTight-v0", "DronesEvent-v0", "DeploymentSmall-v0"])
def test_every_file_setting_takes_the_smallest_files(write, name, content):
    files = list(type(make(name).config).site_files)
    small = {"num_drones": 2, "num_steps": 2} if name.startswith("Drones") else {}
    for chosen in [files, *([setting] for setting in files)]:
        results = skyhaul.evaluate(name, {"a": "random"}, 1, **dict.fromkeys(chosen, write(content)), **small)
        assert results.episodes[0].feasible
        assert np.isfinite(results.episodes[0].objective)
