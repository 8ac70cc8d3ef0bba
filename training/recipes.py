"""The recipe that a run begins with: tuned defaults, and the user's choices on top."""

import inspect
import math
import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box

from ..agents.algorithms import Build
from ..agents.recipe import MLP, TAILORED, Hyperparameters, Recipe
from ..agents.run_folder import RunFolder
from ..agents.spaces import spaces_of
from ..benchmark.running.keywords import written
from ..core.blueprint import Blueprint
from ..core.errors import SkyhaulError
from ..core.files import read_text
from ..core.ids import WRAPPERS
from ..core.imports import full_name, is_code_name, load
from ..core.registry import family_of
from ..core.sources import Listed, content_digest, open_source
from ..envs.env import SkyhaulEnv, unwrap
from ..envs.following import Changes, probe, with_statistics
from ..envs.making import split_keywords, wrap
from ..policies.names import Maker, find_policy

_COMMON = Path(__file__).with_name("defaults") / "common.toml"
_MOST_VALIDATION_EPISODES = 10_000


@dataclass(frozen=True)
class Choices:
    """What the user has asked for. Unlike a `Recipe`, it holds functions and instances, and not only their names."""

    env: str
    keywords: dict[str, Any]
    hyper: dict[str, Any]
    network: Build | None = None
    validation_instances: Any = None
    imitate: Any = None


@dataclass(frozen=True)
class Course:
    """All that a recipe's runs share, loaded and checked.

    Attributes:
        validation: The env that checkpoints are compared on.
        changes: What the wrappers change.
        teacher: Builds the policy to imitate.
    """

    recipe: Recipe
    training: Blueprint
    validation: Blueprint
    wrappers: Any
    changes: Changes
    network: Build | None
    teacher: Maker | None = None


def _defaults(env: Any, overrides: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    task = unwrap(env).task
    family, common = family_of(task.preset), tomllib.loads(read_text(_COMMON))
    own = family.training or {}
    own = tomllib.loads(read_text(own)) if isinstance(own, str | os.PathLike) else own
    spaces = spaces_of(task, env)
    chosen = common["all"] | ({} if "steps" in own else common["untuned"])
    chosen["algo"] = "ppo" if isinstance(spaces.action_space, Box) else "maskable-ppo"
    tuned = {key: value for key, value in own.items() if not isinstance(value, Mapping)}
    tuned.update(own.get(task.preset, {}))
    # The family's network and reward shaping were made for its own observations, actions and rewards.
    if is_reshaped := changes.observation or spaces.action_space != task.action_space:
        tuned.pop("network", None)
    if is_reshaped or not family.has("network"):
        chosen["network"] = MLP
    general = common.get(str(overrides.get("algo", tuned.get("algo"))), {})
    if overrides.get("network", (chosen | general)["network"]) == MLP:
        general |= common[MLP]
    # A family with a network was tuned for that, so the algorithm's and the MLP's defaults win. Otherwise its own do.
    chosen |= tuned | general if family.has("network") else general | tuned
    if spaces.action_space != task.action_space:
        chosen["algo"] = "ppo"
    has_own_spaces = spaces.layout == task.layout and spaces.action_space == task.action_space
    if overrides.get("network") in (TAILORED, *(family.networks or ())) and not has_own_spaces:
        culprits = ", ".join(dict.fromkeys(changes.observation + changes.action))
        raise SkyhaulError(
            f"The {overrides['network']} network does not fit under {culprits}. Use --network mlp, or your own."
        )
    return chosen | ({"log_rewards": False} if changes.reward else {})


def _validation(training: Blueprint, choices: Choices) -> Blueprint:
    if choices.validation_instances is None:
        return training
    config, named = training.config, {*choices.keywords, *choices.keywords.get("defaults", ())}
    adapt = partial(config.filled, replaced=named - set(config.baked_in) if training.source else ())
    try:
        source = open_source(choices.validation_instances, family_of(training.preset).name, adapt)
        validation = replace(training, source=source)
        validation.build(1)
        training.build(1).require_fit(source.instance(0), source.name(0), "the training env")
    except SkyhaulError as error:
        raise SkyhaulError(f"validation_instances: {error}") from None
    return validation


def _teacher_name(imitate: Any) -> str | None:
    if imitate is None or isinstance(imitate, str | os.PathLike):
        return None if imitate is None else str(imitate)
    return full_name(imitate if inspect.isroutine(imitate) else type(imitate))


def new_course(choices: Choices, seed: int, trust_code: bool, hyper: Hyperparameters | None = None) -> Course:
    """The course of a new run, with tuned hyperparameters; or, given its own, that of a run to resume."""
    training, wrappers = split_keywords(choices.keywords)
    validation, env = _validation(training, choices), wrap(SkyhaulEnv(training), wrappers)
    if keeping := with_statistics(env):
        raise SkyhaulError(
            f"{keeping[0]} keeps running statistics that a run folder does not store, so the agent could not be played "
            "again. Scale the observation by fixed numbers instead."
        )
    changes = probe(env) if wrappers else Changes()
    if hyper is None:
        chosen = _defaults(env, choices.hyper, changes)
        if isinstance(validation.source, Listed) and len(validation.source) > 1:  # each once
            most = _MOST_VALIDATION_EPISODES if validation is not training else chosen["validation_episodes"]
            chosen["validation_episodes"] = min(len(validation.source), most)
        copies = choices.hyper.get("num_envs")
        if isinstance(copies, int) and copies > 0:  # the tuned groups shrink to fit the user's count
            chosen["copies_per_instance"] = math.gcd(chosen.get("copies_per_instance", 1), copies)
        hyper = Hyperparameters(**chosen | choices.hyper)
    listed = [own.source for own in (training, validation) if isinstance(own.source, Listed)]
    recipe = Recipe(
        env=choices.env,
        keywords=written(choices.keywords),
        seed=seed,
        hyperparameters=hyper,
        validation_instances=written(choices.validation_instances),
        shaped_by=tuple(changes.shaping),
        instances_digest=content_digest(one for own in listed for one in own.instances) if listed else None,
        imitate=_teacher_name(choices.imitate),
    )
    teacher = None if choices.imitate is None else find_policy(choices.imitate, trust_code)
    return Course(recipe, training, validation, wrappers, changes, choices.network, teacher)


def resumed_course(run: Path, choices: Choices, seed: int | None, trust_code: bool) -> Course:
    """A run's own course. Choices need not be repeated, but any that are must agree with it."""
    recipe = RunFolder(run).read_recipe()
    stored = {"env": recipe.env, "seed": recipe.seed, **recipe.keywords, **dict(recipe.hyperparameters)}
    stored |= {"validation_instances": recipe.validation_instances, "imitate": recipe.imitate}
    given = {"env": choices.env, WRAPPERS: None, "defaults": None, **choices.keywords, **choices.hyper}
    optional = {"seed": seed, "validation_instances": choices.validation_instances}
    given |= {
        key: own for key, own in (optional | {"imitate": _teacher_name(choices.imitate)}).items() if own is not None
    }
    for key, value in written(given).items():
        if stored.get(key) != value:
            raise SkyhaulError(
                f"{run} was begun with {key}={stored.get(key)!r:.200}, not {value!r:.200}. "
                "Resume it as it is, or choose another --out."
            )
    for key in ("network", "instances", "validation_instances"):
        name = recipe.outside_network if key == "network" else stored.get(key)
        if not isinstance(name, str) or os.path.isabs(name) or key in given:
            continue
        if not is_code_name(name):
            raise SkyhaulError(f"{run} was begun with {key}={name}, which cannot be imported. Give it again.")
        if not trust_code:
            raise SkyhaulError(
                f"{run} names the code {stored[key]}. Give it again as {key}, or add --trust-code to import it."
            )
    network = choices.network or (load(recipe.outside_network) if recipe.outside_network else None)
    validation = (
        stored["validation_instances"] if choices.validation_instances is None else choices.validation_instances
    )
    resumed = Choices(recipe.env, recipe.keywords | choices.keywords, {}, network, validation, choices.imitate)
    course = new_course(resumed, recipe.seed, trust_code, recipe.hyperparameters)
    if recipe.imitate and not course.teacher and (trust_code or ":" not in recipe.imitate):
        with suppress(SkyhaulError):  # only a run that has not imitated yet needs it, and that one says so
            course = replace(course, teacher=find_policy(recipe.imitate, trust_code))
    if recipe.instances_digest not in (None, course.recipe.instances_digest):
        raise SkyhaulError(
            f"The instances of {run} have changed since it began. Restore them, or choose another --out."
        )
    return replace(course, recipe=recipe)


def with_network(hyper: Mapping[str, Any], network: Any) -> tuple[dict[str, Any], Build | None]:
    """Hyperparameters that name the network, and the function that builds it if it is the user's."""
    network = hyper.get("network") if network is None else network
    if network is None:
        return dict(hyper), None
    if not (isinstance(network, str) or callable(network)) or (
        hasattr(network, "state_dict") and not isinstance(network, type)
    ):
        raise SkyhaulError("network must be a function build(spaces, hyperparameters) that makes a new torch module.")
    build = network if callable(network) else load(network) if ":" in network else None
    return {**hyper, "network": full_name(network)}, build
