"""The compiled association step. It visits only the links that still fit, since one that stops never fits again."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, no_refcount
from ...core.task import Progress
from .features import LINK, NETWORK, PLATFORM
from .instance import UNSERVED
from .limits import Limits
from .scenario import Links

_LINKS, _HERTZ, _RATE = range(3)  # what cells want of a platform
TINY = 1e-30


class Observation(NamedTuple):
    """The parts that features.py explains."""

    links: np.ndarray  # [batch][cells][platforms][LINK]
    platforms: np.ndarray  # [batch][platforms][PLATFORM]
    network: np.ndarray  # [batch][NETWORK]


class State(NamedTuple):
    """Each episode's association so far."""

    platform: np.ndarray  # [batch][cells]
    free_backhaul_bps: np.ndarray  # [batch]
    free_bandwidth_hz: np.ndarray  # [batch][platforms]
    free_links: np.ndarray  # [batch][platforms]
    fitting: np.ndarray  # [batch][links][cell, platform], by rising cell; the first num_fitting count
    num_fitting: np.ndarray  # [batch]
    top_rate_bps: np.ndarray  # [batch]: the scale of the rate features
    wanted: np.ndarray  # [batch][platforms][links, hertz, bit/s]: what the open cells ask of each


@inlined
def against(amount: float, other: float) -> float:
    """One amount against another, in [0, 1]; a half where they are equal."""
    return amount / (amount + other + TINY)


@inlined
def _drop_misfits(links: Links, state: State, seen: Observation, progress: Progress, row: int, closed: int) -> None:
    """Keep the links that fit what is left and do not belong to the cell just closed."""
    num_platforms = np.uint32(links.allowed.shape[2])
    kept = np.uint32(0)
    free_bps = state.free_backhaul_bps[row]
    fitting = state.fitting[row]
    free_links = state.free_links[row]
    free_hz = state.free_bandwidth_hz[row]
    rate_bps = links.rate_bps[row]
    bandwidth_hz = links.bandwidth_hz[row]
    features = seen.links[row]
    mask = progress.mask[row]
    for place in range(state.num_fitting[row]):
        cell = fitting[place, 0]
        platform = fitting[place, 1]
        if (
            (cell != closed)
            & (free_links[platform] > 0)
            & (rate_bps[cell, platform] <= free_bps)
            & (bandwidth_hz[cell, platform] <= free_hz[platform])
        ):
            fitting[kept, 0] = cell
            fitting[kept, 1] = platform
            kept = np.uint32(kept + 1)
        else:
            mask[cell * num_platforms + platform] = False
            for feature in range(len(LINK)):
                features[cell, platform, feature] = 0
    state.num_fitting[row] = kept


@inlined
def _observe(limits: Limits, links: Links, state: State, seen: Observation, row: int) -> None:
    """The features that change from step to step."""
    num_cells, num_platforms = links.allowed.shape[1:]
    wanted = state.wanted[row]
    fitting = state.fitting[row]
    features = seen.links[row]
    platform_hz = state.free_bandwidth_hz[row]
    link_bps = links.rate_bps[row]
    link_hz = links.bandwidth_hz[row]
    free_bps = state.free_backhaul_bps[row]
    num_fitting = np.uint32(state.num_fitting[row])
    for platform in range(num_platforms):
        wanted[platform, _LINKS] = wanted[platform, _HERTZ] = wanted[platform, _RATE] = 0
    open_cells = 0
    open_demand_bps = 0.0
    first = np.uint32(0)
    per_free_bps = 1 / (free_bps + TINY)
    while first < num_fitting:
        cell = fitting[first, 0]
        end = first
        least_hz = np.inf
        while end < num_fitting and fitting[end, 0] == cell:
            least_hz = min(least_hz, link_hz[cell, fitting[end, 1]])
            end = np.uint32(end + 1)
        share = 1 / (end - first)  # a cell's demand is spread over its options
        for place in range(first, end):
            platform = fitting[place, 1]
            rate_bps = link_bps[cell, platform]
            bandwidth_hz = link_hz[cell, platform]
            features[cell, platform, LINK.bandwidth_of_free] = bandwidth_hz / (platform_hz[platform] + TINY)
            features[cell, platform, LINK.rate_of_free] = rate_bps * per_free_bps
            features[cell, platform, LINK.share_of_options] = share
            features[cell, platform, LINK.thrift] = 1 if bandwidth_hz == least_hz else least_hz / bandwidth_hz
            wanted[platform, _LINKS] += share
            wanted[platform, _HERTZ] += share * bandwidth_hz
            wanted[platform, _RATE] += share * rate_bps
            open_demand_bps += share * rate_bps
        open_cells += 1
        first = end

    for platform in range(num_platforms):
        free_hz = state.free_bandwidth_hz[row, platform]
        free_links = state.free_links[row, platform]
        seen.platforms[row, platform, PLATFORM.free_bandwidth] = free_hz / (
            limits.max_bandwidth_hz[row, platform] + TINY
        )
        seen.platforms[row, platform, PLATFORM.free_links] = against(free_links, 4)
        seen.platforms[row, platform, PLATFORM.candidates] = against(wanted[platform, _LINKS], 4)
        seen.platforms[row, platform, PLATFORM.link_pressure] = against(wanted[platform, _LINKS], free_links)
        seen.platforms[row, platform, PLATFORM.bandwidth_pressure] = against(wanted[platform, _HERTZ], free_hz)
        seen.platforms[row, platform, PLATFORM.candidate_rate] = against(
            wanted[platform, _RATE], 4 * state.top_rate_bps[row]
        )
    seen.network[row, NETWORK.free_backhaul] = free_bps / (limits.backhaul_bps[row] + TINY)
    seen.network[row, NETWORK.backhaul_room] = against(free_bps, 4 * state.top_rate_bps[row])
    seen.network[row, NETWORK.backhaul_pressure] = against(open_demand_bps, free_bps)
    seen.network[row, NETWORK.open_cells] = open_cells / num_cells
    seen.network[row, NETWORK.counts_cells] = limits.counts_cells


@no_refcount
def start(limits: Limits, links: Links, state: State, seen: Observation, progress: Progress, rows: np.ndarray) -> None:
    """Begin with no cell served."""
    num_cells, num_platforms = links.allowed.shape[1:]
    for row in rows.view(np.uint64):  # unsigned, so that no index is checked for counting from the end
        for place in range(state.num_fitting[row]):  # what the last episode left behind
            seen.links[row, state.fitting[row, place, 0], state.fitting[row, place, 1]] = 0
        progress.objective[row] = 0
        state.free_backhaul_bps[row] = limits.backhaul_bps[row]
        for platform in range(num_platforms):
            state.free_bandwidth_hz[row, platform] = limits.max_bandwidth_hz[row, platform]
            state.free_links[row, platform] = limits.max_links[row, platform]
        count = 0
        top_bps = TINY
        for cell in range(num_cells):
            state.platform[row, cell] = UNSERVED
            for platform in range(num_platforms):
                progress.mask[row, cell * num_platforms + platform] = links.allowed[row, cell, platform]
                if links.allowed[row, cell, platform]:
                    state.fitting[row, count, 0] = cell
                    state.fitting[row, count, 1] = platform
                    count += 1
                    top_bps = max(top_bps, links.rate_bps[row, cell, platform])
        state.num_fitting[row] = count
        state.top_rate_bps[row] = top_bps
        _drop_misfits(links, state, seen, progress, row, UNSERVED)

        for place in range(state.num_fitting[row]):
            cell = state.fitting[row, place, 0]
            platform = state.fitting[row, place, 1]
            rate_bps = links.rate_bps[row, cell, platform]
            bandwidth_hz = links.bandwidth_hz[row, cell, platform]
            seen.links[row, cell, platform, LINK.fits] = 1
            seen.links[row, cell, platform, LINK.value] = 1 if limits.counts_cells else rate_bps / top_bps
            seen.links[row, cell, platform, LINK.rate] = rate_bps / top_bps
            seen.links[row, cell, platform, LINK.bandwidth] = bandwidth_hz / (
                limits.max_bandwidth_hz[row, platform] + TINY
            )
            seen.links[row, cell, platform, LINK.efficiency] = against(rate_bps, 3 * bandwidth_hz)
        _observe(limits, links, state, seen, row)


@no_refcount
def step(
    limits: Limits,
    links: Links,
    state: State,
    seen: Observation,
    progress: Progress,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Take the link that each action names, or stop."""
    num_cells, num_platforms = links.allowed.shape[1:]
    for row in rows.view(np.uint64):
        action = actions[row]
        if action == num_cells * num_platforms or state.num_fitting[row] == 0:
            progress.terminated[row] = True
            continue
        cell, platform = divmod(action, num_platforms)
        if progress.mask[row, action]:
            state.platform[row, cell] = platform
            state.free_backhaul_bps[row] -= links.rate_bps[row, cell, platform]
            state.free_bandwidth_hz[row, platform] -= links.bandwidth_hz[row, cell, platform]
            state.free_links[row, platform] -= 1
            progress.objective[row] += 1 if limits.counts_cells else links.rate_bps[row, cell, platform]
        else:  # giving up an open cell lets agents without masks finish too
            is_open = False
            for option in range(num_platforms):
                is_open |= progress.mask[row, cell * num_platforms + option]
            cell = cell if is_open else state.fitting[row, 0, 0]
        _drop_misfits(links, state, seen, progress, row, cell)
        _observe(limits, links, state, seen, row)
        progress.terminated[row] = state.num_fitting[row] == 0
