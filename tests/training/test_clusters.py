"""What a cluster does to a job: signals, repeated commands, and neighbours that share its folders."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest
import skyhaul
from helpers import RATE, ROOT, SMALL
from skyhaul import SkyhaulError
from skyhaul.agents.run_folder import RunFolder
from skyhaul.benchmark.running import best_known
from skyhaul.cli.options import fresh_folder

pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("ignore:.*never did better")]
RARELY_SAVED = SMALL | {"checkpoint_steps": 10**9}


@pytest.fixture
def heeding_ctrl_c():
    """Background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_sigterm_to_all_processes_saves_every_worker(tmp_path):
    pytest.importorskip("torch")
    flags = [word for key, value in RARELY_SAVED.items() for word in ("--hyper", f"{key}={value}")]
    command = [sys.executable, ROOT / "train.py", "--env", RATE, *flags, "--minutes", "10", "--out", tmp_path]
    runs = [RunFolder(tmp_path / f"seed-{seed}") for seed in (0, 1)]
    with subprocess.Popen([*command, "--seeds", "0-1", "--jobs", "2"], start_new_session=True) as job:
        while job.poll() is None and not all((run.path / "validation.csv").exists() for run in runs):
            time.sleep(0.05)
        time.sleep(0.5)
        os.killpg(job.pid, signal.SIGTERM)
    assert job.returncode == -signal.SIGTERM
    assert all(run.read_record().steps > 0 for run in runs)


def test_ctrl_c_during_imitation_loses_none_of_the_teachers_work(tmp_path, heeding_ctrl_c):
    calls = []
    stop_at = [0]

    def teacher(instance):
        calls.append(instance)
        if (tmp_path / "tensorboard").exists() and not stop_at[0]:
            stop_at[0] = len(calls) + 9
        if len(calls) == stop_at[0]:
            signal.raise_signal(signal.SIGINT)
        return skyhaul.solve(instance, "cmca")

    hyper = SMALL | {"imitation_steps": 300, "imitation_epochs": 1}  # about 12 episodes
    train = partial(skyhaul.train, RATE, tmp_path, steps=1, imitate=teacher, hyper=hyper)
    with pytest.raises(KeyboardInterrupt):
        train()
    taught = calls[-10:]
    calls.clear()
    stop_at[0] = -1
    train(resume=True)
    assert not any(instance in taught for instance in calls)
    assert len(calls) < len(taught) + 3  # with the few that check the teacher
    assert {path.name for path in tmp_path.glob("*.safetensors")} == {"best.safetensors", "checkpoint.safetensors"}


def test_one_command_can_be_repeated_until_it_is_done(tmp_path, heeding_ctrl_c):
    def stop_in_second_run(share_done, record):
        if (tmp_path / "runs" / "seed-1" / "best.safetensors").exists():
            raise KeyboardInterrupt

    train = partial(skyhaul.train, RATE, tmp_path / "runs", seeds=[0, 1], minutes=1e-4, hyper=SMALL, resume=True)
    with pytest.raises(KeyboardInterrupt):
        train(progress=stop_in_second_run)
    finished = (tmp_path / "runs" / "seed-0" / "checkpoint.safetensors").read_bytes()
    train()
    with pytest.warns(UserWarning, match="spent its budget"):
        train()
    assert (tmp_path / "runs" / "seed-0" / "checkpoint.safetensors").read_bytes() == finished
    assert RunFolder(tmp_path / "runs" / "seed-1").read_record().share_done >= 1


def test_more_minutes_still_lengthen_a_finished_run(tmp_path):
    steps = []
    for resume in (False, True):
        skyhaul.train(RATE, tmp_path, minutes=1e-4, hyper=SMALL, resume=resume)
        steps.append(RunFolder(tmp_path).read_record().steps)
    assert steps[1] > steps[0]


def test_a_second_job_is_refused_from_the_first_check_on(tmp_path):
    errors = []

    def instances(seed):  # it is called long before anything is written
        if not errors:
            with pytest.raises(SkyhaulError) as error:
                skyhaul.train(RATE, tmp_path, seeds=[0], steps=1, hyper=SMALL)
            errors.append(error)
        return skyhaul.load_instance(ROOT / "tests" / "format-1" / "association-instance.json")

    skyhaul.train(RATE, tmp_path, seeds=[0], steps=1, hyper=SMALL, instances=instances)
    assert "Another process" in str(errors[0].value)


def test_two_commands_in_one_second_get_two_folders():
    assert len({fresh_folder("runs", RATE) for _ in range(5)}) > 1


def test_two_searches_on_one_file_keep_both_results(cli, own_module, tmp_path):
    file = tmp_path / "best.json.gz"
    search = ["search", "--env", RATE, "--episodes", "1", "--out", str(file)]
    own_module(
        "racing",
        f"""
        import skyhaul
        from skyhaul.cli.app import app
        def solver(instance):
            app({[*search, "--seed", "5", "--policies", "cmca"]!r}, standalone_mode=False)
            return skyhaul.solve(instance, "cmca")
        """,
    )
    assert cli(*search, "--policies", "racing:solver")[0] == 0
    assert list(best_known.read(file, RATE)) == [0, 5]
