"""Instances and solutions as .mat and .npz files."""

import io
import json
import random
import struct
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import skyhaul
from cases import knapsack
from helpers import FAMILIES, RATE, TESTS, drawn
from skyhaul import SkyhaulError
from skyhaul.core.mat_files import read_mat

STORED = TESTS / "format-1"
ARRAYS = STORED / "arrays"
every_family = pytest.mark.parametrize("family", FAMILIES)
every_suffix = pytest.mark.parametrize("suffix", ["mat", "npz"])
LOADERS = {"instance": skyhaul.load_instance, "solution": skyhaul.load_solution}


def stored(family, kind):
    return LOADERS[kind](STORED / f"{family}-{kind}.json")


def mat(variables, **options):
    content = io.BytesIO()
    scipy.io.savemat(content, variables, **options)
    return content.getvalue()


def npz(**variables):
    content = io.BytesIO()
    np.savez(content, **variables)
    return content.getvalue()


def zipped(name, content, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


@every_family
@every_suffix
def test_stored_and_new_files_load_exactly(tmp_path, family, suffix):
    for kind, save in (("instance", skyhaul.save_instance), ("solution", skyhaul.save_solution)):
        record = stored(family, kind)
        path = tmp_path / f"{kind}.{suffix}"
        save(record, path)
        assert LOADERS[kind](path) == LOADERS[kind](ARRAYS / f"{family}-{kind}.{suffix}") == record


def test_other_programs_read_what_is_written(tmp_path):
    instance = stored("admission", "instance")
    skyhaul.save_instance(instance, tmp_path / "a.mat")
    skyhaul.save_instance(instance, tmp_path / "a.npz")
    in_matlab = scipy.io.loadmat(tmp_path / "a.mat", mat_dtype=True)
    assert (in_matlab["format"].item(), in_matlab["first_index"].item()) == (1, 0)
    assert (in_matlab["slots"].dtype, in_matlab["slots"].shape, in_matlab["allowed"].dtype) == (float, (8, 1), bool)
    assert in_matlab["rate_bps"].tolist() == instance.rate_bps.tolist()
    assert json.loads(in_matlab["drawn_from"].item()) == instance.drawn_from
    with np.load(tmp_path / "a.npz") as in_numpy:
        assert (in_numpy["format"], in_numpy["family"]) == (1, "admission")
        assert in_numpy["slots"].tolist() == instance.slots.tolist()


@every_family
@pytest.mark.parametrize("vectors_as", ["row", "column"])
def test_doubles_and_either_kind_of_vector_are_taken(tmp_path, family, vectors_as):
    for kind, load in LOADERS.items():
        record = stored(family, kind)
        fields = record.to_dict() | {"first_index": 0}
        for name, value in fields.items():
            if not isinstance(value, str):
                fields[name] = json.dumps(value) if isinstance(value, dict) else np.array(value, float)
        (tmp_path / "a.mat").write_bytes(mat(fields, oned_as=vectors_as))
        assert load(tmp_path / "a.mat") == record


def test_octaves_files_with_a_dropped_axis_score_as_by_hand():
    """Three users, two RRHs and one sub-channel of 1 MHz. User 1, of weight 2, has an SNR of 15."""
    instance = skyhaul.load_instance(ARRAYS / "octave-v7-instance.mat")
    assert instance.gain.tolist() == [[[3], [0]], [[1], [15]], [[2], [2]]]
    assert skyhaul.score(instance, ARRAYS / "octave-v6-solution.mat").objective == pytest.approx(8e6, rel=1e-12)


def test_files_that_matlab_itself_saved_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    files = [file for kind in ("3dmatrix", "minus", "string", "bool") for file in folder.glob(f"test{kind}_[6-8]*")]
    if not files:
        pytest.skip("this SciPy comes without its test data")
    for file in files:
        expected = scipy.io.loadmat(file, mat_dtype=True)
        for name, value in read_mat(file.read_bytes()).items():
            assert np.array_equal(np.atleast_1d(value), expected[name]), file.name


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_every_type_of_number_keeps_its_extremes(dtype):
    """MATLAB stores whole doubles in the smallest of these that holds them."""
    limits = np.finfo(dtype) if dtype.startswith("f") else np.iinfo(dtype)
    extremes = np.array([[limits.min, limits.max]], dtype)
    assert read_mat(mat({"x": extremes}))["x"].tolist() == extremes.tolist()


@every_suffix
def test_empty_arrays_survive(tmp_path, suffix):
    instance = drawn("DeploymentSmall-v0", num_mas=0, num_machines=0)
    skyhaul.save_instance(instance, tmp_path / f"a.{suffix}")
    assert skyhaul.load_instance(tmp_path / f"a.{suffix}") == instance
    (tmp_path / "b.mat").write_bytes(mat({"drones_m": np.empty((0, 0))}))
    assert skyhaul.load_solution(tmp_path / "b.mat", "drones").drones_m.shape == (0, 3)


@every_suffix
def test_an_outside_familys_fields_come_back_by_their_declared_types(tmp_path, own_family, suffix):
    class Odd(knapsack.Items):
        cube: Annotated[np.ndarray, skyhaul.Array(int, "a", "b", "c")]
        one: list[float]
        grid: list[list[int]]
        ragged: list[list[int]]
        names: list[str]
        nothing: list[int]
        file: str
        digits: str
        is_on: bool
        large: int

    own_family(instance=Odd)
    lists = {"one": [0.5], "grid": [[1], [2]], "ragged": [[1], [2, 3]], "names": ["a", "b"], "nothing": []}
    others = {"file": "Zürich 基站", "digits": "[1]", "is_on": True, "large": 2**62 + 1}
    instance = Odd(value=[1], weight_kg=[2], capacity_kg=3, cube=[[[1]], [[2]]], **lists, **others)
    skyhaul.save_instance(instance, tmp_path / f"a.{suffix}")
    assert json.dumps(skyhaul.load_instance(tmp_path / f"a.{suffix}").to_dict()) == json.dumps(instance.to_dict())


GOOD = {"platform": np.array([-1.0, 0, 1])}
HEADER = mat({})
BOMB = zlib.compress(bytes(2**21))
BAD_FILES = {
    "7.3.*-v7": ("mat", HEADER[:124] + b"\x00\x02IM" + b"\x89HDF"),
    "Octave saves text.*-v7": ("mat", b"# Created by Octave\n# name: platform\n" * 9),
    "version 5 to 7": ("mat", mat(GOOD, format="4")),
    "cut short": ("mat", mat(GOOD)[:-4]),
    "damaged": ("mat", mat(GOOD, do_compression=True)[:-1] + b"?"),
    "s is a struct.*'-struct', 's'": ("mat", mat({"s": GOOD})),
    "platform is a cell": ("mat", mat({"platform": np.array([1, "a"], object)})),
    r"full\(platform\)": ("mat", mat({"platform": scipy.sparse.csc_array(np.eye(2))})),
    "platform is complex": ("mat", mat({"platform": [1j]})),
    "platform appears twice": ("mat", mat(GOOD) + mat(GOOD)[128:]),
    r"platform: entry \[1\] is 0.5": ("mat", mat({"platform": [0, 0.5]})),
    r"platform: its shape is \[2, 3\]": ("mat", mat({"platform": np.zeros((2, 3))})),
    "'platfrom'.*'platform'": ("mat", mat({"platfrom": [0]})),
    "format 2.*Upgrade": ("mat", mat(GOOD | {"format": 2})),
    "format must be": ("mat", mat(GOOD | {"format": [1, 1]})),
    "first_index is 1.*count from 0": ("mat", mat(GOOD | {"first_index": 1})),
    "unpacks to over": ("mat", HEADER + struct.pack("<II", 15, len(BOMB)) + BOMB),
    "over the limit": ("mat", mat({"platform": np.empty((2**30, 0))})),
    "platform holds object": ("npz", npz(platform=np.array([{}]))),
    "no .npz file": ("npz", b""),
    "it unpacks": ("npz", zipped("platform.npy", bytes(2**21))),
    "the limit": ("npz", zipped("platform.npy", npy_header((2**40,)))),
    "it is damaged": ("npz", zipped("platform.npy", npy_header((3,)) + bytes(16))),
    "np.savez": ("npz", zipped("platform.npy", npy_header((1,)) + bytes(8), zipfile.ZIP_BZIP2)),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_by_name(tmp_path, monkeypatch, cause):
    monkeypatch.setattr("skyhaul.core.variables.MAX_FILE_BYTES", 2**20)
    suffix, content = BAD_FILES[cause]
    (tmp_path / f"bad.{suffix}").write_bytes(content)
    with pytest.raises(SkyhaulError, match=f"bad.{suffix}.*{cause}"):
        skyhaul.load_solution(tmp_path / f"bad.{suffix}", "association")


@pytest.mark.parametrize("name", ["cran-solution.mat", "cran-solution.npz", "octave-v6-solution.mat"])
def test_a_damaged_file_is_refused_or_its_checksum_keeps_it_right(tmp_path, name):
    content = (ARRAYS / name).read_bytes()
    original = skyhaul.load_solution(ARRAYS / name, "cran")
    rng = random.Random(0)
    num_refused = 0
    for _ in range(100):
        damaged = bytearray(content)
        damaged[rng.randrange(len(content))] = rng.randrange(256)
        (tmp_path / name).write_bytes(damaged)
        try:
            solution = skyhaul.load_solution(tmp_path / name, "cran")
        except SkyhaulError:
            num_refused += 1
        else:
            assert solution == original or "v6" in name  # which has no checksum
    assert num_refused > 20


@pytest.mark.parametrize(
    ("platform", "is_doubted"),
    [([-1, 0, 1], False), ([-1, -1], False), ([0, 1, 2], True), ([-1, 1, 2], True), ([1, 1], True), ([0, 0], True)],
)
def test_indices_that_may_count_from_1_are_warned_of(tmp_path, platform, is_doubted):
    (tmp_path / "a.mat").write_bytes(mat({"platform": platform}))
    (tmp_path / "b.mat").write_bytes(mat({"platform": platform, "first_index": 0}))
    with warnings.catch_warnings(record=True, action="always") as caught:
        for name in ("a.mat", "b.mat"):
            assert skyhaul.load_solution(tmp_path / name, "association").platform.tolist() == platform
    assert ["platform may count from 1" in str(warning.message) for warning in caught] == [True] * is_doubted


def test_an_instances_indices_are_doubted_too(tmp_path):
    (tmp_path / "a.mat").write_bytes(mat(stored("cran", "instance").to_dict() | {"nearest_rrh": [1, 1]}))
    with pytest.warns(UserWarning, match="nearest_rrh may count from 1"):
        skyhaul.load_instance(tmp_path / "a.mat")


def test_json_that_an_earlier_release_saved_under_any_name_still_loads(tmp_path):
    (tmp_path / "a.mat").write_bytes((STORED / "cran-instance.json").read_bytes())
    assert skyhaul.load_instance(tmp_path / "a.mat") == stored("cran", "instance")


@every_suffix
def test_a_folder_of_instances_plays_one_kind_of_file(tmp_path, suffix):
    instances = [drawn(RATE, seed) for seed in range(2)]
    for seed, instance in enumerate(instances):
        skyhaul.save_instance(instance, tmp_path / f"{seed}.{suffix}")
    assert drawn(RATE, 1, instances=tmp_path) == instances[1]
    skyhaul.save_instance(instances[0], tmp_path / "0.json")
    with pytest.warns(UserWarning, match=f"only the .json files.* not 0.{suffix}"):
        assert drawn(RATE, 1, instances=tmp_path) == instances[0]
