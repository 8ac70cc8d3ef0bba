"""Each shipped agent scores as it did when it was released. Run this file to add the scores of a new one."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import skyhaul
from skyhaul.agents.run_folder import RunFolder
from skyhaul.agents.spaces import spaces_of
from skyhaul.cli.options import parse_pairs
from skyhaul.envs.env import SkyhaulEnv
from skyhaul.envs.probing import WrapperEffects
from skyhaul.training.hyperparameters import choose_hyperparameters

FILE = Path(__file__).with_name("pretrained_scores.json")
PRETRAINED = Path(skyhaul.__file__).parent / "agents" / "pretrained"
RUNS = sorted(file.parent.relative_to(PRETRAINED).as_posix() for file in PRETRAINED.rglob("run.json"))
NUM_SEEDS = 3
# Other CPU instructions moved these figures by under 1e-7. Layers that are 10% weak move most by 1e-3 or more.
ROUNDING = 1e-4


def bandwidth_hz(instance, solution):
    """What the chosen links take. Many associations share one objective, and this tells them apart."""
    cells = np.flatnonzero(solution.platform >= 0)
    return instance.bandwidth_hz[cells, solution.platform[cells]].sum()


def play(run):
    """For each test seed, the figures of the run's agent by name."""
    env_id = run.partition("/")[0]
    metrics = {"bandwidth_hz": bandwidth_hz} if env_id.startswith("Association") else {}
    results = skyhaul.evaluate(env_id, {"agent": PRETRAINED / run}, NUM_SEEDS, metrics=metrics, reference=False)
    figures = []
    for episode in results.episodes:
        assert episode.feasible, episode.error
        figures.append({"objective": episode.objective} | {name: episode.metrics[name] for name in metrics})
    return figures


def test_every_pinned_agent_still_ships():
    assert sorted(json.loads(FILE.read_text())) == RUNS


@pytest.mark.parametrize("run", RUNS)
def test_a_shipped_agent_scores_as_released(run):
    pairs = zip(play(run), json.loads(FILE.read_text())[run], strict=True)
    changed = [(now, released) for now, released in pairs if now != pytest.approx(released, rel=ROUNDING)]
    # Rounding can tip a near tie between two actions, and the rest of that one episode then differs.
    assert len(changed) <= 1
    for now, released in changed:
        assert now["objective"] == pytest.approx(released["objective"], rel=0.1)


@pytest.mark.parametrize("run", RUNS)
def test_a_shipped_agents_command_still_gives_its_hyperparameters(run):
    folder = RunFolder(PRETRAINED / run)
    recipe = folder.read_recipe()
    pairs = re.findall(r"--hyper (\S+)", folder.read_command() or "")
    spaces = spaces_of(SkyhaulEnv(recipe.env).task)
    today = choose_hyperparameters(spaces, spaces, WrapperEffects(), parse_pairs(pairs, "--hyper"), 0, False)
    assert today.to_dict() == recipe.hyperparameters.to_dict()


if __name__ == "__main__":
    scores = json.loads(FILE.read_text()) if FILE.exists() else {}
    for run in RUNS:
        if run not in scores:
            scores[run] = play(run)
    lines = [f"{json.dumps(run)}: {json.dumps(figures)}" for run, figures in sorted(scores.items())]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
