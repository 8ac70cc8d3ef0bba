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
_USUAL_EFFICIENCY = 3.0
_AMPLE = 5.0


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


class _Ledger(NamedTuple):
    """One slot's accounts, each [platforms][limits]. The backhaul's column is the same on every platform."""

    most: np.ndarray
    used: np.ndarray  # by the live requests
    foreseen: np.ndarray  # the same, as the prices count it
    asked: np.ndarray  # by the new request


@inlined
def _clear(ledger: _Ledger, rate_bps: np.ndarray, bandwidth_hz: np.ndarray) -> None:
    """Begin the accounts of a request with these needs on each platform."""
    for platform in range(len(rate_bps)):
        for limit, need in enumerate((bandwidth_hz[platform], 1.0, rate_bps[platform])):
            ledger.asked[platform, limit] = need
            ledger.used[platform, limit] = ledger.foreseen[platform, limit] = 0


@inlined
def _book(use: np.ndarray, platform: int, rate_bps: float, bandwidth_hz: float, part: float) -> None:
    use[np.uint32(platform), _BANDWIDTH] += part * bandwidth_hz
    use[np.uint32(platform), _LINKS] += part
    use[0, _BACKHAUL] += part * rate_bps


@inlined
def _fits(ledger: _Ledger, platform: int) -> bool:
    fits = True
    for limit in range(3):
        fits &= ledger.used[platform, limit] + ledger.asked[platform, limit] <= ledger.most[platform, limit]
    return fits


@inlined
def _bid(prices: Prices, ledger: _Ledger, platform: int, value: float, stay: int, slots_left: int) -> float:
    """The new request's value on a platform, less its price."""
    newcomers = prices.newcomers * stay / (stay + prices.settling_slots)
    price = 0.0
    for limit, weight in enumerate((prices.bandwidth, prices.links, prices.backhaul)):
        per_limit = 1 / (ledger.most[platform, limit] + 1e-30)
        share = ledger.asked[platform, limit] * per_limit
        use = ledger.foreseen[platform, limit] * per_limit
        price += weight * share * (use + share + newcomers) ** prices.exponent
    return value - price * slots_left / (slots_left + prices.closing_slots)


@inlined
def _usable_links(max_links: float, fitting: float) -> float:
    """A platform's link limit; or if the other limits keep it far out of reach, about how many requests they admit."""
    if max_links <= _AMPLE * max(fitting, 1.0):
        return max_links
    return max(fitting, 1.0)


@kernel
def play(requests: Requests, limits: Limits, prices: Prices, is_priced: bool, decisions: np.ndarray) -> float:
    """Decide a batch of instances, and return their mean objective. Without prices, the most efficient link wins."""
    num_instances, num_slots, num_platforms = requests.allowed.shape
    live = np.empty(num_slots, np.int64)
    ends = np.empty(num_slots, np.int64)
    total = 0.0
    accounts = np.empty((4, num_platforms, 3))
    ledger = _Ledger(accounts[0], accounts[1], accounts[2], accounts[3])
    for row in range(num_instances):
        rate_bps = requests.rate_bps[row]
        bandwidth_hz = requests.bandwidth_hz[row]
        decided = decisions[row]
        for platform in range(num_platforms):
            ledger.most[platform, _BANDWIDTH] = limits.max_bandwidth_hz[row, platform]
            ledger.most[platform, _LINKS] = limits.max_links[row, platform]
            ledger.most[platform, _BACKHAUL] = limits.backhaul_bps[row]
        num_live = 0
        top_bps = 0.0
        backhaul_bps = limits.backhaul_bps[row]
        all_hz = ledger.most[:, _BANDWIDTH].sum()
        all_links = ledger.most[:, _LINKS].sum()
        for slot in range(num_slots):
            stay = min(requests.slots[row, slot], num_slots - slot)
            kept = 0
            _clear(ledger, rate_bps[slot], bandwidth_hz[slot])
            for request in live[:num_live]:
                if ends[request] > slot:
                    live[kept] = request
                    kept += 1
                    host = decided[request]
                    counted = 1 - prices.foresight * (1 - min(ends[request] - slot, stay) / stay)
                    _book(ledger.used, host, rate_bps[request, host], bandwidth_hz[request, host], 1.0)
                    _book(ledger.foreseen, host, rate_bps[request, host], bandwidth_hz[request, host], counted)
            ledger.used[1:, _BACKHAUL] = ledger.used[0, _BACKHAUL]
            ledger.foreseen[1:, _BACKHAUL] = ledger.foreseen[0, _BACKHAUL]
            num_live = kept
            decided[slot] = UNSERVED
            best = 0.0 if is_priced else -1.0
            for platform in range(num_platforms):
                if requests.allowed[row, slot, platform] and _fits(ledger, platform):
                    merit = rate_bps[slot, platform] / max(bandwidth_hz[slot, platform], 1e-200)
                    if is_priced:
                        top_bps = max(top_bps, rate_bps[slot, platform])
                        # A backhaul that the platforms could never come near is no measure of a request's value.
                        carriable_bps = min(all_links * top_bps, all_hz * _USUAL_EFFICIENCY)
                        scale_bps = backhaul_bps if backhaul_bps <= _AMPLE * carriable_bps else carriable_bps
                        value = num_platforms * (rate_bps[slot, platform] * (1 / (scale_bps + 1e-30)))
                        if limits.counts_cells:
                            fitting = min(backhaul_bps, all_hz * _USUAL_EFFICIENCY) / (num_platforms * top_bps + 1e-30)
                            value = 1 / _usable_links(ledger.most[platform, _LINKS], fitting)
                        merit = _bid(prices, ledger, platform, value, stay, num_slots - slot)
                    if merit > best:
                        decided[slot] = platform
                        best = merit
            if decided[slot] != UNSERVED:
                live[num_live] = slot
                ends[slot] = slot + stay
                num_live += 1
                total += stay * (1.0 if limits.counts_cells else rate_bps[slot, decided[slot]])
    return total / (num_instances * num_slots)


def stacked(instances: list[AdmissionInstance], like: AdmissionInstance) -> tuple[Requests, Limits]:
    """The requests of some instances, under one instance's limits and objective."""
    limits = empty_limits(Batch(len(instances)), like.num_platforms, like.objective)
    set_limits(limits, slice(None), like)
    return Requests(
        *(np.stack([getattr(instance, name) for instance in instances]) for name in Requests._fields)
    ), limits


def decide(instance: AdmissionInstance, prices: Prices | None) -> AdmissionSolution:
    """Play one instance."""
    decisions = np.empty((1, instance.num_slots), np.int64)
    play(*stacked([instance], instance), prices or Prices(0.0, 0.0, 0.0, 0.0), prices is not None, decisions)
    return AdmissionSolution(platform=decisions[0])


def first_fit(instance: AdmissionInstance) -> AdmissionSolution:
    """The most efficient platform that fits, which is what the papers' rules come to when played online."""
    return decide(instance, None)
