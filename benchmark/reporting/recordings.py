"""A policy at work, as files: a solution with its score and picture, or an episode as an image."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...core.family import save_solution, score
from ...core.files import write_file, write_json
from ...core.pictures import picture
from ...core.records import FORMAT, Instance, Score, Solution
from ...envs.env import SkyhaulEnv
from ...policies.names import ReferencePolicy, play

MOST_FRAMES = 65
_LAST_FRAME_MS = 2500


def _write_image(path: Path, frames: list[np.ndarray], frame_ms: float = 0) -> None:
    first, *rest = map(Image.fromarray, frames)
    content, kind = io.BytesIO(), path.suffix[1:].lower()
    film = {"save_all": True, "append_images": rest, "duration": [frame_ms] * len(rest) + [_LAST_FRAME_MS], "loop": 0}
    first.save(content, kind, **film if rest else {})
    write_file(path, content.getvalue())


def write_solution(folder: Path, instance: Instance, solution: Solution) -> Score:
    """Write solution.json, score.json and solution.png."""
    worth = score(instance, solution)
    metrics = {name: None if value in (math.inf, -math.inf) else value for name, value in worth.metrics.items()}
    verdict = {"objective": worth.objective, "feasible": worth.feasible, "violations": worth.violations}
    save_solution(solution, folder / "solution.json")
    write_json(folder / "score.json", {"format": FORMAT, **verdict, "metrics": metrics})
    _write_image(folder / "solution.png", [picture(instance, solution)])
    return worth


def record(env: SkyhaulEnv, policy: Any, seed: int, path: Path) -> None:
    """Write an episode as a GIF, or its end as a PNG. A long episode is thinned to `MOST_FRAMES` frames."""
    observation, _ = env.reset(seed=seed)
    if isinstance(policy, ReferencePolicy) and not policy.is_playable(env.task.family):
        states = [(env.instance, policy.planner(env.instance)(env.instance))]
    else:
        states = [(env.instance, env.solution)]
        for _ in play(env, policy, observation):
            states.append((env.instance if env.task.moving else states[0][0], env.solution))
    shown = np.linspace(len(states) - 1, 0, min(len(states), MOST_FRAMES) if path.suffix.lower() == ".gif" else 1)
    _write_image(path, [picture(*states[round(place)]) for place in shown[::-1]], 1000 / env.metadata["render_fps"])
