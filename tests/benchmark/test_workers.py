"""Workers give the results of one job, and resuming never mixes two policies."""

import importlib
import os
import random
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np
import pytest
import skyhaul
from helpers import RATE, FirstLegal, drawn, outcomes
from skyhaul import SkyhaulError

pytestmark = pytest.mark.usefixtures("without_pictures")

NTH = """
class Nth:
    place = {place}
    def reset(self, env): self.env = env.unwrapped
    def act(self, observation):
        legal = self.env.action_masks().nonzero()[0]
        return legal[min(self.place, len(legal) - 1)]
"""


class Scribbles(FirstLegal):
    def __init__(self, size=300_000):
        self.notes = np.zeros(size)

    def act(self, observation):
        self.notes[:] = 0
        return super().act(observation)


class Dice(FirstLegal):
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def act(self, observation):
        return self.rng.choice(np.flatnonzero(self.env.unwrapped.action_masks()[:-1]))


class Counted(gym.ObservationWrapper):
    """It would carry its count from episode to episode."""

    count = 0

    def observation(self, observation):
        self.count += 1
        return np.full_like(observation, self.count % 2)


class Parity(FirstLegal):
    def act(self, observation):
        return np.flatnonzero(self.env.unwrapped.action_masks()[:-1])[-int(observation[0])]


def by_global_chance(instance):
    return skyhaul.solve(instance, "random", np.random.randint(99) + random.randrange(99))  # noqa: NPY002


def by_own_chance(instance, rng):
    return skyhaul.solve(instance, "random", int(rng.integers(99)))


def test_every_kind_of_policy_gives_the_same_for_any_job_count(own_id):
    name = own_id("me/Counted-v0", wrappers=[Counted])

    def run(jobs):
        policies = [Scribbles(), Dice(), Parity(), by_global_chance, by_own_chance, "random"]
        options = {
            "instances": lambda seed: drawn(RATE, seed, num_cells=8 + seed % 3),
            "metrics": {"n": lambda own, _: own.num_cells},
        }
        return skyhaul.evaluate(name, policies, 7, jobs=jobs, **options)

    alone = run(1)
    with pytest.warns(UserWarning, match="Dice keeps something"):
        shared = run(3)
    assert outcomes(alone) == outcomes(shared)
    assert [row.failed for row in shared.summary] == [0] * 6
    assert [episode.metrics["n"] for episode in shared.episodes[::6]] == [8, 9, 10, 8, 9, 10, 8]


def test_inside_the_users_own_pool():
    def run(jobs):
        return outcomes(skyhaul.evaluate(RATE, [FirstLegal(), "random"], 10, jobs=jobs, reference=False))

    assert joblib.Parallel(2, backend="threading")(joblib.delayed(run)(1) for _ in range(2)) == [run(1)] * 2
    assert joblib.Parallel(2)([joblib.delayed(run)(2)]) == [run(1)]


def test_workers_run_the_code_that_is_loaded_here_and_import_an_ids_module(own_module, tmp_path):
    own_module("marks", f"import os; open(os.path.join({str(tmp_path)!r}, f'{{os.getpid()}}.mark'), 'w').close()")

    def run(jobs):
        return outcomes(skyhaul.evaluate(f"marks:{RATE}", "mine:Nth", 4, jobs=jobs, reference=False))

    own_module("mine", NTH.format(place=0))
    first = run(2)
    assert len(list(tmp_path.glob("*.mark"))) > 1
    own_module("mine", NTH.format(place=10))
    importlib.reload(sys.modules["mine"])
    own_module("mine", NTH.format(place=1000))  # edited again, and not loaded
    assert first != run(2) == run(1)


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs Linux's list of processes")
def test_workers_end_when_their_parent_is_killed(tmp_path):
    (tmp_path / "study.py").write_text(
        "import os, time, skyhaul\n"
        "def hangs(instance): open(f'{os.getpid()}.mark', 'w').close(); time.sleep(600)\n"
        f"skyhaul.evaluate({RATE!r}, hangs, 2, jobs=2)"
    )

    def is_alive(mark):
        try:
            return Path("/proc", mark.stem, "stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    with subprocess.Popen([sys.executable, "study.py"], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None and not (marks := list(tmp_path.glob("*.mark"))):
            time.sleep(0.05)
        parent.kill()
    for _ in range(600):
        if any(map(is_alive, marks)):
            time.sleep(0.05)
    left = [mark for mark in marks if is_alive(mark)]
    for mark in left:
        os.kill(int(mark.stem), 9)
    assert (len(marks) > 0, left) == (True, [])


class Nth(FirstLegal):
    def __init__(self, place):
        self.place = place

    def act(self, observation):
        return np.flatnonzero(self.env.unwrapped.action_masks()[:-1])[-self.place]


def shifted(shift):
    return lambda instance: skyhaul.solve(instance, "random", shift)


@pytest.mark.parametrize(
    "build",
    [
        lambda value: skyhaul.make_policy("random", seed=value),
        lambda value: skyhaul.make_policy("pretrained", samples=1 + 30 * value),
        Nth,
        lambda value: partial(skyhaul.solve, policy="random", seed=value),
        shifted,
    ],
    ids=["seed", "agent", "attribute", "partial", "closure"],
)
def test_resuming_with_another_policy_under_the_same_label_is_refused(tmp_path, build):
    def interrupt(done, total):
        raise KeyboardInterrupt

    def run(policy, **options):
        return skyhaul.evaluate(RATE, {"mine": policy}, 2, reference=False, **options)

    with pytest.raises(KeyboardInterrupt):
        run(begun := build(0), out=tmp_path, progress=interrupt)
    with pytest.raises(SkyhaulError, match="other settings"):
        run(build(1), out=tmp_path, resume=True)
    with pytest.raises(KeyboardInterrupt):
        run(begun, out=tmp_path, resume=True, progress=interrupt)
    assert outcomes(run(build(0), out=tmp_path, resume=True)) == outcomes(run(build(0)))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"instances": lambda seed: drawn(RATE, seed)}, {"instances": lambda seed: drawn(RATE, seed + 1)}),
        ({"metrics": {"n": lambda *_: 1}}, {"metrics": {"n": lambda *_: 2}}),
        ({}, {"keep_solutions": True}),
    ],
)
def test_so_is_resuming_with_other_instances_or_metrics(tmp_path, before, after):
    skyhaul.evaluate(RATE, "cmca", 1, out=tmp_path, reference=False, **before)
    with pytest.raises(SkyhaulError, match="has changed"):
        skyhaul.evaluate(RATE, "cmca", 1, out=tmp_path, reference=False, resume=True, **after)


def test_workers_see_a_change_made_in_a_module_that_the_solver_reads(own_module):
    own_module("knobs", "SEED = 0")
    own_module(
        "mine", "import knobs, skyhaul\ndef ours(instance): return skyhaul.solve(instance, 'random', knobs.SEED)"
    )
    importlib.import_module("knobs").SEED = 5
    alone, shared = (outcomes(skyhaul.evaluate(RATE, "mine:ours", 2, jobs=jobs, reference=False)) for jobs in (1, 2))
    assert alone == shared


def test_code_that_cannot_travel_or_that_keeps_state_is_named():
    lock, calls = threading.Lock(), []

    def locked(instance):
        with lock:
            return skyhaul.solve(instance, "cmca")

    def counting(instance):
        calls.append(1)
        return skyhaul.solve(instance, "random", len(calls))

    for solver, cause in ((locked, "runs in this process"), (counting, "counting keeps something")):
        with pytest.warns(UserWarning, match=cause):
            assert skyhaul.evaluate(RATE, solver, 2, jobs=2, reference=False).summary[0].failed == 0


def test_resuming_follows_the_solvers_code_and_not_the_global_generators(own_module, tmp_path):
    own_module("helper", "SEED = 0")
    own_module(
        "mine",
        """
        import skyhaul
        from random import randrange
        class Ours:
            _SHIFT = 0
            def __call__(self, instance):
                import helper
                return skyhaul.solve(instance, "random", randrange(9) + helper.SEED + self._SHIFT)
        """,
    )
    run = partial(skyhaul.evaluate, RATE, "mine:Ours", 1, reference=False, out=tmp_path / "out")
    first = run()
    random.random()
    assert outcomes(run(resume=True)) == outcomes(first)
    sys.modules["mine"].Ours._SHIFT = 1
    with pytest.raises(SkyhaulError, match="has changed"):
        run(resume=True)
    sys.modules["mine"].Ours._SHIFT = 0
    own_module("helper", "SEED = 1")
    del sys.modules["helper"]
    with pytest.raises(SkyhaulError, match="has changed"):
        run(resume=True)
