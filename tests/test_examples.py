"""The examples, as a user runs them."""

import runpy
import shutil
from contextlib import nullcontext
from importlib.util import find_spec

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT, SMALL, TESTS, python
from skyhaul.parallel import workers

SCRIPTS = {
    "plain_sb3": "Mean sum rate",
    "own_policy": "| RateFirst |",
    "own_preset": "16 copies",
    "own_solver": "| ours |",
    "own_instances": "seeds 0 to 19",
    "request_log": "stays for 5",
    "own_reward": "power (W)",
    "flight_budget": "| not measured |",
    "own_network": "| runs/links |",
    "several_seeds": "IQM of share",
    "masks": "Legal actions in each copy",
    "own_loop": "400 steps, 0 illegal",
    "many_agents": "last reward",
    "tuning": "['COMPLETE', 'PRUNED', ",
    "onnx_alone": "Sum rate",
    "sweep": "| 40 | mdm2s |",
    "own_scheduler": "| BestLink |",
}
POWER = "power_control:example/PowerControl-v0"
SKYHAUL = ("-c", "from skyhaul.cli.app import main; main()")
ON_LOOPBACK = """
import runpy, sys
from skyhaul.parallel.ray_cluster import local_cluster
with local_cluster():
    runpy.run_path(sys.argv[1])
"""


def test_every_script_is_run_here():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == SCRIPTS.keys()


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(TESTS / "format-1" / "agent.onnx", tmp_path)
    monkeypatch.setattr(workers, "_local_pool", lambda count: nullcontext(workers.run_here))  # each would load torch
    monkeypatch.setattr("gymnasium.envs.registration.registry", registry := dict(gym.registry))
    monkeypatch.setattr(gym, "registry", registry)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert SCRIPTS[name] in output
    assert "failed" not in output


def test_a_logged_request_is_live_at_just_the_arrivals_that_it_lasts_through():
    rng = np.random.default_rng(0)
    start_s = rng.permutation(rng.integers(100, size=40))  # with ties, and ends that meet starts
    log = np.rec.fromarrays(
        [start_s, start_s + rng.integers(30, size=40), np.zeros(40, int), np.full(40, 3e7)],
        names="start_s,end_s,cell,rate_bps",
    )
    instances_from = runpy.run_path(str(ROOT / "examples" / "request_log.py"))["instances_from"]
    (instance,) = instances_from(log, np.array([[-70.0, -90]]), num_slots=40)
    requests = sorted(log.tolist())
    for slot, (now_s, *_) in enumerate(requests):
        live = [request == slot or requests[request][1] > now_s for request in range(slot + 1)]
        assert (instance.end_slots[: slot + 1] > slot).tolist() == live


def test_the_command_takes_the_examples_id_policy_and_solver(tmp_path):
    policies = "examples.own_policy:RateFirst,examples.own_solver:largest_first@spare_share=0.1"
    flags = ["--env", "examples.own_preset:campus/Association-v0", "--policies", policies]
    output = python("evaluate.py", *flags, "--episodes", "2", "--jobs", "2", "--out", tmp_path, cwd=ROOT)
    assert "campus/Association-v0" in output
    assert "failed" not in output


def test_the_example_family_installs_trains_and_is_evaluated_by_workers(tmp_path):
    shutil.copytree(ROOT / "examples" / "own_family", tmp_path / "source")
    site = tmp_path / "site-packages"
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        site,
        "./source",
        cwd=tmp_path,
    )

    def skyhaul(*arguments):
        return python(*SKYHAUL, *arguments, "--env", POWER, cwd=tmp_path, PYTHONPATH=str(site))

    brief = [f"--hyper={key}={value}" for key, value in SMALL.items()]
    assert "× wmmse" in skyhaul("train", "--steps", 128, *brief, "--out", "run")
    output = skyhaul("evaluate", "--policies", "paper,random,run", "--jobs", 2, "--episodes", 4, "--out", "out")
    assert "share of wmmse" in output
    assert "failed" not in output
    assert (tmp_path / "out" / "report.html").read_text().count("The solution of") == 3


def test_a_family_defined_in_a_script_passes_the_contract_and_reaches_workers(tmp_path):
    source = (ROOT / "examples" / "own_family" / "power_control" / "__init__.py").read_text()
    (tmp_path / "study.py").write_text(
        source
        + """
skyhaul.testing.check_family("power-control")
# By hand: alone, a link sends at full power; two that drown each other do best with one silent.
assert wmmse(PowerInstance(gain=[[2.0]], max_power_w=3, noise_w=1)).power_w.round(9) == [3]
rivals = PowerInstance(gain=[[15.0, 50], [50, 1]], max_power_w=1, noise_w=1)
assert abs(score(rivals, wmmse(rivals)).objective - 4) < 1e-6
runs = [skyhaul.evaluate("example/PowerControl-v0", episodes=4, keep_solutions=True, jobs=jobs) for jobs in (1, 2)]
assert [e.solution for e in runs[0].episodes] == [e.solution for e in runs[1].episodes]
print(runs[1])
"""
    )
    assert "failed" not in python("study.py", cwd=tmp_path)


@pytest.mark.parametrize("library", ["tianshou", "torchrl", "minari", "rllib"])
def test_another_library_takes_no_illegal_action(tmp_path, library):
    if not find_spec("tree" if library == "rllib" else library):  # plain Ray holds RLlib, but not what that needs
        pytest.skip(f"{library} is not among the pinned packages")
    script = ROOT / "examples" / "libraries" / f"with_{library}.py"
    arguments = ["-c", ON_LOOPBACK, script] if library == "rllib" else [script]
    assert "steps, 0 illegal" in python(*arguments, cwd=tmp_path, MINARI_DATASETS_PATH=str(tmp_path))
