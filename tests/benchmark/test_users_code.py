"""Users' code is judged by what it does. Nothing looks inside it, and no behaviour follows from a name."""

import shutil
import sys
import time
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from cases import study
from helpers import RATE, TESTS, FirstLegal, drawn, make, outcomes, play
from skyhaul import SkyhaulError

pytestmark = pytest.mark.usefixtures("without_pictures")


def interrupt(done, total):
    if done == 3:
        raise KeyboardInterrupt


def begin(policy, out, **options):
    with pytest.raises(KeyboardInterrupt):
        run(policy, out, progress=interrupt, **options)


def run(policy, out=None, **options):
    return skyhaul.evaluate(RATE, {"mine": policy}, 4, reference=False, out=out, **options)


resume = partial(run, resume=True)


def test_an_edited_solver_is_refused_though_its_package_has_a_version(own_module, tmp_path):
    source = "import skyhaul\n__version__ = '1'\ndef solver(instance): return skyhaul.solve(instance, {!r})"
    own_module("released", source.format("cmca"))
    begin("released:solver", tmp_path / "out")
    own_module("released", source.format("random"))
    del sys.modules["released"]
    with pytest.raises(SkyhaulError, match="mine or a metric has changed"):
        resume("released:solver", tmp_path / "out")


def test_an_unchanged_solver_that_reads_the_clock_resumes(own_module, tmp_path):
    source = "import skyhaul, time\nSTART = time.time()\ndef solver(x): return skyhaul.solve(x, 'cmca', int(START))"
    own_module("clocked", source)
    begin("clocked:solver", tmp_path / "out")
    del sys.modules["clocked"]
    assert resume("clocked:solver", tmp_path / "out").summary[0].episodes == 4


class Holding(FirstLegal):
    def __init__(self, held):
        self.held = held


class Phase(Holding):
    def act(self, observation):
        legal = np.flatnonzero(self.env.unwrapped.action_masks()[:-1])
        return legal[0] if self.held.imag > 0 else legal[-1]


def test_a_change_in_a_complex_tensor_is_noticed(tmp_path):
    torch = pytest.importorskip("torch")
    begin(Phase(torch.tensor(1 + 1j)), tmp_path)
    with pytest.raises(SkyhaulError, match="has changed"):
        resume(Phase(torch.tensor(1 - 9j)), tmp_path)


@pytest.mark.parametrize("build", [lambda torch: torch.eye(2).to_sparse(), lambda torch: torch.nn.LazyLinear(2)])
def test_a_policy_may_hold_anything(tmp_path, build):
    torch = pytest.importorskip("torch")
    assert run(Holding(build(torch)), tmp_path).summary[0].failed == 0


class Cell:
    pass


def test_a_solver_may_read_a_grid_of_objects_that_list_their_neighbours(tmp_path):
    grid = {(x, y): Cell() for x in range(5) for y in range(5)}
    for (x, y), cell in grid.items():
        cell.neighbours = [other for (u, v), other in grid.items() if abs(x - u) + abs(y - v) == 1]

    def solver(instance):
        return skyhaul.solve(instance, "random", len(grid[0, 0].neighbours))

    assert outcomes(run(solver, tmp_path, jobs=2)) == outcomes(run(solver))


def test_a_policy_that_cannot_repeat_resumes_with_a_warning(tmp_path):
    def unseeded(instance):
        return skyhaul.solve(instance, "random", None)

    begin(unseeded, tmp_path)
    with pytest.warns(UserWarning, match="does not repeat its answers"):
        assert resume(unseeded, tmp_path).summary[0].episodes == 4


def test_only_reset_and_act_are_touched():
    class Guarded(FirstLegal):
        name = "guarded"

        def prepare(self):
            raise AssertionError

        def __getattr__(self, name):
            assert name.startswith("__"), name
            raise AttributeError(name)

    assert skyhaul.evaluate(RATE, Guarded(), 1, reference=False).row("guarded").failed == 0


def takes_the_most_of_nothing(instance):
    return np.max([])


def test_an_error_names_the_users_own_line_and_can_be_raised(cli, own_module, tmp_path):
    episode = skyhaul.evaluate(RATE, takes_the_most_of_nothing, 1, reference=False).episodes[0]
    assert f"test_users_code.py, line {takes_the_most_of_nothing.__code__.co_firstlineno + 1}" in episode.error
    assert "fromnumeric.py" in episode.traceback
    own_module("mine", "def solver(instance): return 1 / 0")
    with pytest.raises(ZeroDivisionError):
        cli("evaluate", "--env", RATE, "--policies", "mine:solver", "--raise-errors", "--out", tmp_path / "out")


def test_a_label_draws_no_bound():
    from skyhaul.benchmark.reporting.charts import draw_chart
    from skyhaul.benchmark.reporting.sweeps import sweep_chart

    results = skyhaul.evaluate(RATE, {"branch and bound": "cmca"}, 1, sweep={"num_cells": [4, 8]}, reference=False)
    [line] = draw_chart(sweep_chart(results.plans, results.summary)).figure.legends[0].get_lines()
    assert (line.get_linestyle(), line.get_marker() != "None") == ("-", True)


def test_the_proof_note_follows_the_solver_and_not_its_label():
    policies = {"milp": "exact@time_limit_s=1e-9", "exact@mine": "cmca"}
    text = str(skyhaul.evaluate(RATE, policies, 1, max_links=4))
    assert "milp proved its answer the best on 0 of 1" in text
    assert "mine proved" not in text


def test_a_wrapper_is_not_trusted_for_its_name():
    class Monitor(gym.Wrapper):
        def step(self, action):
            return self.env.step(action // 2)

    with pytest.raises(SkyhaulError, match="Monitor changes the actions"):
        play(Monitor(make(RATE)), skyhaul.make_policy("mdm2s"))


def test_options_are_checked_beside_a_type_that_is_imported_only_for_checkers(own_module):
    own_module(
        "typed",
        """
        from __future__ import annotations
        from typing import TYPE_CHECKING
        import skyhaul
        if TYPE_CHECKING:
            from skyhaul import Instance
        def solver(instance: Instance, *, shift: int = 0, hint: Instance | None = None):
            return skyhaul.solve(instance, "random", shift)
        """,
    )
    assert skyhaul.evaluate(RATE, "typed:solver@shift=2", 1, reference=False).summary[0].failed == 0
    with pytest.raises(SkyhaulError, match=r"shift: .*integer"):
        skyhaul.evaluate(RATE, "typed:solver@shift=far", 1, reference=False)


def test_a_first_call_is_left_out_of_the_time_and_a_hard_instance_is_not(monkeypatch):
    skipped_s = [0.0]
    clock = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + skipped_s[0])
    hard = drawn(RATE, 0)

    def solver(instance):
        skipped_s[0] += 30_000 * (skipped_s[0] == 0) + 3000 * (instance == hard)
        return skyhaul.solve(instance, "cmca")

    assert skyhaul.evaluate(RATE, solver, 3, reference=False).summary[0].seconds == pytest.approx(1000, rel=0.1)


def test_more_seeds_cannot_slip_past_the_replay(tmp_path):
    run("cmca", tmp_path)
    with pytest.raises(SkyhaulError, match="seed was 0 and is now 4"):
        resume("cmca", tmp_path, seed=4)


def test_a_passing_failure_does_not_block_resuming(tmp_path):
    failures = [OSError("no licence")]

    def flaky(instance):
        if failures:
            raise failures.pop()
        return skyhaul.solve(instance, "cmca")

    begin(flaky, tmp_path)
    with pytest.warns(UserWarning, match="failure still counts"):
        assert resume(flaky, tmp_path).summary[0].failed == 1


@pytest.mark.filterwarnings("ignore:The finished episodes ran with other software")
def test_an_evaluation_that_release_0_2_0_left_unfinished_is_completed(tmp_path):
    shutil.copytree(TESTS / "format-1" / "0.2.0" / "evaluation", tmp_path / "out")
    options = {"metrics": study.METRICS, "out": tmp_path / "out", "resume": True}
    with pytest.raises(SkyhaulError, match="has changed"):
        skyhaul.evaluate(RATE, study.POLICIES, 6, **options | {"metrics": {"unserved": lambda *_: 0}})
    results = skyhaul.evaluate(RATE, study.POLICIES, 6, **options)
    assert results.episodes[0].seconds == 0.001189710000062405
    assert outcomes(results) == outcomes(skyhaul.evaluate(RATE, study.POLICIES, 6))
