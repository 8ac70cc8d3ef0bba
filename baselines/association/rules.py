"""The papers' greedy rules. Ties go to the lower cell, then the lower platform."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import kernel, no_refcount
from ...core.records import TOLERANCE
from ...envs.association.instance import UNSERVED, AssociationInstance, AssociationSolution

_SKIP = np.empty((0, 0))
_LINK_COST = 0.3  # what `rate_first` counts a link as, in shares of the free bandwidth


class _Ledger(NamedTuple):
    """An association in the making. Links are numbered `cell * platforms + platform`."""

    rate_bps: np.ndarray
    bandwidth_hz: np.ndarray
    backhaul_bps: float
    free_bandwidth_hz: np.ndarray
    free_links: np.ndarray
    platform: np.ndarray


@no_refcount
def _served_bps(ledger: _Ledger) -> float:
    total_bps = 0.0
    for cell, platform in enumerate(ledger.platform):
        if platform != UNSERVED:
            total_bps += ledger.rate_bps[cell, platform]
    return total_bps


@kernel
def _walk(ledger: _Ledger, links: np.ndarray, heed_backhaul: bool, give_up: bool) -> None:
    """Take each link in turn whose cell is free and which fits.

    With `give_up`, a misfit is not skipped: it ends the walk if it breaks the backhaul, else closes its platform.
    """
    free_bps = ledger.backhaul_bps - _served_bps(ledger) if heed_backhaul else np.inf
    closed = np.zeros(len(ledger.free_links), np.bool_)
    for link in links:
        cell, platform = divmod(link, len(closed))
        if ledger.platform[cell] != UNSERVED or closed[platform]:
            continue
        rate_bps = ledger.rate_bps[cell, platform]
        bandwidth_hz = ledger.bandwidth_hz[cell, platform]
        if rate_bps > free_bps:
            if give_up:
                return
        elif bandwidth_hz > ledger.free_bandwidth_hz[platform] or ledger.free_links[platform] == 0:
            closed[platform] = give_up
        else:
            ledger.platform[cell] = platform
            ledger.free_bandwidth_hz[platform] -= bandwidth_hz
            ledger.free_links[platform] -= 1
            free_bps -= rate_bps


@no_refcount
def _shed(ledger: _Ledger, links: np.ndarray) -> None:
    """Drop links in this order until the backhaul holds."""
    excess_bps = _served_bps(ledger) - ledger.backhaul_bps
    for link in links:
        cell, platform = divmod(link, len(ledger.free_links))
        if excess_bps > 0 and ledger.platform[cell] == platform:
            ledger.platform[cell] = UNSERVED
            excess_bps -= ledger.rate_bps[cell, platform]


@kernel
def _by_rising(key: np.ndarray, among: np.ndarray) -> np.ndarray:
    links = np.flatnonzero(among)
    return links[np.argsort(key.ravel()[links], kind="mergesort")]


@kernel
def _requests(key: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Marks each cell's allowed link of least key."""
    asked = np.zeros(allowed.shape, np.bool_)
    for cell in range(len(allowed)):
        best = 0
        for platform in range(allowed.shape[1]):
            if allowed[cell, platform] and (key[cell, platform] < key[cell, best] or not allowed[cell, best]):
                best = platform
        asked[cell, best] = allowed[cell, best]
    return asked


@kernel
def _associate(
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    limits: tuple[float, np.ndarray, np.ndarray],
    keys: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    give_up: bool,
) -> np.ndarray:
    rate_bps, bandwidth_hz, allowed = links
    ask, accept, fill, shed = keys
    slack = 1 + TOLERANCE
    platform = np.full(len(allowed), UNSERVED)
    ledger = _Ledger(rate_bps, bandwidth_hz, limits[0] * slack, limits[1] * slack, limits[2].copy(), platform)
    distributed = len(ask) > 0
    if distributed:
        _walk(ledger, _by_rising(accept, _requests(ask, allowed)), False, give_up)
    if len(fill):
        _walk(ledger, _by_rising(fill, allowed), True, give_up and not distributed)
    if len(shed):
        _shed(ledger, _by_rising(shed, allowed))
    return platform


def _rule(
    instance: AssociationInstance,
    ask: np.ndarray = _SKIP,
    accept: np.ndarray = _SKIP,
    fill: np.ndarray = _SKIP,
    shed: np.ndarray = _SKIP,
    give_up: bool = False,
) -> AssociationSolution:
    """The stages of every rule, each by a rising key [cells][platforms] or skipped.

    Cells ask, platforms accept with no regard to the backhaul, and the mother platform fills up or sheds to meet it.
    `give_up` applies to the first stage that takes links.
    """
    links = instance.rate_bps, instance.bandwidth_hz, instance.allowed
    limits = instance.backhaul_bps, instance.max_bandwidth_hz, instance.max_links
    platform = _associate(links, limits, (ask, accept, fill, shed), give_up)
    platform.flags.writeable = False
    return AssociationSolution.model_construct(platform=platform)  # validating it would outlast the rule


def _cost(instance: AssociationInstance) -> np.ndarray:
    """b + r: hertz added to bit/s, as the paper has it."""
    return instance.bandwidth_hz + instance.rate_bps


def _efficiency(instance: AssociationInstance) -> np.ndarray:
    """r/b, rounded so that links of equal SINR tie whatever their demands."""
    efficiency = instance.rate_bps / np.maximum(instance.bandwidth_hz, 1e-200)
    return (efficiency.view(np.int64) + 2**9 & -(2**10)).view(np.float64)


def cmca(instance: AssociationInstance) -> AssociationSolution:
    """The Centralized Maximal Cells Algorithm."""
    return _rule(instance, fill=_cost(instance), give_up=True)


def dmca(instance: AssociationInstance) -> AssociationSolution:
    """The Distributed Maximal Cells Algorithm. It sheds the largest b + r, as its listing does."""
    cost = _cost(instance)
    return _rule(instance, ask=cost, accept=cost, fill=cost, shed=-cost, give_up=True)


def cmdms(instance: AssociationInstance) -> AssociationSolution:
    """The Centralized Maximal Demand Minimum Servers algorithm."""
    return _rule(instance, fill=-_efficiency(instance))


def mdm2s(instance: AssociationInstance) -> AssociationSolution:
    """M(DM)²S. Platforms skip a misfit, on which the listing would loop for ever."""
    key = -_efficiency(instance)
    return _rule(instance, ask=key, accept=key, fill=key, shed=instance.rate_bps.copy())


def dm2s(instance: AssociationInstance) -> AssociationSolution:
    """(DM)²S as we read its outline: ask the highest SINR, accept by falling rate, no fill, shed the smallest rate."""
    return _rule(instance, ask=-_efficiency(instance), accept=-instance.rate_bps, shed=instance.rate_bps.copy())


@kernel
def _take_by_rate(ledger: _Ledger, links: np.ndarray) -> None:
    free_bps = ledger.backhaul_bps
    while True:
        best = -1
        most = -1.0
        kept = 0
        for link in links:
            cell, platform = divmod(link, len(ledger.free_links))
            rate_bps = ledger.rate_bps[cell, platform]
            bandwidth_hz = ledger.bandwidth_hz[cell, platform]
            free_hz = ledger.free_bandwidth_hz[platform]
            is_open = ledger.platform[cell] == UNSERVED
            if is_open and ledger.free_links[platform] and rate_bps <= free_bps and bandwidth_hz <= free_hz:
                links[kept] = link
                kept += 1
                merit = rate_bps / (bandwidth_hz / (free_hz + 1e-30) + _LINK_COST)
                best, most = (link, merit) if merit > most else (best, most)
        if best < 0:
            return
        cell, platform = divmod(best, len(ledger.free_links))
        links = links[:kept]
        ledger.platform[cell] = platform
        free_bps -= ledger.rate_bps[cell, platform]
        ledger.free_bandwidth_hz[platform] -= ledger.bandwidth_hz[cell, platform]
        ledger.free_links[platform] -= 1


def rate_first(instance: AssociationInstance) -> AssociationSolution:
    """Ours: again and again, the link with the most rate for its share of the platform's free bandwidth and links."""
    platform = np.full(instance.num_cells, UNSERVED)
    slack = 1 + TOLERANCE
    limits = instance.backhaul_bps * slack, instance.max_bandwidth_hz * slack, instance.max_links.copy()
    _take_by_rate(
        _Ledger(instance.rate_bps, instance.bandwidth_hz, *limits, platform), np.flatnonzero(instance.allowed)
    )
    return AssociationSolution(platform=platform)


def least_bandwidth(instance: AssociationInstance) -> AssociationSolution:
    """Ours: the link of least bandwidth that fits."""
    return _rule(instance, fill=instance.bandwidth_hz.copy())


def random(instance: AssociationInstance, rng: np.random.Generator) -> AssociationSolution:
    """Uniformly random links until none fits."""
    return _rule(instance, fill=rng.random(instance.allowed.shape))
