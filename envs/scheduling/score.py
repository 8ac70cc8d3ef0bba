"""The objective and feasibility of a schedule, in plain NumPy and Python."""

import heapq
from typing import NamedTuple

import numpy as np

from ...core.errors import SkyhaulError
from ...core.records import TOLERANCE, Score, broken, require_shape, within
from ..cran.instance import IDLE
from .instance import SchedulingInstance, SchedulingSolution


class Queues(NamedTuple):
    """What becomes of the users' bits in each slot, all [slots][users]."""

    delivered_bits: np.ndarray
    dropped_bits: np.ndarray  # at the slot's end
    bit_slots: np.ndarray  # each delivered bit times the slots that it took, its first and last included


def slots_played(instance: SchedulingInstance, solution: SchedulingSolution) -> int:
    """How many slots count."""
    if solution.slots_played is None:
        return instance.num_slots
    return min(solution.slots_played, instance.num_slots)


def queues(instance: SchedulingInstance, solution: SchedulingSolution) -> Queues:
    """Follow every file. A user's bits go to its earliest deadline first, and among equals to the oldest file."""
    slots, subchannels = np.nonzero(solution.user != IDLE)
    sent_bits = np.zeros(instance.file_bits.shape)
    np.add.at(sent_bits, (slots, solution.user[slots, subchannels]), solution.rate_bps[slots, subchannels])
    sent_bits *= instance.slot_s
    flows = Queues(*np.zeros((3, *sent_bits.shape)))
    played = slots_played(instance, solution)
    end_slots = instance.end_slots
    for user in range(instance.num_users):
        bits_left = instance.file_bits[:, user].tolist()
        waiting: list[tuple[int, int]] = []  # a heap of each file's end and its arrival
        for slot, bits in enumerate(sent_bits[:played, user].tolist()):
            if bits_left[slot] > 0:
                heapq.heappush(waiting, (int(end_slots[slot, user]), slot))
            while waiting and bits > 0:
                arrival = waiting[0][1]
                taken = min(bits, bits_left[arrival])
                bits -= taken
                bits_left[arrival] -= taken
                flows.delivered_bits[slot, user] += taken
                flows.bit_slots[slot, user] += taken * (slot + 1 - arrival)
                if bits_left[arrival] == 0:
                    heapq.heappop(waiting)
            while waiting and waiting[0][0] <= slot + 1:
                flows.dropped_bits[slot, user] += bits_left[heapq.heappop(waiting)[1]]
    return flows


def batteries_j(instance: SchedulingInstance, solution: SchedulingSolution) -> np.ndarray:
    """What each battery holds at the end of each slot, [slots][rrhs]. It is negative if the RRH has overspent."""
    spent_j = solution.power_w.sum(axis=2) * instance.slot_s
    levels_j = np.empty_like(spent_j)
    level_j = np.zeros(instance.num_rrhs)
    for slot, harvest_j in enumerate(instance.harvest_j):
        level_j = np.minimum(level_j + harvest_j, instance.battery_j) - spent_j[slot]
        levels_j[slot] = level_j
    return levels_j


def fronthaul_shares(instance: SchedulingInstance, solution: SchedulingSolution) -> np.ndarray:
    """The share of the fronthaul's time that each slot takes."""
    carried_bps = ((solution.power_w > 0) * solution.rate_bps[:, None]).sum(axis=2)
    return (carried_bps / np.maximum(instance.fronthaul_bps, 1e-200)).sum(axis=1)


def _shannon_bps(instance: SchedulingInstance, solution: SchedulingSolution) -> np.ndarray:
    """The most that each sub-channel can carry in each slot. An idle one carries nothing."""
    users = solution.user.clip(0)[:, None, None]
    gain = np.take_along_axis(instance.gain, users, axis=1)[:, 0]
    snr = np.sqrt(gain * solution.power_w).sum(axis=1) ** 2 * (solution.user != IDLE)
    return instance.bandwidth_hz / instance.num_subchannels * np.log1p(snr) / np.log(2)


def score(instance: SchedulingInstance, solution: SchedulingSolution) -> Score:
    """The weighted bit/s that arrive in time. Violations: `rate`, `fronthaul` and `energy`."""
    num_slots, num_users, num_rrhs, num_subchannels = instance.gain.shape
    require_shape("power_w", solution.power_w, num_slots, num_rrhs, num_subchannels)
    highest = solution.user.max()
    if highest >= num_users:
        raise SkyhaulError(f"user holds {highest}, but this instance's users are 0 to {num_users - 1}.")
    flows = queues(instance, solution)
    shares = fronthaul_shares(instance, solution)
    user_rate_bps = flows.delivered_bits.sum(axis=0) / (num_slots * instance.slot_s)
    offered_bits = instance.file_bits[: slots_played(instance, solution)].sum()
    return Score(
        objective=float(instance.weight @ user_rate_bps),
        violations=broken(
            rate=within(solution.rate_bps, _shannon_bps(instance, solution)),
            fronthaul=within(shares, 1),
            energy=batteries_j(instance, solution) >= -TOLERANCE * instance.storable_j,
        ),
        metrics={
            "sum_bps": float(user_rate_bps.sum()),
            "user_rate_bps": user_rate_bps.tolist(),
            "dropped_share": float(flows.dropped_bits.sum() / (offered_bits or 1)),
            "delay_s": float(instance.slot_s * flows.bit_slots.sum() / (flows.delivered_bits.sum() or 1)),
            "energy_j": float(solution.power_w.sum() * instance.slot_s),
            "fronthaul_share": float(shares.mean()),
        },
    )
