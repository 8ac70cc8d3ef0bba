"""Numbers that cannot be what they claim get a message that names the slip, and sound ones get none."""

import re
import warnings

import numpy as np
import pytest
import skyhaul
from cases.association import tiny
from cases.deployment import tight
from helpers import FAMILIES, IDS, RATE, TESTS, drawn, make, vectors
from skyhaul import SkyhaulError
from skyhaul.envs.association import AssociationInstance
from skyhaul.envs.cran import CranInstance

LOSS_DB = np.loadtxt(TESTS / "faults" / "path_loss_db.csv", delimiter=",", skiprows=1)
RECEIVED_DBM = 30 - LOSS_DB
NO_PATH = np.array([[False, True], [False, False]])
both_constructors = pytest.mark.parametrize("kind", [AssociationInstance, CranInstance])


def from_powers(kind, **given):
    rate = "demand_bps" if kind is AssociationInstance else "fronthaul_bps"
    return kind.from_received_power(**{rate: 9e7} | given)


@both_constructors
@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"received_dbm": LOSS_DB}, "looks like a path loss"),
        ({"received_dbm": np.where(NO_PATH, 0, LOSS_DB)}, "looks like a path loss"),
        ({"received_w": LOSS_DB}, "like a path loss"),
        ({"received_w": 10 ** (LOSS_DB / 10)}, "like a path loss"),
        ({"received_w": np.where(NO_PATH, 100, 1e-9)}, "mark for no path"),
        ({"received_dbm": np.where(NO_PATH, 0, RECEIVED_DBM)}, "holds 0"),
        ({"received_dbm": np.where(NO_PATH, 100, RECEIVED_DBM)}, "over 30 dBm"),
    ],
)
def test_powers_that_cannot_have_been_received(kind, given, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*-inf"):
        from_powers(kind, **given)


@both_constructors
@pytest.mark.parametrize("mark", [np.nan, np.inf, 9999])
def test_a_refused_mark_for_no_path_is_told_the_right_one(kind, mark):
    with pytest.raises(SkyhaulError, match="write -inf"):
        from_powers(kind, received_dbm=np.where(NO_PATH, mark, RECEIVED_DBM))


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        (AssociationInstance, {"demand_bps": 90}, "Mbit/s"),
        (AssociationInstance, {"noise_dbm": -174}, "one hertz"),
        (AssociationInstance, {"noise_dbm": 4e-14}, "not in watts"),
        (AssociationInstance, {"noise_dbm": 104}, "negative"),
        (CranInstance, {"fronthaul_bps": 235}, "Mbit/s"),
        (CranInstance, {"bandwidth_hz": 20}, "MHz"),
        (CranInstance, {"noise_dbm_hz": -104}, "whole band"),
    ],
)
def test_slips_in_the_constructors_other_arguments(kind, given, cause):
    with pytest.warns(UserWarning, match=cause):
        from_powers(kind, received_dbm=RECEIVED_DBM, **given)


def in_mega(values):
    return values / 1e6


LINK_SLIPS = [
    ("rate_bps", in_mega, "rate_bps.*Mbit/s"),
    ("backhaul_bps", in_mega, "backhaul_bps.*Mbit/s"),
    ("bandwidth_hz", in_mega, ": bandwidth_hz.*MHz"),
    ("max_bandwidth_hz", in_mega, "max_bandwidth_hz.*MHz"),
]
SLIPS = [
    *((name, *slip) for name in (RATE, "Admission-v0") for slip in LINK_SLIPS),
    ("Cran-v0", "gain", lambda gain: gain * 3e-15, "divided by the noise"),
    ("Cran-v0", "gain", lambda gain: np.sqrt(gain * 3e-15), "divided by the noise"),
    ("Cran-v0", "gain", lambda gain: 10 * np.log10(gain.clip(1)), "decibels"),
    ("Cran-v0", "gain", lambda gain: -10 * np.log10(gain * 3e-15), "decibels"),
    ("Cran-v0", "fronthaul_bps", in_mega, "Mbit/s"),
    ("Cran-v0", "bandwidth_hz", in_mega, "MHz"),
    ("Cran-v0", "power_w", lambda power_w: np.full(6, 24), "dBm"),
    ("Cran-v0", "power_w", lambda power_w: power_w * 1e3, "milliwatts"),
    ("DronesPpp-v0", "users_m", lambda users_m: users_m / 111e3 + [11, 48], "degrees"),
    ("DronesPpp-v0", "shadow_loss_db", lambda _: np.full((10, 1000), 110), "whole path loss"),
    ("DronesPpp-v0", "air_freq_hz", in_mega, "MHz"),
    ("DronesPpp-v0", "backbone_bps", in_mega, "Mbit/s"),
    ("DronesPpp-v0", "noise_dbm_hz", lambda _: -104, "whole band"),
    ("DeploymentSmall-v0", "ban_sbs_limit", lambda limit: limit * 10**7, "bit/s"),
]


@pytest.mark.parametrize(("name", "field", "slip", "cause"), SLIPS)
def test_a_slip_is_named_in_a_copy_and_in_a_file(name, field, slip, cause, tmp_path):
    instance = drawn(name)
    with pytest.warns(UserWarning, match=cause):
        slipped = instance.replace(**{field: slip(getattr(instance, field))})
    with warnings.catch_warnings(action="error"):
        skyhaul.save_instance(slipped.replace(), tmp_path / "mine.json")
    with pytest.warns(UserWarning, match=cause):
        skyhaul.load_instance(tmp_path / "mine.json")


@pytest.mark.parametrize(
    ("name", "ending"),
    [("DronesPpp-v0", ("sites_m", "users_m")), ("Deployment-v0", "_xy"), ("Deployment-v0", "_radius")],
)
def test_kilometres(name, ending):
    instance = drawn(name)
    with pytest.warns(UserWarning, match="kilometres"):
        instance.replace(**{field: value / 1e3 for field, value in instance if field.endswith(ending)})


def test_a_negative_gain_is_taken_for_decibels():
    with pytest.raises(SkyhaulError, match=r"decibels.*from_received_power"):
        drawn("CranTight-v0").replace(gain=-90)


@pytest.mark.filterwarnings("error:Check the units")
def test_sound_instances_raise_no_alarm():
    for env_id in IDS:
        env = make(env_id)
        for seed in range(10):
            env.reset(seed=seed)
            assert type(env.instance)(**dict(env.instance)).traits() == env.instance.traits()
    for family in ("cran", "deployment"):
        for case in vectors(family):
            skyhaul.load_instance(case["instance"], family)
    tiny(backhaul_bps=1e12)  # in units of one's own, with a limit that stands for none
    tight(0).replace(ban_sbs_limit=10**9)
    skyhaul.load_instance(TESTS / "faults" / "cran_flat_gain.json")
    for kind in (AssociationInstance, CranInstance):
        from_powers(kind, received_dbm=np.where(NO_PATH, -np.inf, RECEIVED_DBM))
        from_powers(kind, received_w=np.where(NO_PATH, 0, 1e-9))
        from_powers(kind, received_dbm=[[2, 0], [-3, -70]])  # under the mast
    from_powers(AssociationInstance, received_dbm=[[25, 3], [0, 40]], noise_dbm=0)  # SNRs


@pytest.mark.filterwarnings("ignore:These settings", "error:Check the units")
def test_odd_settings_are_no_slip_of_units():
    assert drawn("CranTight-v0", access_loss_at_1m_db=150).gain.max() < 0.01


def test_a_cran_instance_from_received_powers_by_hand():
    # Sent at 1 W over 100 dB of loss; a sub-channel of 1 MHz has -174 + 60 + 4 = -110 dBm of noise.
    radio = {"bandwidth_hz": 4e6, "noise_figure_db": 4, "rrh_power_dbm": 30}
    flat = CranInstance.from_received_power([[-70, -np.inf]], 1e8, num_subchannels=4, **radio)
    assert flat.gain == pytest.approx(np.array([[[1e4] * 4, [0] * 4]]))
    assert (flat.power_w.tolist(), flat.fronthaul_bps.tolist(), flat.weight.tolist()) == ([1, 1], [1e8, 1e8], [1])
    path_gains = CranInstance.from_received_power([[[-100, -110, -100, -90]]], [1e8], sent_dbm=0, power_w=2, **radio)
    assert path_gains.gain.ravel() == pytest.approx([1e4, 1e3, 1e4, 1e5])
    assert skyhaul.score(flat, skyhaul.solve(flat, "optimal")).objective == pytest.approx(4e6 * np.log2(2501), rel=1e-5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"fronthaul_bps": None}, "fronthaul_bps must be"),
        ({"fronthaul_bps": [1e8] * 3}, "fronthaul_bps: its shape"),
        ({"received_dbm": [[-70], [-70, -80]]}, "differ in length"),
        ({"received_dbm": [[[-70, -80]]], "num_subchannels": 8}, "Leave out num_subchannels"),
        ({"power_w": 1}, "give sent_dbm"),
        ({"wieght": 1}, "Did you mean 'weight'"),
    ],
)
def test_the_cran_constructor_names_what_it_refuses(given, cause):
    with pytest.raises(SkyhaulError, match=cause):
        from_powers(CranInstance, **{"received_dbm": RECEIVED_DBM} | given)


@pytest.mark.parametrize("crumb_w", [1e-15, 1e-11])
def test_tiny_powers_in_place_of_zero_are_named_and_the_remedy_works(crumb_w):
    instance = drawn("CranTight-v0")
    clean = skyhaul.solve(instance, "optimal")
    power_w = np.maximum(clean.power_w * 0.99, crumb_w)
    name, cause = skyhaul.score(instance, clean.replace(power_w=power_w)).violations
    assert (name, "tiny powers" in cause, "below 1e-06 of the highest to exactly 0" in cause) == (
        "fronthaul",
        True,
        True,
    )
    assert skyhaul.score(instance, clean.replace(power_w=power_w * (power_w >= 1e-6 * power_w.max()))).feasible
    assert skyhaul.score(instance.replace(fronthaul_bps=1e6), clean).violations == ["fronthaul"]


EMPTY = [
    *((name, {"allowed": False}, "only 0 of .* Check allowed") for name in (RATE, "Admission-v0")),
    *((name, {"max_links": 0}, "Raise max_links") for name in (RATE, "Admission-v0")),
    (RATE, {"rate_bps": 0}, "rate of 0"),
    ("Admission-v0", {"backhaul_bps": 1e6, "cell_efficiency": None}, r"Raise backhaul_bps\."),
    ("CranTight-v0", {"gain": 0, "users_m": None}, "Check that gain"),
    ("CranTight-v0", {"gain": 1e-10}, "Check that gain"),
    ("CranTight-v0", {"fronthaul_bps": 0}, "fronthaul_bps"),
    ("CranTight-v0", {"weight": 0}, "weight is 0"),
    ("DronesPpp-v0", {"sites_m": 5e5}, "on one map"),
    ("DronesPpp-v0", {"shadow_loss_db": np.full((10, 1000), 110)}, "shadow_loss_db"),
    ("DeploymentSmall-v0", {"ban_sbs_limit": 0}, "Check ban_sbs_limit"),
    ("DeploymentSmall-v0", {"subarea_xy": 5e5, "machine_xy": 5e5}, "on one map"),
    ("DeploymentSmall-v0", {"budget": 0}, "buys no BAN"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "changes", "cause"), EMPTY)
def test_an_own_instance_with_little_to_choose_is_told_its_fields_and_no_setting(name, changes, cause):
    sound = drawn(name)
    empty = sound.replace(**changes)
    task = make(name, instance=empty).task
    assert task.why_empty(sound) is None
    assert re.search(cause, task.why_empty(empty))
    settings = FAMILIES[empty.family].config.model_fields.keys() - type(empty).model_fields.keys()
    assert set(re.findall(r"\w+", task.why_empty(empty))) & settings <= {"noise_dbm", "min_sinr_db"}
