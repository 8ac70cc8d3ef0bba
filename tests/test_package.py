"""The package as users get it: the wheel and the import."""

import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import skyhaul
from helpers import ROOT, python

FOLDERS = (
    "core",
    "sites",
    "parallel",
    "envs",
    "baselines",
    "agents",
    "policies",
    "benchmark",
    "training",
    "testing",
    "cli",
)
# Reading the other libraries would take a minute. Pydantic's models must be known, as the records are such.
ONLY_SKYHAUL = """
[mypy]
follow_imports = silent
[mypy-torch.*,stable_baselines3.*,sb3_contrib.*,numba.*,matplotlib.*,scipy.*,numpy.*,ray.*,gymnasium.*,rich.*,PIL.*]
follow_imports = skip
follow_imports_for_stubs = true
"""
HIDE_TORCH = """
from importlib.machinery import PathFinder
find, hidden = PathFinder.find_spec, ("torch", "sb3_contrib", "stable_baselines3", "onnxscript")
PathFinder.find_spec = lambda name, *rest: None if name in hidden else find(name, *rest)
"""


def test_the_wheel_holds_every_source_file_and_under_5_mb_of_weights(tmp_path):
    source = tmp_path / "my-clone"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "runs", "results")
    )
    parts = [path for folder in FOLDERS for path in (source / folder).rglob("*")]
    expected = {f"skyhaul/{path.relative_to(source).as_posix()}" for path in parts if path.is_file()}
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        sizes = {entry.filename: entry.file_size for entry in wheel.infolist() if entry.filename.startswith("skyhaul/")}
    assert set(sizes) == expected | {
        f"skyhaul/{name}"
        for name in ("__init__.py", "py.typed", "version.py", "families.py", "wrappers.py", "train.py", "evaluate.py")
    }
    assert 0 < sum(size for name, size in sizes.items() if "/pretrained/" in name) < 5e6


def test_the_import_loads_nothing_heavy(tmp_path):
    loaded = set(python("-c", "import skyhaul, sys; print(*sys.modules)", cwd=tmp_path).split())
    assert not loaded & {"numba", "scipy", "pydantic", "matplotlib", "torch", "rich"}


def test_every_public_name_loads():
    assert all(callable(getattr(skyhaul, name)) for name in skyhaul.__all__)


def test_without_torch_the_shipped_agents_play_and_the_rest_names_its_extra(tmp_path):
    pytest.importorskip("onnxruntime")
    command = ["-c", f"{HIDE_TORCH}from skyhaul.cli.app import main; main()"]
    flags = ["--env", "AssociationRate-v0"]
    output = python(*command, "evaluate", *flags, "--episodes", "1", cwd=tmp_path)
    assert ("pretrained" in output, "failed" in output) == (True, False)
    run = ROOT / "agents" / "pretrained" / "AssociationRate-v0"
    for arguments in (["evaluate", *flags, "--policies", run], ["train", *flags]):
        assert '".[train]"' in python(*command, *arguments, cwd=tmp_path, status=2)


@pytest.mark.usefixtures("without_pictures")
def test_without_onnx_runtime_evaluation_works_and_the_shipped_agents_name_their_extra(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    flags = ["evaluate", "--env", "AssociationRate-v0", "--episodes", 1]
    status, output = cli(*flags)
    assert (status, "mdm2s" in output, "pretrained" in output) == (0, True, False)
    status, output = cli(*flags, "--policies", "pretrained")
    assert (status, '".[agents]"' in output) == (2, True)


def test_onnx_runtime_is_told_not_to_report_its_use(tmp_path):
    program = (
        "import os; os.environ.pop('ORT_DISABLE_TELEMETRY', None); import skyhaul.agents; "
        "print(os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    assert python("-c", program, cwd=tmp_path).strip() == "1"


def test_a_type_checker_catches_misspelt_names(tmp_path):
    (tmp_path / "skyhaul").symlink_to(ROOT)
    lines = [
        "import skyhaul",
        "skyhaul.evalute",
        "skyhaul.make_policy('cmca').acts",
        "skyhaul.solve('a.json', 'cmca').to_dictt",
        "skyhaul.evaluate('Cran-v0').row('greedy').shares",
        "skyhaul.evaluate('Cran-v0', [skyhaul.make_policy('greedy'), 'random']).row('greedy').share",
    ]
    (tmp_path / "study.py").write_text("\n".join(lines))
    (tmp_path / "mypy.ini").write_text(ONLY_SKYHAUL)
    output = python("-m", "mypy", "study.py", cwd=tmp_path, status=1, PYTHONPATH="")
    assert re.findall(r"study.py:(\d+): error", output) == ["2", "3", "4", "5"]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("newest", "is_pinned"), [("(3, 99)", True), ("(3, 10)", False)])
def test_a_python_that_is_newer_than_the_pins_does_without_them(newest, is_pinned):
    command = ["make", "--dry-run", "--always-make", "install", f"NEWEST_PINNED_PYTHON={newest}"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert ("requirements.txt" in output, "newer than the pinned" in output) == (is_pinned, not is_pinned)
