"""Rules that decide each request from it and the earlier ones alone."""

from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import inlined, kernel
from ...envs.admission import AdmissionInstance, AdmissionSolution
from ...envs.admission.scenario import Requests
from ...envs.association.instance import UNSERVED
from ...envs.association.limits import Limits, empty_limits, set_limits

_BANDWIDTH, _LINKS, _BACKHAUL = range(3)


class Prices(NamedTuple):
    """A request pays, for each limit, its weight × its share of the limit × (the limit's use, with it) ^ exponent.

    The last four make the use that of the request's whole stay. At zero it is that of the present slot.
    """

    bandwidth: float
    links: float
    backhaul: float
    exponent: float
    foresight: float = 0.0  # how far a live request counts only for the part of the stay that it overlaps
    newcomers: float = 0.0  # the use that later requests are expected to add during a long stay
    settling_slots: float = 0.0  # a stay this long meets half of that
    closing_slots: float = 0.0  # with this many slots left prices are halved, since there is less to wait for


@inlined
def _bid(prices: Prices, worth: float, shares: np.ndarray, uses: np.ndarray, stay: int, slots_left: int) -> float:
    """A request's worth less its price, from its own shares of the limits and their uses."""
    newcomers, price = prices.newcomers * stay / (stay + prices.settling_slots), 0.0
    for limit, weight in enumerate((prices.bandwidth, prices.links, prices.backhaul)):
        price += weight * shares[limit] * (uses[limit] + shares[limit] + newcomers) ** prices.exponent
    return worth - price * slots_left / (slots_left + prices.closing_slots)


@kernel
def play(requests: Requests, limits: Limits, prices: Prices, is_priced: bool, decisions: np.ndarray) -> float:
    """Decide a batch of instances, and return their mean objective. Without prices, the most efficient link wins."""
    num_instances, num_slots, num_platforms = requests.allowed.shape
    live, ends, total = np.empty(num_slots, np.int64), np.empty(num_slots, np.int64), 0.0
    used, foreseen = np.empty((num_platforms, 2)), np.empty((num_platforms, 2))
    shares, uses = np.empty(3), np.empty(3)
    for row in range(num_instances):
        rate_bps, bandwidth_hz, decided, num_live = (
            requests.rate_bps[row],
            requests.bandwidth_hz[row],
            decisions[row],
            0,
        )
        backhaul_bps, most_hz, most_links = (
            limits.backhaul_bps[row],
            limits.max_bandwidth_hz[row],
            limits.max_links[row],
        )
        for slot in range(num_slots):
            stay, kept, used_bps, foreseen_bps = min(requests.slots[row, slot], num_slots - slot), 0, 0.0, 0.0
            for platform in range(num_platforms):
                used[platform, _BANDWIDTH] = used[platform, _LINKS] = foreseen[platform, _BANDWIDTH] = foreseen[
                    platform, _LINKS
                ] = 0
            for request in live[:num_live]:
                if ends[request] > slot:
                    live[kept], kept, own = request, kept + 1, np.uint32(decided[request])
                    counted = 1 - prices.foresight * (1 - min(ends[request] - slot, stay) / stay)
                    used[own, _BANDWIDTH] += bandwidth_hz[request, own]
                    used[own, _LINKS] += 1
                    foreseen[own, _BANDWIDTH] += counted * bandwidth_hz[request, own]
                    foreseen[own, _LINKS] += counted
                    used_bps, foreseen_bps = (
                        used_bps + rate_bps[request, own],
                        foreseen_bps + counted * rate_bps[request, own],
                    )
            num_live, decided[slot], best = kept, UNSERVED, 0.0 if is_priced else -1.0
            for platform in range(num_platforms):
                own_bps, own_hz = rate_bps[slot, platform], bandwidth_hz[slot, platform]
                has_room = used[platform, _LINKS] < most_links[platform] and used_bps + own_bps <= backhaul_bps
                if not (
                    requests.allowed[row, slot, platform]
                    and has_room
                    and used[platform, _BANDWIDTH] + own_hz <= most_hz[platform]
                ):
                    continue
                merit = own_bps / max(own_hz, 1e-200)
                if is_priced:
                    per_hz, per_link, per_bps = (
                        1 / (most_hz[platform] + 1e-30),
                        1 / most_links[platform],
                        1 / (backhaul_bps + 1e-30),
                    )
                    shares[_BANDWIDTH], uses[_BANDWIDTH] = own_hz * per_hz, foreseen[platform, _BANDWIDTH] * per_hz
                    shares[_LINKS], uses[_LINKS] = per_link, foreseen[platform, _LINKS] * per_link
                    shares[_BACKHAUL], uses[_BACKHAUL] = own_bps * per_bps, foreseen_bps * per_bps
                    worth = per_link if limits.counts_cells else num_platforms * shares[_BACKHAUL]
                    merit = _bid(prices, worth, shares, uses, stay, num_slots - slot)
                if merit > best:
                    decided[slot], best = platform, merit
            if decided[slot] != UNSERVED:
                live[num_live], ends[slot], num_live = slot, slot + stay, num_live + 1
                total += stay * (1.0 if limits.counts_cells else rate_bps[slot, decided[slot]])
    return total / (num_instances * num_slots)


def stacked(instances: list[AdmissionInstance], like: AdmissionInstance) -> tuple[Requests, Limits]:
    """The requests of some instances, under one instance's limits and objective."""
    limits = empty_limits(Batch(len(instances)), like.num_platforms, like.objective)
    set_limits(limits, slice(None), like)
    return Requests(*(np.stack([getattr(own, name) for own in instances]) for name in Requests._fields)), limits


def decide(instance: AdmissionInstance, prices: Prices | None) -> AdmissionSolution:
    """Play one instance."""
    decisions = np.empty((1, instance.num_slots), np.int64)
    play(*stacked([instance], instance), prices or Prices(0.0, 0.0, 0.0, 0.0), prices is not None, decisions)
    return AdmissionSolution(platform=decisions[0])


def first_fit(instance: AdmissionInstance) -> AdmissionSolution:
    """The most efficient platform that fits, which is what the papers' rules come to when played online."""
    return decide(instance, None)
