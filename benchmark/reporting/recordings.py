"""A policy at work, as files: a solution with its score and picture, or an episode as an image."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from PIL import Image

from ...core.files import write_file, write_json
from ...core.ids import as_json
from ...core.loading import save_solution, score
from ...core.pictures import picture
from ...core.records import FORMAT, Instance, Score, Solution
from ...core.registry import get_family
from ...envs.env import unwrap
from ...policies.policy import play_episode
from ...policies.solver_policy import SolverPolicy, actions_for, is_solver

MOST_FRAMES = 65
_LAST_FRAME_MS = 2500


def _write_image(path: Path, frames: list[np.ndarray], frame_ms: float = 0) -> None:
    first, *rest = map(Image.fromarray, frames)
    content, kind = io.BytesIO(), path.suffix[1:].lower()
    film = {"save_all": True, "append_images": rest, "duration": [frame_ms] * len(rest) + [_LAST_FRAME_MS], "loop": 0}
    first.save(content, kind, **film if rest else {})
    write_file(path, content.getvalue())


def write_solution(folder: Path, instance: Instance, solution: Solution) -> Score:
    """Write solution.json and score.json, and solution.png if the family has a picture."""
    worth = score(instance, solution)
    metrics = json.loads(json.dumps(as_json(worth.metrics)), parse_constant=lambda _: None)  # JSON has no infinity
    verdict = {"objective": float(worth.objective), "feasible": worth.feasible, "violations": worth.violations}
    save_solution(solution, folder / "solution.json")
    write_json(folder / "score.json", {"format": FORMAT, **verdict, "metrics": metrics})
    if get_family(instance.family).has("picture"):
        _write_image(folder / "solution.png", [picture(instance, solution)])
    return worth


def _states(env: gym.Env, policy: Any, seed: int) -> list[tuple[Instance, Solution]]:
    """The instance and the solution at the start of an episode, and after every step."""
    inner = unwrap(env)
    env = inner if isinstance(policy, SolverPolicy) else env  # solvers and rules meet no wrappers
    observation, _ = env.reset(seed=seed)
    states = [(instance := inner.instance, inner.solution)]
    plan = policy.solver_for(instance)(instance) if is_solver(policy, instance) else None
    if plan and not (score(instance, plan).feasible and actions_for(inner, plan)):
        states = [(instance, plan)]  # as it stands
    else:
        player = SolverPolicy(lambda _: plan, seed, {}) if plan and not inner.task.moving else policy
        for _ in play_episode(env, player, observation):
            states.append((inner.instance if inner.task.moving else instance, inner.solution))
    return states


def record(env: gym.Env, policies: Mapping[str, Any], seed: int, path: Path) -> None:
    """Write the policies' episodes side by side as a GIF, or their ends as a PNG.

    A long episode is thinned to `MOST_FRAMES` frames, and one that ends before the others stands still.
    """
    episodes = {label: _states(env, policy, seed) for label, policy in policies.items()}
    longest = max(map(len, episodes.values()))

    def frame(step: int) -> np.ndarray:
        states = {label: own[min(step, len(own) - 1)] for label, own in episodes.items()}
        return np.hstack([picture(*state, label if len(states) > 1 else None) for label, state in states.items()])

    shown = np.linspace(longest - 1, 0, min(longest, MOST_FRAMES) if path.suffix.lower() == ".gif" else 1)
    _write_image(path, [frame(round(place)) for place in shown[::-1]], 1000 / env.metadata["render_fps"])
