"""The kernel cache never serves stale code, and mends itself."""

import os

import pytest
from helpers import python
from skyhaul.core.kernels import folders

CALLER = """
import parts
from parts import SHIFT, Pair, twice
from skyhaul.core.kernels.compiled import kernel

@kernel
def total(pair):
    return twice(pair.left) + SHIFT + parts.MORE

print(total(Pair(1, 2)), "loaded" if total.stats.cache_hits else "compiled")
"""
PARTS = """
from typing import NamedTuple
from skyhaul.core.kernels.compiled import inlined

SHIFT, MORE, FACTOR = 10, 100, 2

class Pair(NamedTuple):
    left: int
    right: int

@inlined
def twice(value):
    return FACTOR * value
"""
# Steps are slow without the compiler, so all are small.
WITHOUT_JIT = """
import gymnasium as gym, skyhaul
for name, settings in (
    ("AssociationRate-v0", {"num_cells": 4}),
    ("Admission-v0", {"num_cells": 4, "num_slots": 5}),
    ("CranTight-v0", {"num_subchannels": 3}),
    ("Scheduling-v0", {"num_subchannels": 3, "num_slots": 5}),
    ("DronesEvent-v0", {"num_users": 20, "num_steps": 2}),
    ("DeploymentSmall-v0", {"num_machines": 70, "subarea_side_m": 30}),
):
    env, ended = gym.make("skyhaul/" + name, **settings).unwrapped, False
    env.reset(seed=0)
    env.reset()
    policy = skyhaul.make_policy("random")
    policy.reset(env)
    while not ended:
        _, _, ended, _, info = env.step(policy.act(None))
    print(f"{info['objective']:.6g}")
"""


def test_any_change_that_a_kernel_can_see_compiles_it_again(tmp_path):
    def run(*changes):
        source = PARTS
        for old, new in changes:
            source = source.replace(old, new)
        (tmp_path / "parts.py").write_text(source)
        return python("-B", "caller.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [run(), run(("SHIFT,", "# A comment changes nothing.\nSHIFT,"))] == ["112 compiled", "112 loaded"]
    assert run(("10, 100, 2", "20, 100, 2")) == "122 compiled"
    assert run(("10, 100, 2", "10, 200, 2")) == "212 compiled"
    assert run(("10, 100, 2", "10, 100, 3")) == "113 compiled"
    assert run(("left: int\n    right: int", "right: int\n    left: int")) == "114 compiled"
    files = list((tmp_path / "cache").glob("*/*"))
    assert len(files) == 2  # one build of each kernel: the stale ones are gone
    assert max(len(str(file.relative_to(tmp_path / "cache"))) for file in files) < 60  # Windows limits a path
    run()
    for file in (tmp_path / "cache").glob("*/*"):
        file.write_bytes(b"")
    assert [run(), run()] == ["112 compiled", "112 loaded"]


def test_what_else_was_imported_compiles_nothing_again(tmp_path):
    """Its kernels read the attribute `sampler.gain_table`, and their module has a function of that name too."""
    script = """
import gymnasium as gym, skyhaul
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    gym.make("skyhaul/AssociationRate-v0").reset(seed=0)
print("compiled", len(compiles.buffer))
"""
    python("-c", script, cwd=tmp_path)
    assert python("-c", f"import torch, scipy.stats{script}", cwd=tmp_path).endswith("compiled 0\n")


@pytest.mark.parametrize("fault", ["another user's", "a file"])
def test_a_folder_that_cannot_be_used_is_passed_over(tmp_path, monkeypatch, fault):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    chosen = next(folders._folders())
    assert chosen.parent == tmp_path
    if fault == "a file":
        chosen.rmdir()
        chosen.touch()
    else:
        monkeypatch.setattr(os, "geteuid", lambda: chosen.stat().st_uid + 1, raising=False)
    assert next(folders._folders()).parent != tmp_path


def test_a_command_and_its_workers_announce_a_compile_once(tmp_path):
    (tmp_path / "team.py").write_text(
        """
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from skyhaul.core.kernels.compiled import kernel

def work(number):
    function = lambda value: value + 1
    function.__module__ = "skyhaul.envs.drones.step"
    return kernel(function)(number)

if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        print(sum(pool.map(work, [1, 2.0])))
"""
    )
    earlier = tmp_path / "cache" / "skyhaul-kernels" / "announced-drones-1"
    earlier.parent.mkdir(parents=True)
    earlier.touch()
    output = python("team.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert not earlier.exists()
    assert output.splitlines() == ["5.0", "skyhaul: compiling the drones kernels; later runs reuse them."]


def test_every_family_plays_the_same_without_the_compiler(tmp_path, capsys):
    exec(WITHOUT_JIT, {})
    assert python("-c", WITHOUT_JIT, cwd=tmp_path, NUMBA_DISABLE_JIT="1").split() == capsys.readouterr().out.split()
