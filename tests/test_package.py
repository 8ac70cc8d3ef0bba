"""The package as users get it: the wheel and the import."""

import shutil
import zipfile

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
HIDE_TORCH = """
from importlib.machinery import PathFinder
find, hidden = PathFinder.find_spec, ("torch", "sb3_contrib", "stable_baselines3", "safetensors")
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


def test_without_torch_evaluation_works_and_agents_name_their_extra(tmp_path):
    command = ["-c", f"{HIDE_TORCH}from skyhaul.cli.app import main; main()"]
    flags = ["--env", "AssociationRate-v0"]
    assert "mdm2s" in python(*command, "evaluate", *flags, "--episodes", "1", cwd=tmp_path)
    for arguments in (["evaluate", *flags, "--policies", "pretrained"], ["train", *flags]):
        assert '".[train]"' in python(*command, *arguments, cwd=tmp_path, status=2)
