import gc
import importlib
import os
import re
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test workers already fill the cores
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # also where a test imports ONNX Runtime before Skyhaul does
gc.set_threshold(100_000, 20, 20)  # with torch and Numba loaded, each full collection goes through a million objects

EXTRAS_MODULES = (
    *("onnx", "onnxruntime", "safetensors"),
    *("torch", "stable_baselines3", "sb3_contrib", "onnx_ir", "onnxscript", "tensorboard"),
    *("ray", "pyogrio", "pettingzoo"),
)
NOT_INSTALLED = {name for name in EXTRAS_MODULES if not find_spec(name)}


def skip_if_an_extra_is_missing(report, error):
    """A failure to import an extra that is not installed is a skip, also if a command or a subprocess reports it."""
    for name in re.findall(r"(?:No module named '|extra \()(\w+)", error):
        if name in NOT_INSTALLED:
            report.outcome = "skipped"
            report.longrepr = (report.fspath, 0, f"needs {name}")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    if report.failed:
        skip_if_an_extra_is_missing(report, report.longreprtext)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    report = yield
    if report.failed and call.excinfo:
        skip_if_an_extra_is_missing(report, str(call.excinfo.value))
    return report


@pytest.fixture(autouse=True, scope="session")
def sb3_logs(tmp_path_factory):
    """A plain Stable-Baselines3 model would otherwise leave an empty folder in /tmp each time it learns."""
    os.environ["SB3_LOGDIR"] = str(tmp_path_factory.mktemp("sb3"))


@pytest.fixture
def data():
    """The folder of public data sets, which the repository does not ship."""
    folder = os.environ.get("SKYHAUL_DATA")
    if not folder:
        pytest.skip("set SKYHAUL_DATA to a folder with gap/, sites/, traces/ and other/")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit status and output."""
    from skyhaul.cli.app import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        return ending.value.code, output.out + output.err

    return run


@pytest.fixture
def without_pictures(monkeypatch):
    """Leaves out the report's pictures and the learning curve, which take longer than most small runs."""
    for name in ("quality_against_time", "spread_of_gaps", "draw_cdf"):
        monkeypatch.setattr(f"skyhaul.benchmark.reporting.report.{name}", lambda *_: None)
    monkeypatch.setattr("skyhaul.benchmark.reporting.report._learning_curves", lambda *_: {})
    monkeypatch.setattr("skyhaul.benchmark.reporting.report._pictures", lambda *_: [])
    if "torch" not in NOT_INSTALLED:
        monkeypatch.setattr("skyhaul.training.trainer.write_picture", lambda *_: None)


@pytest.fixture
def own_id(monkeypatch):
    """Registers an id for the length of one test."""
    import gymnasium as gym
    import skyhaul

    def register(name, base="AssociationRate-v0", **settings):
        monkeypatch.setitem(gym.registry, name, None)
        del gym.registry[name]
        skyhaul.register(name, base, **settings)
        return name

    return register


@pytest.fixture
def own_family(monkeypatch):
    """Registers the toy knapsack family, with any parts replaced, for the length of one test. Returns its id."""
    import gymnasium as gym
    import skyhaul
    from cases import knapsack
    from skyhaul.core import registry

    for table in ("_FAMILIES", "_BY_PRESET"):
        monkeypatch.setattr(registry, table, dict(getattr(registry, table)))

    def register(**changes):
        skyhaul.register_family(skyhaul.Family("knapsack", **knapsack.PARTS | changes))
        return knapsack.ID

    yield register
    gym.registry.pop(knapsack.ID, None)


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Writes a module that can be imported for the length of one test."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        importlib.invalidate_caches()
        names.add(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)
