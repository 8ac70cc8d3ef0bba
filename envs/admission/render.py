"""The load over time: every admitted request's stay, what is carried, and the limits in use."""

import numpy as np
from matplotlib.figure import FigureBase

from ...core.pictures import FAINT, INK, MUTED, colours, share_of, tidy
from ..association.score import served_links
from .instance import AdmissionInstance, AdmissionSolution
from .score import loads, score

_MOST_IN_LEGEND = 8


def _lanes(starts: np.ndarray, ends: np.ndarray, platforms: np.ndarray) -> np.ndarray:
    """A row for each stay, so that none overlap and each platform's are together."""
    lanes = np.zeros(len(starts))
    first = 0
    for platform in np.unique(platforms):
        free_from: list[int] = []
        for place in np.flatnonzero(platforms == platform):
            lane = next((lane for lane, slot in enumerate(free_from) if slot <= starts[place]), len(free_from))
            free_from[lane : lane + 1] = [ends[place]]
            lanes[place] = first + lane
        first += len(free_from) + 1
    return lanes


def draw(figure: FigureBase, instance: AdmissionInstance, solution: AdmissionSolution) -> None:
    """Draw the slots that have been played."""
    stays, carried, bandwidth = figure.subplots(3, sharex=True, height_ratios=[2, 1.5, 1.2])
    played = min(instance.num_slots, instance.num_slots if solution.slots_played is None else solution.slots_played)
    requests, platforms = served_links(instance, solution)
    live = loads(instance, solution)
    metrics = score(instance, solution).metrics
    ends = instance.end_slots[requests]
    rate_bps = instance.rate_bps[requests, platforms]
    heights = 0.15 + 0.75 * share_of(rate_bps, rate_bps.max(initial=0))
    stays.barh(_lanes(requests, ends, platforms), ends - requests - 0.3, heights, requests, color=colours(platforms))
    refused = np.setdiff1d(np.arange(played), requests)
    stays.plot(refused + 0.5, np.full(len(refused), -1.5), "|", color=MUTED, markersize=4, label="refused")
    stays.set(yticks=[], xlim=(0, instance.num_slots))
    stays.set_ylabel("admitted requests\n(thickness: demand)", fontsize=9)
    summary = f"mean {metrics['rate_bps'] / 1e9:.3g} Gbit/s and {metrics['cells']:.3g} live requests"
    so_far = "" if played == instance.num_slots else " earned so far"
    stays.set_title(f"{len(requests)} of {played} requests admitted; {summary}{so_far}", loc="left", fontsize=11)

    edges = np.arange(played + 1)
    stacked_gbps = np.pad(live.rate_bps[:played], ((0, 0), (1, 0))).cumsum(axis=1) / 1e9
    used = 100 * share_of(live.bandwidth_hz[:played], instance.max_bandwidth_hz)
    for platform, colour in enumerate(colours(range(instance.num_platforms))):
        if played:
            carried.stairs(
                stacked_gbps[:, platform + 1], edges, baseline=stacked_gbps[:, platform], fill=True, color=colour
            )
            bandwidth.stairs(used[:, platform], edges, baseline=None, color=colour)
        if instance.num_platforms <= _MOST_IN_LEGEND:
            carried.plot([], [], color=colour, linewidth=6, label=f"platform {platform}")
    carried.axhline(instance.backhaul_bps / 1e9, color=INK, linestyle="--", linewidth=1, label="backhaul limit")
    carried.set_ylim(
        0,
        1.08 * min(instance.backhaul_bps / 1e9, 2 * instance.rate_bps.max() / 1e9 * instance.max_links.sum(dtype=float))
        or 1,
    )
    carried.set_ylabel("carried (Gbit/s)", fontsize=9)
    bandwidth.set(ylim=(0, 104))
    bandwidth.set_ylabel("bandwidth used (%)", fontsize=9)
    bandwidth.set_xlabel("slot", fontsize=9)
    for axes in (stays, carried, bandwidth):
        axes.axvspan(played, instance.num_slots, color=FAINT, alpha=0.6, linewidth=0)
        tidy(axes)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
