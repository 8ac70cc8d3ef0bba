"""The experiments of the two association papers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...envs.association import AssociationInstance
from ...envs.env import SkyhaulEnv
from ...policies.solving import bound
from ..reporting.charts import Chart, Panel
from .setup import Setup

LimitsAt = Callable[[AssociationInstance, float], dict[str, Any]]
_BACKHAUL_RATIO = "backhaul over total demand"
_CELLS_ID, _RATE_ID = "AssociationCells-v0", "AssociationRate-v0"


def _instances(setup: Setup, preset: str) -> list[AssociationInstance]:
    env, instances = SkyhaulEnv(preset), []
    for seed in range(setup.pick(4, 100)):
        env.reset(seed=seed)
        instances.append(env.instance)
    return instances


def _backhaul_at(ratio: float, instance: AssociationInstance) -> float:
    return ratio * instance.rate_bps[:, 0].sum()


def _busiest_hz(instance: AssociationInstance) -> float:
    """The most bandwidth that any platform needs when every cell takes its best link."""
    needed_hz = np.where(instance.allowed, instance.bandwidth_hz, np.inf)[instance.allowed.any(axis=1)]
    return np.bincount(needed_hz.argmin(axis=1), needed_hz.min(axis=1)).max()


def unserved(setup: Setup) -> Chart:
    """The first paper's figures 3 and 4."""
    instances = _instances(setup, _CELLS_ID)
    chart = Chart(f"Unserved cells, over {len(instances)} instances")
    sweeps: dict[str, LimitsAt] = {
        _BACKHAUL_RATIO: lambda one, ratio: {"backhaul_bps": _backhaul_at(ratio, one), "max_bandwidth_hz": 2e9},
        "bandwidth over the busiest platform's need": lambda one, ratio: {
            "backhaul_bps": 5e9,
            "max_bandwidth_hz": ratio * _busiest_hz(one),
        },
    }
    for x_label, limits in sweeps.items():
        ratios = setup.pick([0.2, 0.6, 1.2], [0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2])
        sets = [[one.replace(max_links=30, **limits(one, ratio)) for one in instances] for ratio in ratios]
        points = setup.sweep(_CELLS_ID, ["exact", "cmca", "dmca"], {"instances": sets}, None)
        for ratio, results in zip(ratios, points, strict=True):
            for policy, episodes in results.items():
                shares = [100 * (1 - episode.metrics["cells"] / instances[0].num_cells) for episode in episodes]
                chart.add(Panel(x_label, "unserved cells (%)"), policy, ratio, shares)
    return chart


def limits(setup: Setup) -> Chart:
    """The second paper's figures 3 to 8: each limit in turn, with the other two loose."""
    instances = _instances(setup, _RATE_ID)
    chart = Chart(f"Sum rate and cells served, over {len(instances)} instances", columns=2)
    loose = {"backhaul_bps": 5e9, "max_bandwidth_hz": 5e9, "max_links": 30}
    sweeps: list[tuple[str, list[float], LimitsAt]] = [
        (_BACKHAUL_RATIO, [0.2, 0.4, 0.6, 0.8, 1.0, 1.2], lambda one, x: {"backhaul_bps": _backhaul_at(x, one)}),
        ("bandwidth (GHz)", [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0], lambda _, x: {"max_bandwidth_hz": x * 1e9}),
        ("links", [2, 4, 6, 8, 10, 14, 20], lambda _, x: {"max_links": x}),
    ]
    for x_label, xs, limit in sweeps:
        rate, cells = Panel(x_label, "sum rate (Gbit/s)"), Panel(x_label, "cells served")
        xs = setup.pick(xs[::2], xs)
        sets = [[one.replace(**loose | limit(one, x)) for one in instances] for x in xs]
        points = setup.sweep(_RATE_ID, ["exact", "mdm2s", "cmdms", "dm2s"], {"instances": sets}, None)
        for x, limited, results in zip(xs, sets, points, strict=True):
            for policy, episodes in results.items():
                chart.add(rate, policy, x, [episode.metrics["rate_bps"] / 1e9 for episode in episodes])
                chart.add(cells, policy, x, [episode.metrics["cells"] for episode in episodes])
            for name in ("lp", "gap"):
                chart.add(rate, f"{name} bound", x, [bound(one, name) / 1e9 for one in limited])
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
    for scale, results in zip(scales.tolist(), points, strict=True):
        for policy, episodes in results.items():
            chart.add(Panel("cells", "time (ms)", log_y=True), policy, 30 * scale, [1e3 * e.seconds for e in episodes])
    return chart


EXPERIMENTS = {"unserved": unserved, "limits": limits, "times": times}
