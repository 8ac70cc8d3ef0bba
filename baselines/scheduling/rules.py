"""Online rules. Each sets the users' weights in its own way, and all price power alike.

They read only the observation, or with `action="prices"` a batch of them. `tune` found their constants.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field

from ...envs.env import SkyhaulEnv
from ...envs.scheduling import amounts
from ...envs.scheduling.slot_rule import ACTION_SCALE, LOG_MIDDLE_PRICE
from ...envs.vector_env import SkyhaulVectorEnv
from .powers import as_powers

Env = SkyhaulEnv | SkyhaulVectorEnv
Rule = Callable[[np.ndarray], np.ndarray]
Constant = Annotated[float, Field(ge=-10, le=10)]
_LEAST = 1e-12  # keeps logarithms finite


class Pricing(NamedTuple):
    """ln(an RRH's price) = price − reserve × the reserve − battery × ln(the battery) + demand × ln(the demand).

    An RRH's demand is the summed weight of the users that wait, each counted by that RRH's part in its signal.
    """

    price: float
    reserve: float
    battery: float
    demand: float


class Queues(NamedTuple):
    """What a rule weighs users by, each [users]."""

    features: dict[str, np.ndarray]
    waits: np.ndarray  # whether any bits do
    strength: np.ndarray  # the SNRs over the prices, before demand moves those
    busy: np.ndarray  # [1]: the share of the fronthaul's time that all the paces would take


def _rule(env: Env, pricing: Pricing, log_factors: Callable[[Queues], np.ndarray]) -> Rule:
    """The rule that multiplies each user's weight by e to its `log_factors`."""
    env = getattr(env, "unwrapped", env)

    def act(observation: np.ndarray) -> np.ndarray:
        seen = env.split_features(amounts(observation))
        users = seen["users"]
        rrhs = seen["rrhs"]
        log_price = pricing.price - pricing.reserve * np.minimum(rrhs["reserve"], 2)
        log_price -= pricing.battery * np.log(rrhs["battery"] + 0.1)
        strengths = (seen["links"]["snr"] + _LEAST) * np.exp(-log_price)[..., None, :]
        strength = strengths.sum(axis=-1)
        waits = users["first_deadline"] > 0.5
        busy = users["pace"].sum(axis=-1, keepdims=True) * rrhs["cost"].mean(axis=-1, keepdims=True)
        # A user without bits gets the least weight, since the highest weight sets the range of the fee's search.
        log_factor = np.where(waits, log_factors(Queues(users, waits, strength, busy)), -ACTION_SCALE)
        log_factor = log_factor.clip(-ACTION_SCALE, ACTION_SCALE)
        weight = waits * users["weight"] * np.exp(log_factor)
        demand = (strengths * (weight / strength)[..., None]).sum(axis=-2)
        log_price += pricing.demand * np.log(demand + 0.1)
        action = np.concatenate([log_factor, log_price - LOG_MIDDLE_PRICE], axis=-1) / ACTION_SCALE
        action = action.clip(-1, 1).astype(np.float32)
        if env.config.action == "power":
            return as_powers(seen, action, cast(Box, env.action_space).high[0])
        return action

    return act


def _below_highest(log_factor: np.ndarray, queues: Queues) -> np.ndarray:
    """The same factors, over the highest among the users that wait."""
    return log_factor - np.where(queues.waits, log_factor, -1e3).max(axis=-1, keepdims=True)


def equal(
    env: Env,
    *,
    price: Constant = -0.65,
    reserve: Constant = 0.58,
    battery: Constant = 0.53,
    demand: Constant = 0.6,
) -> Rule:
    """The paper's fixed weights."""
    return _rule(env, Pricing(price, reserve, battery, demand), lambda queues: np.zeros(queues.waits.shape))


def max_weight(
    env: Env,
    *,
    price: Constant = -0.45,
    reserve: Constant = 0.71,
    battery: Constant = 0.59,
    demand: Constant = 0.73,
) -> Rule:
    """Weights in proportion to the backlogs."""

    def log_factors(queues: Queues) -> np.ndarray:
        return _below_highest(np.log(queues.features["backlog"] + _LEAST), queues)

    return _rule(env, Pricing(price, reserve, battery, demand), log_factors)


def proportional_fair(
    env: Env,
    *,
    price: Constant = -0.73,
    reserve: Constant = 0.35,
    battery: Constant = 0.75,
    demand: Constant = 0.64,
) -> Rule:
    """Weights of 1 over each user's mean rate so far."""

    def log_factors(queues: Queues) -> np.ndarray:
        rate = queues.features["mean_rate"]
        head_start = 0.1 * rate.mean(axis=-1, keepdims=True) + _LEAST  # or a user never served would have all weight
        return _below_highest(-np.log(rate + head_start), queues)

    return _rule(env, Pricing(price, reserve, battery, demand), log_factors)


def earliest_deadline(
    env: Env,
    *,
    deadline: Constant = 0.61,
    price: Constant = -0.67,
    reserve: Constant = 0.67,
    battery: Constant = 0.62,
    demand: Constant = 0.75,
) -> Rule:
    """Weights that fall with the slots to a user's first deadline, to the power `deadline`."""

    def log_factors(queues: Queues) -> np.ndarray:
        return -deadline * np.log(np.maximum(queues.features["first_deadline"], 1))

    return _rule(env, Pricing(price, reserve, battery, demand), log_factors)


def pace(
    env: Env,
    *,
    level: Constant = -0.14,
    slope: Constant = 0.14,
    exponent: Constant = 0.13,
    strength: Constant = 0.29,
    deadline: Constant = 0.2,
    busy: Constant = 0.42,
    price: Constant = -0.69,
    reserve: Constant = 0.04,
    battery: Constant = 0.96,
    demand: Constant = 0.75,
) -> Rule:
    """Weights that rise with the rate that a user needs, and fall where its bits are cheap to send later."""

    def log_factors(queues: Queues) -> np.ndarray:
        needed = queues.features["pace"]
        log_factor = level + slope * needed + exponent * np.log(needed + 0.001)
        log_factor -= strength * np.log(queues.strength)
        log_factor -= deadline * np.log(np.maximum(queues.features["first_deadline"], 1))
        log_factor += busy * np.log(queues.busy + 0.1)
        return np.minimum(log_factor, 0)  # no bit is worth more than its user's weight

    return _rule(env, Pricing(price, reserve, battery, demand), log_factors)


RULES: dict[str, Callable[..., Rule]] = {
    "equal": equal,
    "max-weight": max_weight,
    "proportional-fair": proportional_fair,
    "earliest-deadline": earliest_deadline,
    "pace": pace,
}
