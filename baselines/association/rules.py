"""The papers' greedy rules. Ties go to the lower cell, then the lower platform."""

from typing import NamedTuple

import numpy as np

from ...envs.association.instance import UNSERVED, AssociationInstance, AssociationSolution
from ...envs.compiled import kernel
from ...envs.records import TOLERANCE


class _Ledger(NamedTuple):
    """An association in the making. Links are numbered `cell * platforms + platform`."""

    rate_bps: np.ndarray
    bandwidth_hz: np.ndarray
    backhaul_bps: float
    free_bandwidth_hz: np.ndarray
    free_links: np.ndarray
    platform: np.ndarray


def _open_ledger(instance: AssociationInstance) -> _Ledger:
    return _Ledger(
        instance.rate_bps,
        instance.bandwidth_hz,
        instance.backhaul_bps * (1 + TOLERANCE),
        instance.max_bandwidth_hz * (1 + TOLERANCE),
        instance.max_links.copy(),
        np.full(instance.num_cells, UNSERVED),
    )


@kernel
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
        rate_bps, bandwidth_hz = ledger.rate_bps[cell, platform], ledger.bandwidth_hz[cell, platform]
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


@kernel
def _shed(ledger: _Ledger, links: np.ndarray) -> None:
    """Drop links in this order until the backhaul holds."""
    excess_bps = _served_bps(ledger) - ledger.backhaul_bps
    for link in links:
        cell, platform = divmod(link, len(ledger.free_links))
        if excess_bps > 0 and ledger.platform[cell] == platform:
            ledger.platform[cell] = UNSERVED
            excess_bps -= ledger.rate_bps[cell, platform]


def _by_rising(key: np.ndarray, among: np.ndarray) -> np.ndarray:
    links = among.ravel().nonzero()[0]
    return links[key.ravel()[links].argsort(kind="stable")]


def _requests(instance: AssociationInstance, key: np.ndarray) -> np.ndarray:
    """Marks each cell's allowed link of least key."""
    asked = np.where(instance.allowed, key, np.inf).argmin(axis=1)
    return instance.allowed & (asked[:, None] == np.arange(instance.num_platforms))


def _cost(instance: AssociationInstance) -> np.ndarray:
    """b + r: hertz added to bit/s, as the paper has it."""
    return instance.bandwidth_hz + instance.rate_bps


def _efficiency(instance: AssociationInstance) -> np.ndarray:
    """r/b, rounded so that links of equal SINR tie whatever their demands."""
    efficiency = instance.rate_bps / np.maximum(instance.bandwidth_hz, 1e-200)
    return (efficiency.view(np.int64) + 2**9 & -(2**10)).view(np.float64)


def _fill(instance: AssociationInstance, key: np.ndarray, give_up: bool = False) -> AssociationSolution:
    ledger = _open_ledger(instance)
    _walk(ledger, _by_rising(key, instance.allowed), True, give_up)
    return AssociationSolution(platform=ledger.platform)


def _distributed(
    instance: AssociationInstance, key: np.ndarray, shed_key: np.ndarray, give_up: bool
) -> AssociationSolution:
    """Cells ask, platforms accept, and the mother platform fills up or sheds to meet the backhaul."""
    ledger = _open_ledger(instance)
    _walk(ledger, _by_rising(key, _requests(instance, key)), False, give_up)
    _walk(ledger, _by_rising(key, instance.allowed), True, False)
    _shed(ledger, _by_rising(shed_key, instance.allowed))
    return AssociationSolution(platform=ledger.platform)


def cmca(instance: AssociationInstance) -> AssociationSolution:
    """The Centralized Maximal Cells Algorithm."""
    return _fill(instance, _cost(instance), give_up=True)


def dmca(instance: AssociationInstance) -> AssociationSolution:
    """The Distributed Maximal Cells Algorithm. It sheds the largest b + r, as its listing does."""
    cost = _cost(instance)
    return _distributed(instance, cost, -cost, give_up=True)


def cmdms(instance: AssociationInstance) -> AssociationSolution:
    """The Centralized Maximal Demand Minimum Servers algorithm."""
    return _fill(instance, -_efficiency(instance))


def mdm2s(instance: AssociationInstance) -> AssociationSolution:
    """M(DM)²S. Platforms skip a misfit, on which the listing would loop for ever."""
    return _distributed(instance, -_efficiency(instance), instance.rate_bps, give_up=False)


def dm2s(instance: AssociationInstance) -> AssociationSolution:
    """(DM)²S as we read its outline: ask the highest SINR, accept by falling rate, no fill, shed the smallest rate."""
    ledger = _open_ledger(instance)
    _walk(ledger, _by_rising(-instance.rate_bps, _requests(instance, -_efficiency(instance))), False, False)
    _shed(ledger, _by_rising(instance.rate_bps, instance.allowed))
    return AssociationSolution(platform=ledger.platform)


def random(instance: AssociationInstance, rng: np.random.Generator) -> AssociationSolution:
    """Uniformly random links until none fits."""
    return _fill(instance, rng.random(instance.allowed.shape))
