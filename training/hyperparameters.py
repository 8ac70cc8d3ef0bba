"""A run's hyperparameters: tuned defaults, and the user's choices on top."""

import math
import os
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box

from ..agents.algorithms import ignored_by
from ..agents.recipe import MLP, TAILORED, Hyperparameters
from ..agents.spaces import Spaces
from ..core.errors import SkyhaulError
from ..core.files import read_text
from ..core.registry import get_family
from ..envs.probing import WrapperEffects

_COMMON = Path(__file__).with_name("defaults") / "common.toml"
_MOST_VALIDATION_EPISODES = 10_000


def _tuned(spaces: Spaces) -> tuple[dict[str, Any], bool]:
    """The family's defaults with the id's on top, and whether the family says how long to train."""
    table = get_family(spaces.family).training or {}
    if isinstance(table, str | os.PathLike):
        table = tomllib.loads(read_text(table))
    for_family = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    return for_family | dict(table.get(spaces.preset, {})), "steps" in table


def _defaults(spaces: Spaces, bare: Spaces, effects: WrapperEffects, choices: Mapping[str, Any]) -> dict[str, Any]:
    """The top of defaults/common.toml says which table wins."""
    family = get_family(spaces.family)
    common = tomllib.loads(read_text(_COMMON))
    tuned, has_budget = _tuned(spaces)
    defaults = common["all"]
    if not has_budget:
        defaults |= common["untuned"]
    defaults["algo"] = "ppo" if isinstance(spaces.action_space, Box) else "maskable-ppo"
    # The family's network and reward shaping were made for its own observations, actions and rewards.
    has_other_actions = spaces.action_space != bare.action_space
    if effects.observation or has_other_actions:
        tuned.pop("network", None)
        defaults["network"] = MLP
    if not family.has("network"):
        defaults["network"] = MLP
    algo = choices.get("algo", tuned.get("algo"))
    general: dict[str, Any] = next((table for algos, table in common.items() if algo in algos.split()), {})
    if choices.get("network", (defaults | general)["network"]) == MLP:
        general = common[MLP] | general
    if family.has("network"):
        defaults |= tuned | general
    else:
        defaults |= general | tuned
    if has_other_actions:
        defaults["algo"] = "ppo"
    if effects.reward:
        defaults["log_rewards"] = False
    return defaults


def choose_hyperparameters(
    spaces: Spaces,
    bare: Spaces,
    effects: WrapperEffects,
    choices: Mapping[str, Any],
    num_listed: int,
    is_held_out: bool,
) -> Hyperparameters:
    """The hyperparameters of a new run.

    Args:
        spaces: The env as the agent meets it.
        bare: The same without wrappers.
        effects: What the wrappers change.
        choices: The user's.
        num_listed: How many instances validation has, if they are a folder or list. Each is played once.
        is_held_out: Whether those were given for validation alone, so that all of them should be played.
    """
    network = choices.get("network")
    has_bare_spaces = spaces.layout == bare.layout and spaces.action_space == bare.action_space
    if network in (TAILORED, *(get_family(spaces.family).networks or ())) and not has_bare_spaces:
        culprits = ", ".join(effects.shaping)
        raise SkyhaulError(f"The {network} network does not fit under {culprits}. Use --network mlp, or your own.")
    defaults = _defaults(spaces, bare, effects, choices)
    if num_listed > 1:
        most = _MOST_VALIDATION_EPISODES if is_held_out else defaults["validation_episodes"]
        defaults["validation_episodes"] = min(num_listed, most)
    num_envs = choices.get("num_envs")
    if isinstance(num_envs, int) and num_envs > 0:  # the tuned groups shrink to fit the user's count
        defaults["copies_per_instance"] = math.gcd(defaults.get("copies_per_instance", 1), num_envs)
    return Hyperparameters(**defaults | dict(choices))


def warn_of_ignored(hyper: Hyperparameters, choices: Mapping[str, Any]) -> None:
    """Say which of the user's choices have no effect on the algorithm."""
    ignored = sorted(ignored_by(hyper.algo) & choices.keys())
    if ignored:
        warnings.warn(f"{hyper.algo} ignores the hyperparameter {' and '.join(ignored)}.", stacklevel=3)
