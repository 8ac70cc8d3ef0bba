import gc
import importlib
import os
import sys
import textwrap
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test workers already fill the cores
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # also where a test imports ONNX Runtime before Skyhaul does
gc.set_threshold(100_000, 20, 20)  # with torch and Numba loaded, each full collection goes through a million objects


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
