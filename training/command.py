"""The command that makes a run, which the run keeps for its readers. Nothing ever executes it."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from ..agents.recipe import Recipe
from ..core.ids import resolve
from ..core.validation import plain


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=plain)


def command_for(recipe: Recipe, hyper: Mapping[str, Any], steps: float | None, minutes: float | None) -> str:
    """The call of train.py with the choices that depart from the id's defaults."""
    registered = resolve(recipe.env)[1]
    settings = {key: value for key, value in recipe.keywords.items() if key not in registered}
    flags = {
        "env": recipe.env,
        "imitate": recipe.imitate,
        "init": recipe.init,
        "seed": recipe.seed or None,
        "steps": steps,
        "minutes": minutes,
    }
    flags |= {key: settings.pop(key, None) for key in ("instance", "instances")}
    flags["validation-instances"] = recipe.validation_instances
    words = []
    for flag, value in flags.items():
        if value is not None:
            words += [f"--{flag}", _text(value)]
    for flag, pairs in (("--set", settings), ("--hyper", hyper)):
        for key, value in pairs.items():
            words += [flag, f"{key}={_text(plain(value))}"]
    return shlex.join(["python", "train.py", *words])
