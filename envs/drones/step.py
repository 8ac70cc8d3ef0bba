"""The compiled drone step."""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import kernel, no_refcount, vectorised
from ...core.task import Progress
from .access import Signals, hear_sites
from .features import STATE
from .network import Radio, Service, log_equivalent, serve
from .observation import Observation, observe
from .scenario import Sampler, World, draw, follow_trace, walk

METRICS = ("utility", "sum_bps", "min_bps", "jain")


class Rules(NamedTuple):
    """How episodes run."""

    num_steps: int
    reach_m: float
    moving: bool
    rewards_utility: bool


class State(NamedTuple):
    """Each episode's clock and metrics, and flat room for its `Signals`, whose shape follows the users present."""

    steps_done: np.ndarray
    metrics: np.ndarray  # [batch][METRICS]
    snr: np.ndarray
    ground_total: np.ndarray
    site_order: np.ndarray
    heard_from_m: np.ndarray


@kernel
def _signals(world: World, state: State, row: int) -> Signals:
    users = world.num_users[row]
    sites = world.antennas_m.shape[1]
    drones = world.drones_m.shape[1]
    return Signals(
        state.snr[row, : (sites + drones) * users].reshape(sites + drones, users),
        state.ground_total[row, :users],
        state.site_order[row, : sites * users].reshape(sites, users),
        state.heard_from_m[row],
    )


@vectorised
def _measure(service: Service, alpha: float, rewards_utility: bool, metrics: np.ndarray) -> float:
    """Fill the metrics, and return the placement's objective."""
    rate_mbps = service.rate_mbps
    log_mean = log_equivalent(service.log_rate, alpha)
    users = len(rate_mbps)
    total = 0.0
    squares = 0.0
    least = math.inf
    everybody = len(service.station_of)
    unserved = everybody - users
    for user in range(users):
        total += rate_mbps[user]
        squares += rate_mbps[user] ** 2
    for user in range(users):
        least = min(least, rate_mbps[user])
    if math.isinf(alpha):
        metrics[0] = least
    else:
        metrics[0] = users * (log_mean if alpha == 1 else math.exp((1 - alpha) * log_mean) / (1 - alpha))
    metrics[1] = total * 1e6
    metrics[2] = 0.0 if unserved else least * 1e6
    metrics[3] = total**2 / (everybody * squares)
    return metrics[0] if rewards_utility else math.exp(log_mean) * 1e6 * (users / everybody)


@kernel
def _reported(users_m: np.ndarray, errors_m: np.ndarray) -> np.ndarray:
    reported_m = np.empty(users_m.shape) if len(errors_m) else users_m
    for user in range(len(errors_m)):
        for axis in range(2):
            reported_m[axis, user] = users_m[axis, user] + errors_m[user, axis]
    return reported_m


@no_refcount
def _fly(airspace_m: np.ndarray, reach_m: float, action: np.ndarray, drones_m: np.ndarray) -> None:
    for drone in range(len(drones_m)):
        square = 0.0
        for axis in range(3):
            square += min(action[3 * drone + axis] ** 2, 1.0)
        for axis in range(3):
            move_m = reach_m * min(max(action[3 * drone + axis], -1.0), 1.0) / max(1.0, math.sqrt(square))
            drones_m[drone, axis] = min(max(drones_m[drone, axis] + move_m, airspace_m[0, axis]), airspace_m[1, axis])


@kernel
def advance(
    world: World,
    state: State,
    seen: Observation,
    progress: Progress,
    seeds: np.ndarray,
    radio: Radio,
    sampler: Sampler,
    rules: Rules,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Fly each row's drones; or, given no actions, begin the episodes of the seeds.

    One kernel does both, because each caller of the long chain below would compile it again.
    """
    starting = len(actions) == 0
    for row in rows:
        if starting:
            draw(sampler, world, row, seeds[row])
        else:
            _fly(sampler.airspace_m, rules.reach_m, actions[row], world.drones_m[row])
        steps_done = state.steps_done[row] = 0 if starting else state.steps_done[row] + 1
        antennas_m = world.antennas_m[row]
        users_m = world.users_m[row]
        drones_m = world.drones_m[row]
        # A moving crowd is served twice: as it was observed, for the reward, and after it has walked.
        turns = 2 if rules.moving and not starting else 1
        for turn in range(turns):
            if len(sampler.trace_m) and (turn or starting):
                follow_trace(sampler, world, row, seeds[row], steps_done)
            elif turn:
                walk(sampler, world, row, steps_done)
            signals = _signals(world, state, row)
            if turn or starting:
                shadow_loss_db = world.shadow_loss_db[row] if sampler.shadowing_db else sampler.shadow_loss_db
                hear_sites(radio.access, antennas_m, users_m, shadow_loss_db, signals)
            service = serve(radio, antennas_m, users_m, drones_m, signals)
            if turn == 0:
                value = _measure(service, radio.limits.alpha, rules.rewards_utility, state.metrics[row])
                progress.objective[row] = (
                    value if not rules.moving else 0 if starting else progress.objective[row] + value
                )
            if turn == turns - 1:
                reported_m = _reported(users_m, sampler.position_errors_m)
                observe(radio, sampler.airspace_m, antennas_m, reported_m, drones_m, service, seen, row)
        seen.state[row, STATE.time] = steps_done / rules.num_steps
        progress.terminated[row] = steps_done == rules.num_steps
