"""The compiled C-RAN steps, one sub-channel at a time, in the scaled units of `powers`."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount, vectorised
from ...core.kernels.simd_math import LN2, log2_1p
from ...core.task import Progress
from .features import HIGHEST_FEATURE, LINK, NETWORK, RRH
from .instance import scaled
from .powers import Selection, best_powers, rank_subchannel, trim_rates


class Observation(NamedTuple):
    """The parts that features.py explains."""

    links: np.ndarray  # [batch][LINK][users][rrhs]
    rrhs: np.ndarray  # [batch][rrhs][RRH]
    users: np.ndarray  # [batch][users]
    network: np.ndarray  # [batch][NETWORK]


class Problem(NamedTuple):
    """Each episode's instance. Links are numbered `user * rrhs + rrh`."""

    snr: np.ndarray  # [batch][subchannels][links]
    cost: np.ndarray  # [batch][rrhs]
    weight: np.ndarray  # [batch][users]
    bandwidth_hz: np.ndarray  # [batch]


class State(NamedTuple):
    """Each episode's allocation so far."""

    done: np.ndarray  # [batch]: sub-channels decided
    user: np.ndarray  # [batch][subchannels]
    power: np.ndarray  # [batch][rrhs][subchannels]; on the selection task, unscaled shares until the last step
    spent: np.ndarray  # [batch][rrhs]: the sum of those
    load: np.ndarray  # [batch]: fronthaul time summed over sub-channels
    later_snr: np.ndarray  # [batch][links]: summed over the sub-channels not yet decided


class Selected(NamedTuple):
    """What only the selection task keeps: a batch of `Selection`, and working arrays for valuing it at each step."""

    snr: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    amplitude: np.ndarray  # [batch][rrhs][subchannels]: √(snr · share)
    order: np.ndarray  # [batch][subchannels]: as `trim_rates` takes it
    rate: np.ndarray  # [batch][subchannels]


@kernel
def scale(
    problem: Problem, row: int, gain: np.ndarray, fronthaul_bps: np.ndarray, power_w: np.ndarray, bandwidth_hz: float
) -> None:
    """Put an instance, with its gains as [subchannels][users][rrhs], into a row."""
    even_w, cost = scaled(power_w, fronthaul_bps, bandwidth_hz, len(gain))
    link_w = np.empty(problem.snr.shape[2])
    gains = gain.reshape(problem.snr.shape[1:])
    for link in range(len(link_w)):
        link_w[link] = even_w[link % len(cost)]
        problem.cost[row, link % len(cost)] = cost[link % len(cost)]
    for subchannel in range(len(gains)):
        snr = problem.snr[row, subchannel]
        link_gains = gains[subchannel]
        for link in range(len(link_w)):
            snr[link] = link_gains[link] * link_w[link]
    problem.bandwidth_hz[row] = bandwidth_hz


@vectorised
def _observe_links(next_snr: np.ndarray, later_snr: np.ndarray, subchannels_later: int, seen: np.ndarray) -> None:
    """Show the next sub-channel, and the mean of those after it."""
    num_links = len(next_snr)
    per_subchannel = 1 / subchannels_later if subchannels_later else 0.0
    for link in range(num_links):
        later_snr[link] = max(later_snr[link] - next_snr[link], 0.0)
        seen[LINK.now * num_links + link] = min(log2_1p(next_snr[link]) * 0.2, HIGHEST_FEATURE)
    for link in range(num_links):
        seen[LINK.later * num_links + link] = min(log2_1p(later_snr[link] * per_subchannel) * 0.2, HIGHEST_FEATURE)


@inlined
def _observe(problem: Problem, state: State, seen: Observation, progress: Progress, row: int, per: float) -> None:
    """Show the state after a step, with power and load as sums times `per`."""
    done = state.done[row]
    num_subchannels = problem.snr.shape[1]
    progress.terminated[row] = done == num_subchannels
    links = seen.links[row].reshape(-1)
    if done == num_subchannels:
        links[:] = 0
    else:
        _observe_links(problem.snr[row, done], state.later_snr[row], num_subchannels - done - 1, links)
    for rrh in range(problem.cost.shape[1]):
        seen.rrhs[row, rrh, RRH.power_use] = min(state.spent[row, rrh] * per, HIGHEST_FEATURE)
    seen.network[row, NETWORK.time] = done / num_subchannels
    seen.network[row, NETWORK.load] = min(state.load[row] * per, HIGHEST_FEATURE)


@no_refcount
def start(problem: Problem, state: State, seen: Observation, progress: Progress, rows: np.ndarray) -> None:
    """Begin with every sub-channel idle."""
    for row in rows:
        progress.objective[row] = state.load[row] = state.done[row] = 0
        state.power[row] = state.spent[row] = state.later_snr[row] = 0
        later_snr = state.later_snr[row]
        for snr in problem.snr[row]:
            for link in range(len(snr)):
                later_snr[link] += snr[link]
        least_cost = np.inf
        top_weight = 1e-300
        for cost in problem.cost[row]:
            least_cost = min(least_cost, cost)
        # Were the capacity alone cut to its range, one very fast fronthaul would make all others look slow.
        least_cost = max(least_cost, 0.2 / HIGHEST_FEATURE)
        for weight in problem.weight[row]:
            top_weight = max(top_weight, weight)
        for rrh, cost in enumerate(problem.cost[row]):
            seen.rrhs[row, rrh, RRH.fronthaul] = min(least_cost / cost, 1.0)
        for user, weight in enumerate(problem.weight[row]):
            seen.users[row, user] = weight / top_weight
        seen.network[row, NETWORK.capacity] = 0.2 / least_cost
        _observe(problem, state, seen, progress, row, 0.0)


@vectorised
def _shared_rates(amplitude: np.ndarray, spent: np.ndarray, cost: np.ndarray, count: int, rate: np.ndarray) -> float:
    """The first `count` rates when every RRH scales its shares to its budget. Returns the load."""
    rate[:count] = 0
    for rrh in range(len(spent)):
        if spent[rrh] > 1e-200:
            scale = math.sqrt(count / spent[rrh])
            for subchannel in range(count):
                rate[subchannel] += scale * amplitude[rrh, subchannel]
    load = 0.0
    for subchannel in range(count):
        rate[subchannel] = log2_1p(rate[subchannel] ** 2)
        load += cost[subchannel] * rate[subchannel]
    return load


@no_refcount
def step_selection(
    problem: Problem,
    state: State,
    seen: Observation,
    progress: Progress,
    selected: Selected,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Give the next sub-channel a user and RRHs, and value all decided so far."""
    num_rrhs, num_subchannels = state.power.shape[1:]
    for row in rows:
        subchannel = state.done[row]
        user = actions[row, 0]
        total_snr = cost = 0.0
        for rrh in range(num_rrhs):
            snr = problem.snr[row, subchannel, user * num_rrhs + rrh] * actions[row, 1 + rrh]
            selected.snr[row, rrh, subchannel] = snr
            total_snr += snr
            cost += problem.cost[row, rrh] * (snr > 0)
        per_snr = 1 / max(total_snr, 1e-300)
        root_per_snr = math.sqrt(per_snr)
        for rrh in range(num_rrhs):
            snr = selected.snr[row, rrh, subchannel]
            state.power[row, rrh, subchannel] = snr * per_snr
            state.spent[row, rrh] += snr * per_snr
            selected.amplitude[row, rrh, subchannel] = snr * root_per_snr
        weights = selected.weight[row]
        costs = selected.cost[row]
        order = selected.order[row]
        done = subchannel + 1
        weights[subchannel] = problem.weight[row, user]
        costs[subchannel] = cost
        state.user[row, subchannel] = user
        state.done[row] = done
        rank_subchannel(weights, costs, order, subchannel)

        rate = selected.rate[row]
        state.load[row] = _shared_rates(selected.amplitude[row], state.spent[row], costs, done, rate)
        if done < num_subchannels:
            mean_rate = trim_rates(weights, costs, order, rate, done) / num_subchannels
        else:
            mean_rate = best_powers(Selection(selected.snr[row], weights, costs), state.power[row])
        progress.objective[row] = mean_rate * problem.bandwidth_hz[row]
        _observe(problem, state, seen, progress, row, 1 / done)


@no_refcount
def step_power(
    problem: Problem, state: State, seen: Observation, progress: Progress, rows: np.ndarray, actions: np.ndarray
) -> None:
    """Give the next sub-channel a user and powers, cut to the power and fronthaul that are left."""
    num_rrhs, num_subchannels = state.power.shape[1:]
    num_users = problem.weight.shape[1]
    for row in rows:
        subchannel = state.done[row]
        user = 0
        for other in range(num_users):
            user = other if actions[row, other] > actions[row, user] else user
        amplitude = cost = 0.0
        for rrh in range(num_rrhs):
            snr = problem.snr[row, subchannel, user * num_rrhs + rrh]
            left = max(num_subchannels - state.spent[row, rrh], 0.0) if snr > 0 else 0.0
            power = state.power[row, rrh, subchannel] = min(max(actions[row, num_users + rrh], 0.0) ** 2, left)
            amplitude += math.sqrt(snr * power)
            cost += problem.cost[row, rrh] * (power > 0)
        rate = log2_1p(amplitude**2)
        time_left = max(num_subchannels - state.load[row], 0.0)
        scale = 1.0
        if cost * rate > time_left:
            rate = time_left / cost
            scale = math.expm1(rate * LN2) / amplitude**2
        for rrh in range(num_rrhs):
            state.power[row, rrh, subchannel] *= scale
            state.spent[row, rrh] += state.power[row, rrh, subchannel]
        state.user[row, subchannel] = user
        state.done[row] = subchannel + 1
        state.load[row] += cost * rate
        progress.objective[row] += problem.weight[row, user] * rate * problem.bandwidth_hz[row] / num_subchannels
        _observe(problem, state, seen, progress, row, 1 / num_subchannels)
