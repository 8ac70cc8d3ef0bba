"""Instance, solution and config files."""

import json
import math
import random

import pytest
import skyhaul
from helpers import FAMILIES, TESTS, drawn, make
from skyhaul import SkyhaulError
from skyhaul.cli.options import env_settings
from skyhaul.core.files import write_file

STORED = TESTS / "format-1"
every_family = pytest.mark.parametrize("family", FAMILIES)
ODD_VALUES = [None, True, -1, 0, 1e-320, 0.5, 1, 3, 1e300, 10**400, math.inf, math.nan, "", "x", [], [[]], [1, "a"], {}]


def stored(family, kind):
    return json.loads((STORED / f"{family}-{kind}.json").read_text())


@every_family
def test_format_1_files_open_whole(family):
    instance = skyhaul.load_instance(STORED / f"{family}-instance.json")
    solution = skyhaul.load_solution(STORED / f"{family}-solution.json")
    assert stored(family, "instance").items() <= instance.to_dict().items()
    assert stored(family, "solution").items() <= solution.to_dict().items()
    assert skyhaul.score(instance, solution).objective == pytest.approx(stored(family, "score")["objective"], rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 2}, "format 2.*Upgrade"),
        ({"format": "1"}, "format"),
        ({"family": "asociation"}, "Did you mean 'association'"),
        ({"family": None}, "family"),
        ({"backhaul": 1}, "'backhaul'.*'backhaul_bps'"),
        ({"backhaul_bps": -1}, "backhaul_bps"),
        ({"max_links": [1, 2, 3]}, "max_links.*shape"),
        ({"max_links": [1, 2.5]}, r"max_links: entry \[1\]"),
        ({"max_bandwidth_hz": [1, math.nan]}, "max_bandwidth_hz.*NaN"),
        ({"rate_bps": [[1], [1, 2]]}, "rate_bps.*rows differ"),
        ({"allowed": None}, "allowed"),
    ],
)
def test_a_bad_instance_is_refused_by_name(tmp_path, changes, cause):
    (tmp_path / "bad.json").write_text(json.dumps(stored("association", "instance") | changes))
    with pytest.raises(SkyhaulError, match=f"bad.json.*{cause}"):
        skyhaul.load_instance(tmp_path / "bad.json")


@pytest.mark.parametrize(
    "content",
    [b"", b"[1]", b'{"a": 1, "a": 2}', b"\xff\xfe\x00", b"[" * 100_000, b'{"self": 1, "family": "cran"}'],
    ids=lambda content: repr(content[:12]),
)
def test_a_file_that_is_no_instance_is_refused(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(SkyhaulError, match=r"bad\.json"):
        skyhaul.load_instance(tmp_path / "bad.json")


def test_a_solution_of_another_family_is_refused():
    with pytest.raises(SkyhaulError, match="'cran'"):
        skyhaul.score(stored("association", "instance"), stored("cran", "solution"))


def _plays_soundly(name, **settings):
    """Whether the settings were accepted. If so, a step must give finite numbers within the spaces."""
    try:
        env = make(name, **settings)
        env.reset(seed=0)
        env.action_space.seed(0)
        observation, reward, *_ = env.step(env.action_space.sample())
        worth = skyhaul.score(env.instance, env.solution)
    except SkyhaulError:
        return False
    assert observation in env.observation_space, settings
    assert math.isfinite(reward + worth.objective), settings
    assert worth.feasible, settings
    return True


@every_family
def test_any_value_of_any_field_plays_soundly_or_raises_our_error(family):
    content = stored(family, "instance")
    accepted = [
        _plays_soundly(FAMILIES[family].first_preset, instance=content | {name: odd})
        for name in content
        for odd in ODD_VALUES
    ]
    assert 0 < sum(accepted) < len(accepted) / 2


@every_family
def test_any_value_of_any_setting_plays_soundly_or_raises_our_error(family):
    name = FAMILIES[family].first_preset
    accepted = [
        _plays_soundly(name, **{key: odd}) for key in type(make(name).config).model_fields for odd in ODD_VALUES
    ]
    assert 0 < sum(accepted) < len(accepted) / 2


@pytest.mark.parametrize("seed", range(10))
def test_a_config_file_equals_the_same_flags(tmp_path, seed):
    rng = random.Random(seed)
    settings = {
        "num_cells": rng.randint(1, 30),
        "backhaul_bps": rng.uniform(0, 5e9),
        "objective": rng.choice(["cells", "rate"]),
        "demands_bps": [rng.uniform(1, 1e8) for _ in range(rng.randint(1, 4))],
    }
    pairs = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    (tmp_path / "a.toml").write_text("\r\n".join(pairs), rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    assert env_settings(tmp_path / "a.toml", None) == env_settings(None, pairs) == settings
    assert drawn("AssociationRate-v0", **settings).num_cells == settings["num_cells"]


def test_set_overrides_the_config_whose_paths_are_its_own(tmp_path):
    (tmp_path / "a.toml").write_text('max_links = 3\ncells_file = "sites.csv"')
    assert env_settings(tmp_path / "a.toml", ["max_links=4"]) == {
        "max_links": 4,
        "cells_file": str(tmp_path / "sites.csv"),
    }
    for text, cause in (("max_links = ", "line 1|end of document"), ("[env]\nmax_links = 1", "flat")):
        (tmp_path / "a.toml").write_text(text)
        with pytest.raises(SkyhaulError, match=cause):
            env_settings(tmp_path / "a.toml", None)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "a.json", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(SkyhaulError, match="No space"):
        write_file(tmp_path / "a.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "old")]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("Cran-v0", {"num_users": 10_000, "num_rrhs": 256}),
        ("DronesPpp-v0", {"num_users": 200_000, "num_sites": 1000}),
        ("Admission-v0", {"num_slots": 1_000_000}),
        ("Scheduling-v0", {"num_slots": 100_000}),
        ("Deployment-v0", {"side_m": 1e7}),
        ("Deployment-v0", {"num_sbs": 2000, "num_mas": 2000}),
    ],
)
def test_a_scenario_past_a_size_limit_is_refused(name, settings):
    with pytest.raises(SkyhaulError, match="over the limit"):
        make(name, **settings)
