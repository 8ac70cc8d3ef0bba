"""The recipe that a run begins with: tuned defaults, and the user's choices on top."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..agents.recipe import Hyperparameters, Recipe
from ..agents.run_folder import RunFolder
from ..benchmark.running.plan import portable_keywords
from ..core.errors import SkyhaulError
from ..core.task import Task
from ..envs.env import SkyhaulEnv


def tuned(task: Task, overrides: Mapping[str, Any]) -> Hyperparameters:
    """The tuned defaults for a task, with the user's choices on top."""
    tables = tomllib.loads(Path(__file__).with_name("defaults.toml").read_text(encoding="utf-8"))
    chosen = tables["all"] | tables[task.family] | tables.get(task.preset, {})
    chosen |= tables.get(str(overrides.get("algo", chosen["algo"])), {})
    if overrides.get("network", chosen["network"]) == "mlp":
        chosen |= tables["mlp"]
    return Hyperparameters(**(chosen | dict(overrides)))


def new_recipe(env_id: str, settings: Mapping[str, Any], seed: int, overrides: Mapping[str, Any]) -> Recipe:
    """The tuned recipe for an id, with the user's choices on top."""
    name, keywords = portable_keywords(env_id, settings)
    hyper = tuned(SkyhaulEnv(**keywords).task, overrides)
    return Recipe(env=name, keywords=keywords, seed=seed, hyperparameters=hyper)


def resumed_recipe(
    out: Path, env_id: str, settings: Mapping[str, Any], seed: int | None, overrides: Mapping[str, Any]
) -> Recipe:
    """A run's own recipe. Choices need not be repeated, but any that are must agree with it."""
    recipe = RunFolder(out).read_recipe()
    stored = {"env": recipe.env, "seed": recipe.seed, **recipe.keywords, **dict(recipe.hyperparameters)}
    name, keywords = portable_keywords(env_id, settings)
    given = {"env": name, **keywords, **overrides} | ({} if seed is None else {"seed": seed})
    for key, value in given.items():
        if stored.get(key) != value:
            raise SkyhaulError(
                f"{out} was begun with {key}={stored.get(key)!r:.80}, not {value!r:.80}. "
                "Resume it as it is, or choose another --out."
            )
    return recipe
