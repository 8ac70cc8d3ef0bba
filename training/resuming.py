"""The config of a run that has begun. Choices need not be repeated, but the problem must be the same."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..agents.recipe import Recipe
from ..agents.run_folder import RunFolder
from ..core.errors import SkyhaulError
from ..core.factory import factory_from
from ..core.ids import WRAPPERS, module_of
from ..core.imports import is_code_name, load
from ..core.keywords import agree, portable_keywords, written
from .config import Choices, RunConfig, make_config, teacher_name, with_teacher
from .initial_weights import find_init, init_name

# The fields of a recipe that show a change behind unchanged names, each with the start of its message.
_FINGERPRINTS = {
    "instances_digest": "The instances of {} have",
    "files_digest": "The files that the settings of {} name have",
    "problem_signature": "The wrappers of {}, or the code that makes its instances, have",
    "teacher_signature": "The teacher of {} has",
}
_UNTELLING_TEACHERS = ("functools:", "skyhaul.")  # release 0.2.0 recorded only the class of a partial or a policy


def _stored_choices(recipe: Recipe) -> dict[str, Any]:
    return {
        "env": recipe.env,
        "seed": recipe.seed,
        "validation_instances": recipe.validation_instances,
        "imitate": recipe.imitate,
        "init": recipe.init,
        **recipe.keywords,
        **dict(recipe.hyperparameters),
    }


def _require_same_choices(folder: RunFolder, stored: Mapping[str, Any], choices: Mapping[str, Any]) -> None:
    for key, value in written(choices).items():
        if key == "imitate" and str(stored[key]).startswith(_UNTELLING_TEACHERS):
            continue
        if not agree(stored.get(key), value):
            raise SkyhaulError(
                f"{folder.path} was begun with {key}={stored.get(key)!r:.200}, not {value!r:.200}. "
                "Resume it as it is, or choose another --out."
            )


def _require_importable(folder: RunFolder, key: str, name: object, trust_code: bool) -> None:
    """Refuse to import what a run names, unless the user asks for it."""
    if not isinstance(name, str) or os.path.isabs(name):
        return
    if not is_code_name(name):
        raise SkyhaulError(f"{folder.path} was begun with {key}={name}, which cannot be imported. Give it again.")
    if not trust_code:
        raise SkyhaulError(
            f"{folder.path} names the code {name}. Give it again as {key}, or add --trust-code to import it."
        )


def _asked_for(choices: Choices) -> dict[str, Any]:
    """The choices that were made, under the keys of `_stored_choices`."""
    optional = {
        "seed": choices.seed,
        "validation_instances": choices.validation_instances,
        "imitate": teacher_name(choices.imitate),
        "init": init_name(choices.init),
    }
    return {**choices.hyper, **{key: value for key, value in optional.items() if value is not None}}


def _completed(choices: Choices, recipe: Recipe) -> Choices:
    """Choices with the recipe's in place of those left open. The run may no longer need its `init`."""
    choices = replace(choices, seed=recipe.seed, hyper=dict(recipe.hyperparameters), init=None)
    if choices.network is None and recipe.outside_network:
        choices = replace(choices, network=load(recipe.outside_network))
    if choices.validation_instances is None:
        choices = replace(choices, validation_instances=recipe.validation_instances)
    return choices


def resumed_config(folder: RunFolder, env_id: str, settings: Mapping[str, Any], choices: Choices) -> RunConfig:
    """The config that a run began with. Any choices that are made again must agree with it."""
    recipe = folder.read_recipe()
    stored = _stored_choices(recipe)
    env_name, keywords = portable_keywords(env_id, settings)
    asked = {"env": env_name, WRAPPERS: None, "defaults": None, **keywords, **_asked_for(choices)}
    _require_same_choices(folder, stored, asked)
    for key, name in (stored | {"network": recipe.outside_network}).items():
        if key in ("network", "instances", "validation_instances") and key not in asked:
            _require_importable(folder, key, name, choices.trust_code)
    factory = replace(factory_from(recipe.keywords | keywords), name=env_name, module=module_of(env_id))
    config = make_config(factory, _completed(choices, recipe))
    if recipe.imitate and choices.imitate is None and (choices.trust_code or ":" not in recipe.imitate):
        with suppress(SkyhaulError):  # only a run that has not imitated yet needs it, and that one says so
            config = with_teacher(config, recipe.imitate, choices.trust_code)
    if recipe.init:
        with suppress(SkyhaulError):  # likewise, only a run that has no weights yet needs these
            source = find_init(recipe.init, config.training.task(1))
            if source.digest == recipe.init_digest:
                config = replace(config, init=source)
    current = recipe.replace(**{name: dict(config.recipe)[name] for name in _FINGERPRINTS})
    difference = recipe.difference_from(current)
    if difference:
        subject = _FINGERPRINTS[difference].format(folder.path)
        raise SkyhaulError(f"{subject} changed since it began. Undo the change, or choose another --out.")
    return replace(config, recipe=recipe)
