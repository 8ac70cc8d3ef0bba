"""The objective and feasibility of a sequence of decisions, in plain NumPy."""

from typing import NamedTuple

import numpy as np

from ...core.records import Score, broken, within
from ..association.score import served_links
from .instance import AdmissionInstance, AdmissionSolution


class Loads(NamedTuple):
    """What is live on each platform in each slot, all [slots][platforms]."""

    rate_bps: np.ndarray
    bandwidth_hz: np.ndarray
    links: np.ndarray


def loads(instance: AdmissionInstance, solution: AdmissionSolution) -> Loads:
    """The load over time."""
    links = requests, platforms = served_links(instance, solution)

    def live(amounts: np.ndarray | float) -> np.ndarray:
        changes = np.zeros((instance.num_slots + 1, instance.num_platforms))
        changes[links] = amounts
        np.subtract.at(changes, (instance.end_slots[requests], platforms), amounts)
        return changes.cumsum(axis=0)[:-1].clip(0)

    return Loads(live(instance.rate_bps[links]), live(instance.bandwidth_hz[links]), live(1.0))


def score(instance: AdmissionInstance, solution: AdmissionSolution) -> Score:
    """The mean over the slots of the live requests or their bit/s. Violations are as for association."""
    links = served_links(instance, solution)
    live = loads(instance, solution)
    rate_bps, cells = (
        float(load[: solution.slots_played].sum() / instance.num_slots) for load in (live.rate_bps, live.links)
    )
    return Score(
        objective=cells if instance.objective == "cells" else rate_bps,
        violations=broken(
            link=instance.allowed[links],
            backhaul=within(live.rate_bps.sum(axis=1), instance.backhaul_bps),
            bandwidth=within(live.bandwidth_hz, instance.max_bandwidth_hz),
            links=live.links <= instance.max_links,
        ),
        metrics={
            "cells": cells,
            "rate_bps": rate_bps,
            "admitted": len(links[0]),
            "bandwidth_hz": live.bandwidth_hz.mean(axis=0).tolist(),
            "links": live.links.mean(axis=0).tolist(),
        },
    )
