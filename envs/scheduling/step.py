"""What happens around the settling of a slot: bits and energy leave, new ones arrive, and the agent is shown them.

All is in the units of `scaling`, and every array has a leading batch axis.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import inlined, no_refcount, vectorised
from ...core.kernels.simd_math import LN2, log2_1p
from ...core.task import Progress
from ..cran.instance import IDLE
from .features import FEATURE_SCALE, HIGHEST_FEATURE, HORIZONS, LINK, NETWORK, RRH, USER
from .scenario import Timeline
from .slot_rule import NEGLIGIBLE, Plan, Slot

_HIGHEST_AMOUNT = math.expm1(HIGHEST_FEATURE * FEATURE_SCALE)


class Observation(NamedTuple):
    """The parts that features.py explains."""

    links: np.ndarray  # [users][rrhs][LINK]
    users: np.ndarray  # [users][USER]
    rrhs: np.ndarray  # [rrhs][RRH]
    network: np.ndarray  # [NETWORK]
    subchannels: np.ndarray  # [users][rrhs][subchannels]: every SNR, if the agent sets the powers; otherwise empty


class Constants(NamedTuple):
    """What stays put in an episode."""

    unit_w: np.ndarray  # [rrhs]
    unit_j: np.ndarray  # [rrhs]
    unit_bits: np.ndarray
    capacity: np.ndarray  # [rrhs]
    worth_bps: np.ndarray  # [users]: what a unit of bits adds to the objective


class State(NamedTuple):
    """Each episode's queues and sums. The batteries are in its `Slot`."""

    slots_done: np.ndarray
    due: np.ndarray  # [users][slots]: the bits that wait, by the last slot in which they can be sent
    end_slot: np.ndarray  # [users]: none are due in or after this one
    total_snr: np.ndarray  # [users][rrhs]; this and the rest are sums over the slots so far
    total_offered: np.ndarray  # [users]
    total_delivered: np.ndarray  # [users]
    total_harvest: np.ndarray  # [rrhs]
    total_spent: np.ndarray  # [rrhs]


class Schedule(NamedTuple):
    """The slots so far."""

    user: np.ndarray  # [slots][subchannels]
    power: np.ndarray  # [slots][subchannels][rrhs]
    rate: np.ndarray  # [slots][subchannels]


def empty_state(batch: Batch, slots: int, users: int, rrhs: int) -> State:
    """Room for a batch of episodes."""
    return State(
        slots_done=batch(dtype=np.int64),
        due=batch(users, slots),
        end_slot=batch(users, dtype=np.int64),
        total_snr=batch(users, rrhs),
        total_offered=batch(users),
        total_delivered=batch(users),
        total_harvest=batch(rrhs),
        total_spent=batch(rrhs),
    )


@no_refcount
def send(
    timeline: Timeline,
    constants: Constants,
    state: State,
    slot: Slot,
    plan: Plan,
    schedule: Schedule,
    seen: Observation,
    progress: Progress,
    is_delayed: bool,
    rows: np.ndarray,
) -> None:
    """End a slot by carrying out its plan. Each user's bits go to its earliest deadline first."""
    num_rrhs, num_subchannels = slot.snr.shape[2:]
    for row in rows.view(np.uint64):
        now = state.slots_done[row]
        load = 0.0
        for subchannel in range(num_subchannels):
            user = plan.user[row, subchannel]
            if user == IDLE:
                continue
            amplitude = 0.0
            cost = 0.0
            for rrh in range(num_rrhs):
                power = plan.power[row, subchannel, rrh]
                schedule.power[row, now, subchannel, rrh] = power
                state.total_spent[row, rrh] += power
                if power > 0:
                    gain = timeline.gain[row, now, user, rrh, subchannel]
                    amplitude += math.sqrt(gain * constants.unit_w[row, rrh] * power)
                    cost += slot.cost[row, rrh]
            rate = plan.rate[row, subchannel]
            if is_delayed:
                rate = min(rate, math.log1p(amplitude * amplitude) / LN2)
            schedule.user[row, now, subchannel] = user
            schedule.rate[row, now, subchannel] = rate
            load += cost * rate
            state.total_delivered[row, user] += rate
            progress.objective[row] += constants.worth_bps[row, user] * rate
            for deadline in range(now, state.end_slot[row, user]):
                taken = min(rate, state.due[row, user, deadline])
                state.due[row, user, deadline] -= taken
                rate -= taken
                if rate <= 0:
                    break
        for rrh in range(num_rrhs):
            slot.energy[row, rrh] = plan.energy_left[row, rrh]
        seen.network[row, NETWORK.load] = load / num_subchannels
        state.slots_done[row] = now + 1


@inlined
def _queue(timeline: Timeline, constants: Constants, state: State, row: int, now: int, user: int) -> None:
    """Add a user's new file to its queue."""
    size = timeline.file_bits[row, now, user] / constants.unit_bits[row]
    if size > 0:
        end = min(now + timeline.file_slots[row, now, user], state.due.shape[2])
        state.due[row, user, end - 1] += size
        state.end_slot[row, user] = max(state.end_slot[row, user], end)
        state.total_offered[row, user] += size


@inlined
def _survey_queue(due: np.ndarray, per_subchannel: float, features: np.ndarray) -> float:
    """Describe the bits that are due in 1, 2, ... slots. Returns their sum."""
    backlog = 0.0
    pace = 0.0
    first_deadline = 0
    horizon = 0
    for slots in range(1, max(len(due), HORIZONS[-1]) + 1):
        if slots <= len(due):
            backlog += due[slots - 1]
            pace = max(pace, backlog / slots)
            if first_deadline == 0 and backlog > NEGLIGIBLE:
                first_deadline = slots
        if slots <= HORIZONS[-1] and slots == HORIZONS[horizon]:
            features[USER.due_1 + horizon] = backlog * per_subchannel
            horizon += 1
    features[USER.backlog] = backlog * per_subchannel
    features[USER.pace] = pace * per_subchannel
    features[USER.first_deadline] = first_deadline
    return backlog


@vectorised
def _compress(features: np.ndarray) -> None:
    """Turn amounts into features."""
    for place in range(len(features)):
        features[place] = log2_1p(min(np.float64(features[place]), _HIGHEST_AMOUNT)) * (LN2 / FEATURE_SCALE)


@no_refcount
def arrive(
    timeline: Timeline,
    constants: Constants,
    state: State,
    slot: Slot,
    seen: Observation,
    progress: Progress,
    delay: int,
    rows: np.ndarray,
) -> None:
    """Begin a slot, and show it. After the last, nothing arrives and the channel stays as it was."""
    num_slots, num_users, num_rrhs, num_subchannels = timeline.gain.shape[1:]
    per_subchannel = 1 / num_subchannels
    for row in rows.view(np.uint64):
        now = state.slots_done[row]
        slots_left = num_slots - now
        per_slot_begun = per_subchannel / min(now + 1, num_slots)
        per_slot_done = per_subchannel / max(now, 1)
        known = max(min(now, num_slots - 1) - delay, 0)
        for user in range(num_users):
            if slots_left:
                _queue(timeline, constants, state, row, now, user)
            features = seen.users[row, user]
            due = state.due[row, user, now : state.end_slot[row, user]]
            slot.backlog[row, user] = _survey_queue(due, per_subchannel, features)
            features[USER.weight] = slot.weight[row, user]
            features[USER.mean_rate] = state.total_delivered[row, user] * per_slot_done
            features[USER.mean_load] = state.total_offered[row, user] * per_slot_begun
            for rrh in range(num_rrhs):
                total = 0.0
                best = 0.0
                for subchannel in range(num_subchannels):
                    snr = timeline.gain[row, known, user, rrh, subchannel] * constants.unit_w[row, rrh]
                    slot.snr[row, user, rrh, subchannel] = snr
                    total += snr
                    best = max(best, snr)
                for subchannel in range(seen.subchannels.shape[3]):
                    seen.subchannels[row, user, rrh, subchannel] = slot.snr[row, user, rrh, subchannel]
                if slots_left:
                    state.total_snr[row, user, rrh] += total
                seen.links[row, user, rrh, LINK.snr] = total * per_subchannel
                seen.links[row, user, rrh, LINK.best_snr] = best
                seen.links[row, user, rrh, LINK.mean_snr] = state.total_snr[row, user, rrh] * per_slot_begun
        for rrh in range(num_rrhs):
            capacity = constants.capacity[row, rrh]
            if slots_left:
                harvest = timeline.harvest_j[row, now, rrh] / constants.unit_j[row, rrh]
                state.total_harvest[row, rrh] += harvest
                slot.energy[row, rrh] = min(slot.energy[row, rrh] + harvest, capacity)
            mean_harvest = state.total_harvest[row, rrh] * per_slot_begun
            usable = min(capacity, mean_harvest * num_subchannels * max(slots_left, 1))
            features = seen.rrhs[row, rrh]
            features[RRH.battery] = slot.energy[row, rrh] * per_subchannel
            features[RRH.capacity] = capacity * per_subchannel
            features[RRH.reserve] = slot.energy[row, rrh] / (usable + 1e-300)
            features[RRH.mean_harvest] = mean_harvest
            features[RRH.mean_spent] = state.total_spent[row, rrh] * per_slot_done
            features[RRH.cost] = slot.cost[row, rrh]
        seen.network[row, NETWORK.slots_left] = slots_left
        seen.network[row, NETWORK.slots_done] = now
        progress.terminated[row] = slots_left == 0
        for part in (
            seen.links[row].reshape(-1),
            seen.users[row].reshape(-1),
            seen.rrhs[row].reshape(-1),
            seen.network[row],
            seen.subchannels[row].reshape(-1),
        ):
            _compress(part)
