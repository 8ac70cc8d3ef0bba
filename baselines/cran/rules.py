"""Two rules of ours that act from the observation alone, as an agent does."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.kernels.compiled import kernel, no_refcount
from ...core.validation import Count, Positive
from ...envs.cran.features import HIGHEST_FEATURE, LINK, NETWORK, RRH
from ...envs.cran.powers import Selection, dual_value, priced_powers
from .pricing import adjust, first_prices
from .problem import Problem, select
from .searches import GREEDY, choose

Rule = Callable[[np.ndarray], np.ndarray]
_LEAST_PRICE = 1e-4  # of the highest, so that one which was idle can soon matter again
_LATER_PACE = 0.1  # prices carry over from the step before, and need only small changes


class _Player:
    """What a rule knows of its env: the layout of observations and actions, and the mask that any wrappers give."""

    def __init__(self, env: Any) -> None:
        self._split = env.unwrapped.split_observation
        self._space = env.unwrapped.action_space
        self._masks = env.get_wrapper_attr("action_masks")
        self.selects = env.unwrapped.config.action == "selection"

    def see(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        """The observation's parts, without the links that the mask forbids. A wrapper's noise is cut to their range."""
        parts = self._split(np.fmin(np.fmax(observation, 0, dtype=float), HIGHEST_FEATURE))  # these make NaN 0
        if self.selects:
            mask = np.asarray(self._masks(), bool)
            self._may_serve = mask[: len(parts["users"])]
            self._may_rest, self._may_send = mask[len(parts["users"]) :].reshape(-1, 2).T
            parts["links"] = parts["links"] * (self._may_serve[:, None] & self._may_send)
        return parts

    def action(self, user: int, power: np.ndarray) -> np.ndarray:
        """Serve a user with these powers, in even splits; on the selection task, with the RRHs that have any."""
        if self.selects:
            if not self._may_serve[user]:
                user = int(self._may_serve.argmax())
            return np.concatenate([[user], ((power > 0) | ~self._may_rest) & self._may_send], dtype=np.int64)
        scores = np.arange(self._space.shape[0] - len(power)) == user
        return np.minimum(np.concatenate([scores, np.sqrt(power)]), self._space.high).astype(np.float32)


def _strongest(player: _Player, parts: dict[str, np.ndarray], splits: float) -> np.ndarray:
    has_power = (parts["rrhs"][:, RRH.power_use] < 1) | player.selects
    merit = parts["users"][:, None] * parts["links"][LINK.now] * has_power
    user, rrh = np.unravel_index(merit.argmax(), merit.shape)
    return player.action(int(user), splits * (np.arange(len(has_power)) == rrh))


def strongest_link(env: Any, *, splits: Positive = 2.0) -> Rule:
    """Take the link of highest weighted rate among the RRHs that have power left, and give it `splits` even splits."""
    player = _Player(env)
    return lambda observation: _strongest(player, player.see(observation), splits)


@no_refcount
def _load(selection: Selection, power: np.ndarray, subchannel: int) -> float:
    amplitude = 0.0
    for rrh in range(len(power)):
        amplitude += math.sqrt(selection.snr[rrh, subchannel] * power[rrh, subchannel])
    return selection.cost[subchannel] * math.log2(1 + amplitude**2)


@kernel
def _fit(
    problem: Problem, counts: np.ndarray, left: np.ndarray, prices: np.ndarray, pace: float, rounds: int
) -> tuple[int, np.ndarray]:
    """Fit the prices to what is left of each limit, where each sub-channel counts for as many as `counts` says.

    Returns the first sub-channel's user, and what it uses of each limit.
    """
    strength = np.empty(len(counts))
    power = np.empty(problem.snr.shape[1:])
    stride = pace / 2
    slack = np.empty(len(prices))
    used = np.empty(len(prices))
    for done in range(rounds + 1):
        user, members, _ = choose(problem, prices, GREEDY)
        selection = select(problem, user, members)
        dual_value(selection, prices, strength)
        priced_powers(selection, prices, strength, power, slack)
        for limit in range(len(prices)):
            slack[limit] = 1.0
            for subchannel in range(len(counts) - 1, -1, -1):
                used[limit] = power[limit - 1, subchannel] if limit else _load(selection, power, subchannel)
                slack[limit] -= counts[subchannel] * used[limit] / max(left[limit], 1e-9)
        if done < rounds:
            stride = adjust(prices, slack, stride, pace * (1 - done / rounds))
    return user[0], used


def lookahead(env: Any, rng: np.random.Generator, *, samples: Count = 16, rounds: Count = 16) -> Rule:
    """Fit the prices to the budgets that are left, over this sub-channel and made-up later ones, and play them.

    On the selection task no budget is spent until the end, so the rule keeps its own account of them.
    """
    player = _Player(env)
    prices = np.empty(0)
    sizes = env.unwrapped.task.traits
    num_subchannels = sizes["subchannels"]
    left = np.full(1 + sizes["rrhs"], float(num_subchannels))  # of the fronthaul, then of each RRH's power

    def act(observation: np.ndarray) -> np.ndarray:
        nonlocal prices, left
        parts = player.see(observation)
        now, later = np.exp2(5 * parts["links"][[LINK.now, LINK.later], :, :, None]) - 1
        network = parts["network"]
        rrhs = parts["rrhs"]
        if not player.selects:
            left = num_subchannels * (1 - np.append(network[NETWORK.load], rrhs[:, RRH.power_use]))
        snr = np.concatenate([now, later * rng.standard_exponential((*later.shape[:2], samples))], axis=2)
        cost = 0.2 / np.maximum(network[NETWORK.capacity] * rrhs[:, RRH.fronthaul], 1e-30)
        problem = Problem(snr * (left[1:, None] > 1e-4), cost, parts["users"].copy())
        num_later = max(round(num_subchannels * (1 - network[NETWORK.time])) - 1, 0)
        counts = np.append(1.0, np.full(samples, num_later / samples))
        is_first = not len(prices)
        prices = first_prices(problem) if is_first else prices.clip(_LEAST_PRICE * prices.max())
        pace, own_rounds = (1.0, 4 * rounds) if is_first else (_LATER_PACE, rounds)
        user, used = _fit(problem, counts, left, prices, pace, own_rounds)
        left = left - used
        if player.selects and not used.any():  # the last step may yet find power for it
            return _strongest(player, parts, 1.0)
        return player.action(user, used[1:])

    return act
