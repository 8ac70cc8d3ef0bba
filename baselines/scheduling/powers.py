"""Actions for `action="power"`: from weights and prices, or from a whole schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.batch import Batch
from ...envs.cran.instance import IDLE
from ...envs.env import SkyhaulEnv
from ...envs.scheduling import SchedulingInstance, SchedulingSolution
from ...envs.scheduling.slot_rule import empty_slot, settle_by_prices

_SPARE = 1 + 1e-4  # the env cuts what is too much, while too little would leave crumbs of a file in its queue


def _action(user: np.ndarray, power: np.ndarray, num_users: int) -> np.ndarray:
    """Serve these users [subchannels] with these powers [subchannels][rrhs], in even splits."""
    scores = user[:, None] == np.arange(num_users)
    return np.concatenate([scores, np.sqrt(power)], axis=1, dtype=np.float32).ravel()


def as_powers(seen: dict[str, Any], prices: np.ndarray, highest: float) -> np.ndarray:
    """What the slot rule makes of an action of weights and prices, given the amounts that an observation shows."""
    num_users, num_rrhs, num_subchannels = seen["subchannels"].shape
    slot, plan, market = empty_slot(Batch(1), num_users, num_rrhs, num_subchannels)
    slot.snr[0] = seen["subchannels"]
    slot.cost[0] = np.maximum(seen["rrhs"]["cost"], 1e-12)
    slot.weight[0] = seen["users"]["weight"]
    slot.backlog[0] = seen["users"]["backlog"] * num_subchannels
    slot.energy[0] = seen["rrhs"]["battery"] * num_subchannels
    settle_by_prices(slot, plan, market, np.arange(1), prices[None].astype(float))
    return np.minimum(_action(plan.user[0], _SPARE * plan.power[0], num_users), highest)


def _least_powers(instance: SchedulingInstance, solution: SchedulingSolution) -> Iterator[np.ndarray]:
    """The env sends all that the powers can carry, so each sub-channel's are lowered to just carry its rate."""
    subchannels = np.arange(instance.num_subchannels)
    even_w = instance.power_w / instance.num_subchannels
    for gain, user, power_w, rate_bps in zip(
        instance.gain, solution.user, solution.power_w, solution.rate_bps, strict=True
    ):
        snr = np.sqrt(gain[user, :, subchannels] * power_w.T).sum(axis=1) ** 2
        needed = np.expm1(np.log(2) * rate_bps * instance.num_subchannels / instance.bandwidth_hz)
        scale = (user != IDLE) * needed / np.maximum(snr, 1e-300)
        yield _action(user, power_w.T / even_w * scale[:, None], instance.num_users)


def replay(env: SkyhaulEnv, solution: SchedulingSolution) -> Iterator[np.ndarray] | None:
    """One action a slot. Weights and prices cannot lead to every schedule, and nor can powers under old gains."""
    if env.config.action != "power" or env.config.channel_delay_slots:
        return None
    return _least_powers(env.instance, solution)
