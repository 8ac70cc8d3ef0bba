"""The experiments of the two association papers."""

from collections.abc import Callable

import numpy as np

from ...envs.association import AssociationInstance
from ...envs.env import SkyhaulEnv
from ...policies.solving import bound
from ..reporting.charts import Chart, Panel
from .setup import Setup

WithLimit = Callable[[AssociationInstance, float], AssociationInstance]
_BACKHAUL_RATIO = "backhaul over total demand"
_CELLS_ID = "AssociationCells-v0"
_RATE_ID = "AssociationRate-v0"


def _instances(setup: Setup, preset: str) -> list[AssociationInstance]:
    env = SkyhaulEnv(preset)
    instances = []
    for seed in range(setup.pick(4, 100)):
        env.reset(seed=seed)
        instances.append(env.instance)
    return instances


def _demand_bps(instance: AssociationInstance) -> float:
    return instance.rate_bps[:, 0].sum()


def _busiest_hz(instance: AssociationInstance) -> float:
    """The most bandwidth that any platform needs when every cell takes its best link."""
    needed_hz = np.where(instance.allowed, instance.bandwidth_hz, np.inf)
    needed_hz = needed_hz[instance.allowed.any(axis=1)]
    best_platform = needed_hz.argmin(axis=1)
    return np.bincount(best_platform, weights=needed_hz.min(axis=1)).max()


def _short_of_backhaul(instance: AssociationInstance, ratio: float) -> AssociationInstance:
    return instance.replace(max_links=30, backhaul_bps=ratio * _demand_bps(instance), max_bandwidth_hz=2e9)


def _short_of_bandwidth(instance: AssociationInstance, ratio: float) -> AssociationInstance:
    return instance.replace(max_links=30, backhaul_bps=5e9, max_bandwidth_hz=ratio * _busiest_hz(instance))


def unserved(setup: Setup) -> Chart:
    """The first paper's figures 3 and 4."""
    instances = _instances(setup, _CELLS_ID)
    chart = Chart(f"Unserved cells, over {len(instances)} instances")
    ratios = setup.pick([0.2, 0.6, 1.2], [0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2])
    sweeps = {_BACKHAUL_RATIO: _short_of_backhaul, "bandwidth over the busiest platform's need": _short_of_bandwidth}
    for x_label, limited in sweeps.items():
        instance_sets = [[limited(instance, ratio) for instance in instances] for ratio in ratios]
        points = setup.sweep(_CELLS_ID, ["exact", "cmca", "dmca"], {"instances": instance_sets}, None)
        for ratio, results in zip(ratios, points, strict=True):
            for policy, episodes in results.items():
                shares = [100 * (1 - episode.metrics["cells"] / instances[0].num_cells) for episode in episodes]
                chart.add(Panel(x_label, "unserved cells (%)"), policy, ratio, shares)
    return chart


def _limit_backhaul(instance: AssociationInstance, ratio: float) -> AssociationInstance:
    return instance.replace(backhaul_bps=ratio * _demand_bps(instance))


def _limit_bandwidth(instance: AssociationInstance, bandwidth_ghz: float) -> AssociationInstance:
    return instance.replace(max_bandwidth_hz=bandwidth_ghz * 1e9)


def _limit_links(instance: AssociationInstance, max_links: float) -> AssociationInstance:
    return instance.replace(max_links=max_links)


def limits(setup: Setup) -> Chart:
    """The second paper's figures 3 to 8: each limit in turn, with the other two loose."""
    instances = _instances(setup, _RATE_ID)
    chart = Chart(f"Sum rate and cells served, over {len(instances)} instances", columns=2)
    loose = [instance.replace(backhaul_bps=5e9, max_bandwidth_hz=5e9, max_links=30) for instance in instances]
    sweeps: list[tuple[str, list[float], WithLimit]] = [
        (_BACKHAUL_RATIO, [0.2, 0.4, 0.6, 0.8, 1.0, 1.2], _limit_backhaul),
        ("bandwidth (GHz)", [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0], _limit_bandwidth),
        ("links", [2, 4, 6, 8, 10, 14, 20], _limit_links),
    ]
    for x_label, all_xs, with_limit in sweeps:
        rate_panel = Panel(x_label, "sum rate (Gbit/s)")
        cells_panel = Panel(x_label, "cells served")
        xs = setup.pick(all_xs[::2], all_xs)
        instance_sets = [[with_limit(instance, x) for instance in loose] for x in xs]
        points = setup.sweep(_RATE_ID, ["exact", "mdm2s", "cmdms", "dm2s"], {"instances": instance_sets}, None)
        for x, limited, results in zip(xs, instance_sets, points, strict=True):
            for policy, episodes in results.items():
                chart.add(rate_panel, policy, x, [episode.metrics["rate_bps"] / 1e9 for episode in episodes])
                chart.add(cells_panel, policy, x, [episode.metrics["cells"] for episode in episodes])
            for name in ("lp", "gap"):
                chart.add_bound(rate_panel, f"{name} bound", x, [bound(instance, name) / 1e9 for instance in limited])
    return chart


def times(setup: Setup) -> Chart:
    """Both papers' run times, as the network grows at constant density."""
    count = setup.pick(3, 30)
    chart = Chart(f"Run time, over {count} instances")
    scales = np.array(setup.pick([1, 2], [1, 2, 3, 5]))
    sizes = {
        "num_cells": 30 * scales,
        "num_platforms": 3 * scales,
        "side_m": 4000 * scales**0.5,
        "backhaul_bps": 2.3e9 * scales,
    }
    points = setup.sweep(_RATE_ID, ["exact", "cmca", "dmca", "mdm2s", "cmdms", "dm2s"], sizes, count)
    panel = Panel("cells", "time (ms)", log_y=True)
    for scale, results in zip(scales.tolist(), points, strict=True):
        for policy, episodes in results.items():
            chart.add(panel, policy, 30 * scale, [1e3 * (episode.seconds or 0) for episode in episodes])
    return chart


EXPERIMENTS = {"unserved": unserved, "limits": limits, "times": times}
