"""The C-RAN paper's experiments, with our assumed numbers."""

from typing import Any, NamedTuple

from ..reporting.charts import Chart, Panel
from .setup import Setup

_SCHEMES = ["optimal", "greedy", "single-rrh", "equal-power", "conventional"]
_Y_LABEL = "sum rate (Mbit/s)"


class _Sweep(NamedTuple):
    """One panel: a setting takes the values `xs`, in multiples of `unit`, while the `fixed` settings stay."""

    panel: Panel
    setting: str
    xs: list[int]
    fixed: dict[str, Any]
    unit: float = 1


_SWEEPS = [
    _Sweep(
        panel=Panel("fronthaul bandwidth (MHz)", _Y_LABEL, "6 RRHs, 8 users"),
        setting="fronthaul_bandwidth_hz",
        xs=[10, 25, 50, 100, 200],
        fixed={},
        unit=1e6,
    ),
    _Sweep(
        panel=Panel("users", _Y_LABEL, "5 RRHs, 50 MHz"),
        setting="num_users",
        xs=[2, 4, 8, 12, 16],
        fixed={"num_rrhs": 5},
    ),
    _Sweep(
        panel=Panel("RRHs", _Y_LABEL, "4 users, 100 MHz"),
        setting="num_rrhs",
        xs=[1, 2, 4, 6, 8],
        fixed={"num_users": 4, "fronthaul_bandwidth_hz": 100e6},
    ),
]


def sum_rate(setup: Setup) -> Chart:
    """The sum rate against the fronthaul's bandwidth, the users and the RRHs."""
    count = setup.pick(2, 20)
    chart = Chart(f"C-RAN sum rate, over {count} instances")
    num_subchannels = setup.pick(32, 128)
    for sweep in _SWEEPS:
        xs = setup.pick(sweep.xs[::2], sweep.xs)
        values = {sweep.setting: [x * sweep.unit for x in xs]}
        points = setup.sweep("Cran-v0", _SCHEMES, values, count, num_subchannels=num_subchannels, **sweep.fixed)
        for x, results in zip(xs, points, strict=True):
            for policy, episodes in results.items():
                chart.add(sweep.panel, policy, x, [episode.metrics["sum_bps"] / 1e6 for episode in episodes])
            chart.add_bound(
                sweep.panel, "dual bound", x, [(episode.bound or 0) / 1e6 for episode in results["optimal"]]
            )
    return chart


EXPERIMENTS = {"sum-rate": sum_rate}
