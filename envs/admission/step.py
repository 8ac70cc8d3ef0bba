"""The compiled admission step. It visits only the live requests, so its cost does not grow with the slots."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, no_refcount
from ...core.task import Progress
from ..association.instance import UNSERVED
from ..association.limits import Limits
from ..association.step import TINY, against
from .features import NETWORK, PLATFORM, SLOT_SCALE
from .scenario import Requests

GRADES = 32  # of efficiency, in which cells are counted
_END, _PLATFORM, _RATE, _HERTZ = LIVE_FIELDS = range(4)
_USED_HZ, _USED_LINKS, _OVERLAP_HZ, _OVERLAP_LINKS, _LASTING_HZ, _LASTING_LINKS, _NEXT_RELEASE = SUMS = range(7)


class Observation(NamedTuple):
    """The parts that features.py explains."""

    platforms: np.ndarray  # [batch][platforms][PLATFORM]
    network: np.ndarray  # [batch][NETWORK]


class State(NamedTuple):
    """Each episode's decisions so far."""

    slot: np.ndarray  # [batch]: that of the request to decide
    platform: np.ndarray  # [batch][requests]
    live: np.ndarray  # [batch][requests][LIVE_FIELDS]; the first num_live count
    num_live: np.ndarray  # [batch]
    carried: np.ndarray  # [batch]: their bit/s, or their number
    total_stay: np.ndarray  # [batch]: of all requests so far
    sums: np.ndarray  # [batch][platforms][SUMS]


class Census(NamedTuple):
    """What is known of the cells: all of the layout, or else those of the requests so far."""

    has_layout: np.ndarray  # [batch]
    num_cells: np.ndarray  # [batch]
    at_least: np.ndarray  # [batch][platforms][GRADES + 1]: the cells that it reaches in each grade or a higher one
    total_efficiency: np.ndarray  # [batch][platforms]: over those


@inlined
def _grade(efficiency: float) -> int:
    return min(int(against(efficiency, 3.0) * GRADES), GRADES - 1)


@inlined
def _count_link(census: Census, row: int, platform: int, efficiency: float) -> None:
    census.total_efficiency[row, platform] += efficiency
    for grade in range(_grade(efficiency) + 1):
        census.at_least[row, platform, grade] += 1


@no_refcount
def survey(census: Census, rows: np.ndarray, cell_efficiency: np.ndarray) -> None:
    """Count the cells of each row's layout [batch or 1][cells][platforms], which may have none."""
    for row in rows:
        layout = cell_efficiency[row % len(cell_efficiency)]
        census.has_layout[row] = len(layout) > 0
        census.num_cells[row] = len(layout)
        census.at_least[row] = census.total_efficiency[row] = 0
        for cell in range(len(layout)):
            for platform in range(layout.shape[1]):
                if layout[cell, platform] > 0:
                    _count_link(census, row, platform, layout[cell, platform])


@inlined
def _sum_live(state: State, row: int, stay: float) -> tuple[float, float, float]:
    """Let go of the requests that have ended, and sum the others afresh. Returns the backhaul's three sums."""
    live = state.live[row]
    sums = state.sums[row]
    slot = state.slot[row]
    kept = np.uint32(0)
    used_bps = overlap_bps = lasting_bps = 0.0
    for platform in range(len(sums)):
        for kind in range(_NEXT_RELEASE):
            sums[platform, kind] = 0
        sums[platform, _NEXT_RELEASE] = 1
    for place in range(state.num_live[row]):
        end = live[place, _END]
        platform = live[place, _PLATFORM]
        rate_bps = live[place, _RATE]
        hertz = live[place, _HERTZ]
        if end <= slot:
            continue
        live[kept, _END] = end
        live[kept, _PLATFORM] = platform
        live[kept, _RATE] = rate_bps
        live[kept, _HERTZ] = hertz
        kept = np.uint32(kept + 1)
        host = np.uint32(platform)
        overlap = min(end - slot, stay) / stay
        lasting = against(end - slot, SLOT_SCALE)
        sums[host, _USED_HZ] += hertz
        sums[host, _USED_LINKS] += 1
        sums[host, _OVERLAP_HZ] += overlap * hertz
        sums[host, _OVERLAP_LINKS] += overlap
        sums[host, _LASTING_HZ] += lasting * hertz
        sums[host, _LASTING_LINKS] += lasting
        sums[host, _NEXT_RELEASE] = min(sums[host, _NEXT_RELEASE], lasting)
        used_bps += rate_bps
        overlap_bps += overlap * rate_bps
        lasting_bps += lasting * rate_bps
    state.num_live[row] = kept
    return used_bps, overlap_bps, lasting_bps


@inlined
def _arrive(
    limits: Limits, requests: Requests, state: State, census: Census, seen: Observation, progress: Progress, row: int
) -> None:
    """Begin a slot, and show its request. After the last there is none, and nothing fits."""
    num_slots, num_platforms = requests.allowed.shape[1:]
    slot = np.uint32(min(state.slot[row], num_slots - 1))
    has_ended = state.slot[row] == num_slots
    stay = float(min(requests.slots[row, slot], num_slots - slot))
    used_bps, overlap_bps, lasting_bps = _sum_live(state, row, stay)
    state.carried[row] = state.num_live[row] if limits.counts_cells else used_bps
    is_new_cell = not (census.has_layout[row] or has_ended)
    backhaul_bps = limits.backhaul_bps[row]
    census.num_cells[row] += is_new_cell
    per_cell = 1 / census.num_cells[row]
    sums = state.sums[row]
    features = seen.platforms[row]
    for platform in range(num_platforms):
        rate_bps = requests.rate_bps[row, slot, platform]
        hertz = requests.bandwidth_hz[row, slot, platform]
        most_hz = limits.max_bandwidth_hz[row, platform]
        most_links = limits.max_links[row, platform]
        allowed = requests.allowed[row, slot, platform] and not has_ended
        efficiency = rate_bps / (hertz + TINY)
        if is_new_cell and allowed:
            _count_link(census, row, platform, efficiency)
        fits = progress.mask[row, platform] = (
            allowed
            & (sums[platform, _USED_LINKS] < most_links)
            & (sums[platform, _USED_HZ] + hertz <= most_hz)
            & (used_bps + rate_bps <= backhaul_bps)
        )
        per_hz = 1 / (most_hz + TINY)
        per_link = 1 / max(most_links, 1)
        reached = census.at_least[row, platform, 0]
        features[platform, PLATFORM.fits] = fits
        features[platform, PLATFORM.rate] = fits * against(8 * num_platforms * rate_bps, backhaul_bps)
        features[platform, PLATFORM.bandwidth] = fits * hertz * per_hz
        features[platform, PLATFORM.efficiency] = fits * against(efficiency, 3.0)
        better = census.at_least[row, platform, np.uint32(_grade(efficiency) + 1)]
        features[platform, PLATFORM.better_cells] = fits * better * per_cell
        features[platform, PLATFORM.one_link] = per_link
        for kind in range(_USED_HZ, _NEXT_RELEASE, 2):
            features[platform, PLATFORM.bandwidth_used + kind] = sums[platform, kind] * per_hz
            features[platform, PLATFORM.links_used + kind] = sums[platform, kind + 1] * per_link
        features[platform, PLATFORM.next_release] = sums[platform, _NEXT_RELEASE]
        features[platform, PLATFORM.cells_reached] = reached * per_cell
        features[platform, PLATFORM.mean_efficiency] = against(census.total_efficiency[row, platform], 3 * reached)
    state.total_stay[row] += 0 if has_ended else requests.slots[row, slot]
    network = seen.network[row]
    per_bps = 1 / (backhaul_bps + TINY)
    network[NETWORK.backhaul_used] = used_bps * per_bps
    network[NETWORK.backhaul_overlap] = overlap_bps * per_bps
    network[NETWORK.backhaul_lasting] = lasting_bps * per_bps
    network[NETWORK.counts_cells] = limits.counts_cells
    network[NETWORK.stay] = against(stay, SLOT_SCALE)
    network[NETWORK.mean_stay] = against(state.total_stay[row], SLOT_SCALE * (slot + 1))
    network[NETWORK.time_left] = against(float(num_slots - state.slot[row]), SLOT_SCALE)
    progress.terminated[row] = has_ended


@no_refcount
def advance(
    limits: Limits,
    requests: Requests,
    state: State,
    census: Census,
    seen: Observation,
    progress: Progress,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Admit or refuse each row's request, and earn what its slot carries; or, given no actions, begin the episodes."""
    num_slots, num_platforms = requests.allowed.shape[1:]
    for row in rows.view(np.uint64):
        if len(actions) == 0:
            progress.objective[row] = state.total_stay[row] = state.slot[row] = state.num_live[row] = 0
            state.platform[row] = UNSERVED
        else:
            slot = np.uint32(state.slot[row])
            platform = np.uint32(actions[row])
            if platform < num_platforms and progress.mask[row, platform]:
                newest = state.live[row, np.uint32(state.num_live[row])]
                rate_bps = requests.rate_bps[row, slot, platform]
                newest[_END] = min(slot + requests.slots[row, slot], num_slots)
                newest[_PLATFORM] = platform
                newest[_RATE] = rate_bps
                newest[_HERTZ] = requests.bandwidth_hz[row, slot, platform]
                state.platform[row, slot] = platform
                state.num_live[row] += 1
                state.carried[row] += 1 if limits.counts_cells else rate_bps
            progress.objective[row] += state.carried[row] / num_slots
            state.slot[row] += 1
        _arrive(limits, requests, state, census, seen, progress, row)
