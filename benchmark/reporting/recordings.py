"""A policy at work, as files: a solution with its score and picture, or an episode as an image."""

import io
import json
from collections.abc import Mapping
from pathlib import Path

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
from ...envs.wrapper_stack import wrappers_beyond_step_limit
from ...policies.players import SolverPolicy
from ...policies.policy import Policy, play_episode
from ...policies.reference import solver_of
from ...policies.solvers import Solver, actions_for

MOST_FRAMES = 65
_LAST_FRAME_MS = 2500


def _write_image(path: Path, frames: list[np.ndarray], frame_ms: float = 0) -> None:
    first, *rest = map(Image.fromarray, frames)
    content = io.BytesIO()
    kind = path.suffix[1:].lower()
    if rest:
        durations_ms = [frame_ms] * len(rest) + [_LAST_FRAME_MS]
        first.save(content, kind, save_all=True, append_images=rest, duration=durations_ms, loop=0)
    else:
        first.save(content, kind)
    write_file(path, content.getvalue())


def write_solution(folder: Path, instance: Instance, solution: Solution) -> Score:
    """Write solution.json and score.json, and solution.png if the family has a picture."""
    scored = score(instance, solution)
    metrics = json.loads(json.dumps(as_json(scored.metrics)), parse_constant=lambda _: None)  # JSON has no infinity
    verdict = {"objective": float(scored.objective), "feasible": scored.feasible, "violations": scored.violations}
    save_solution(solution, folder / "solution.json")
    write_json(folder / "score.json", {"format": FORMAT, **verdict, "metrics": metrics})
    if get_family(instance.family).has("picture"):
        _write_image(folder / "solution.png", [picture(instance, solution)])
    return scored


def _states(env: gym.Env, policy: Policy, seed: int) -> list[tuple[Instance, Solution]]:
    """The instance and the solution at the start of an episode, and after every step."""
    bare = unwrap(env)
    observation, _ = env.reset(seed=seed)
    instance = bare.instance
    solver = solver_of(policy, instance, under_wrappers=bool(wrappers_beyond_step_limit(env)))
    if solver:
        solve = solver.started(instance, bare.task.factory)
        answer = solve(instance)
        if not (score(instance, answer).feasible and actions_for(bare, answer)):
            return [(instance, answer)]  # as it stands
        env = bare  # solvers meet no wrappers
        policy = SolverPolicy(Solver(lambda known: solve(bare.instance) if bare.steps_done else answer, solver.name))
    states = [(instance, bare.solution)]
    for _ in play_episode(env, policy, observation):
        if bare.task.begins_round(bare.steps_done):
            instance = bare.instance
        states.append((instance, bare.solution))
    return states


def record(env: gym.Env, policies: Mapping[str, Policy], seed: int, path: Path) -> None:
    """Write the policies' episodes side by side as a GIF, or their ends as a PNG.

    A long episode is thinned to `MOST_FRAMES` frames, and one that ends before the others stands still.
    """
    episodes = {label: _states(env, policy, seed) for label, policy in policies.items()}
    longest = max(map(len, episodes.values()))

    def frame(step: int) -> np.ndarray:
        states = {label: episode[min(step, len(episode) - 1)] for label, episode in episodes.items()}
        return np.hstack([picture(*state, label if len(states) > 1 else None) for label, state in states.items()])

    num_frames = min(longest, MOST_FRAMES) if path.suffix.lower() == ".gif" else 1
    steps = np.linspace(longest - 1, 0, num_frames)[::-1]  # from the end, so that a single frame is the last
    _write_image(path, [frame(round(step)) for step in steps], 1000 / env.metadata["render_fps"])
