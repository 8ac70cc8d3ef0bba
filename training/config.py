"""What to train: all that a folder's runs share, looked up and checked."""

import hashlib
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import torch
from torch import nn

from ..agents.algorithms import Build
from ..agents.recipe import Hyperparameters, Recipe
from ..agents.saved_run import SavedRun
from ..agents.spaces import spaces_of
from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from ..core.files import PathLike, read_bytes
from ..core.imports import code_name, full_name, load
from ..core.keywords import written
from ..core.sources import Listed, content_digest, open_source
from ..envs.env import unwrap
from ..envs.making import wrapped_env
from ..envs.player import Player
from ..envs.probing import WrapperEffects, probe
from ..policies.names import PolicyLike, default_label, find_one_policy
from ..policies.spec import PolicySpec
from .callback import OnValidation
from .hyperparameters import choose_hyperparameters
from .initial_weights import find_init, inherited_network, init_name
from .signatures import problem_signature, teacher_signature

NetworkLike = str | Callable[..., nn.Module]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a call of `train` asks for beside the env. `train` explains the fields; None leaves one open."""

    seed: int | None = None
    hyper: Mapping[str, Any] = field(default_factory=dict)
    network: Build | None = None
    validation_instances: Any = None
    imitate: PolicyLike | None = None
    init: PathLike | None = None
    trust_code: bool = False


@dataclass(frozen=True)
class RunConfig:
    """A recipe, which is what run.json holds, with the live things that it names.

    Attributes:
        validation: The env on which checkpoints are compared.
        effects: What the wrappers change.
        network: The user's function that builds the network, if there is one.
        teacher: The policy to imitate.
        init: The run whose weights to start from.
        device: Where torch learns. It is no part of the recipe, so a run can go on elsewhere.
        on_validation: The user's callback.
    """

    recipe: Recipe
    training: EnvFactory
    validation: EnvFactory
    effects: WrapperEffects
    network: Build | None = None
    teacher: PolicySpec | None = None
    init: SavedRun | None = None
    device: str = "cpu"
    on_validation: OnValidation | None = None

    @property
    def hyper(self) -> Hyperparameters:
        """The hyperparameters."""
        return self.recipe.hyperparameters


def with_network(hyper: Mapping[str, Any], network: NetworkLike | None) -> tuple[dict[str, Any], Build | None]:
    """Hyperparameters that name the network, and the function that builds it if it is the user's."""
    if network is None:
        network = hyper.get("network")
    if network is None:
        return dict(hyper), None
    if isinstance(network, nn.Module) or not (isinstance(network, str) or callable(network)):
        raise SkyhaulError("network must be a function build(spaces, hyperparameters) that makes a new torch module.")
    named = {**hyper, "network": full_name(network)}
    if callable(network):
        return named, network
    if ":" in network:
        return named, load(network)
    return named, None


def checked_device(device: str | torch.device) -> str:
    """A device's name, once it is clear that torch can learn on it here."""
    try:
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:  # each kind of device fails in its own way
        cause = str(error).strip().partition("\n")[0]
        raise SkyhaulError(
            f"torch cannot use the device {device!r} here: {cause:.200}. Leave it out to use the CPU."
        ) from None
    return str(device)


def teacher_name(imitate: PolicyLike | None) -> str | None:
    """What a run and its tables call a teacher."""
    if imitate is None:
        return None
    if isinstance(imitate, str | os.PathLike):
        return os.fspath(imitate)
    if isinstance(imitate, Player):
        return f"make_policy({default_label(imitate)})"
    return full_name(imitate) if isinstance(imitate, partial) else code_name(imitate)


def _validation_factory(training: EnvFactory, instances: Any) -> EnvFactory:
    if instances is None:
        return training
    config = training.config
    # Settings replace the fields of the training instances, and so must replace those of these too.
    replaced = {*training.keywords, *training.keywords.get("defaults", ())} - set(config.baked_in)
    adapt = partial(config.filled, replaced=replaced if training.source else ())
    try:
        source = open_source(instances, training.family.name, adapt)
        validation = replace(training, source=source)
        validation.task(1)
        training.task(1).require_fit(source.instance(0), source.name(0), "the training env")
    except SkyhaulError as error:
        raise SkyhaulError(f"validation_instances: {error}") from None
    return validation


def _require_no_drift(effects: WrapperEffects) -> None:
    if effects.drifting_observation:
        raise SkyhaulError(
            f"{effects.drifting_observation} keeps running statistics that a run folder does not store, so the agent "
            "could not be played again. Scale the observation by fixed numbers instead."
        )
    if effects.drifting_reward:
        raise SkyhaulError(
            f"{effects.drifting_reward} keeps running statistics, so its reward drifts and cannot say which weights "
            "are best. Scale the reward by a fixed number instead, as --hyper reward_scale= does."
        )
    if effects.unrepeatable_reward:
        warnings.warn(
            f"{effects.unrepeatable_reward} gives other rewards when an episode is played again. If that is noise, all "
            "is well. If its copies share running statistics, validation cannot say which weights are best.",
            stacklevel=4,
        )


def _instances_digest(*factories: EnvFactory) -> str | None:
    lists = [factory.source.instances for factory in factories if isinstance(factory.source, Listed)]
    return content_digest(instance for instances in lists for instance in instances) if lists else None


def _files_digest(factory: EnvFactory) -> str | None:
    files = factory.config.files()
    return hashlib.sha256(b"".join(map(read_bytes, files))).hexdigest() if files else None


def make_config(training: EnvFactory, choices: Choices) -> RunConfig:
    """The config of a new run."""
    env = wrapped_env(training)
    task = unwrap(env).task
    spaces = spaces_of(task, env)
    hyper = choices.hyper
    network = choices.network
    source = None
    if choices.init is not None:
        source = find_init(choices.init, task)
        hyper, network = inherited_network(source, hyper, network, choices.trust_code)
    validation = _validation_factory(training, choices.validation_instances)
    effects = probe(training)
    _require_no_drift(effects)
    num_listed = len(validation.source) if isinstance(validation.source, Listed) else 0
    is_held_out = validation is not training
    signature = problem_signature(training)
    if is_held_out:
        signature += problem_signature(validation)
    recipe = Recipe(
        env=training.name,
        keywords=written(training.keywords),
        seed=choices.seed or 0,
        hyperparameters=choose_hyperparameters(spaces, spaces_of(task), effects, hyper, num_listed, is_held_out),
        validation_instances=written(choices.validation_instances),
        shaped_by=effects.shaping,
        instances_digest=_instances_digest(training, validation),
        imitate=teacher_name(choices.imitate),
        files_digest=_files_digest(training),
        problem_signature=signature,
        init=init_name(choices.init),
        init_digest=source.digest if source else None,
    )
    config = RunConfig(recipe, training, validation, effects, network, init=source)
    if choices.imitate is None:
        return config
    return with_teacher(config, choices.imitate, choices.trust_code)


def with_teacher(config: RunConfig, imitate: PolicyLike, trust_code: bool) -> RunConfig:
    """A config with its teacher looked up. A teacher that can change under the same name gets a signature."""
    teacher = find_one_policy(imitate, trust_code)
    recipe = config.recipe
    if teacher.is_users_code or teacher.runs or not isinstance(imitate, str):
        recipe = recipe.replace(teacher_signature=teacher_signature(teacher, str(recipe.imitate), config.training))
    return replace(config, recipe=recipe, teacher=teacher)
