"""The C-RAN paper's experiments, with our assumed numbers."""

from typing import Any

from ..reporting.charts import Chart, Panel
from .setup import Setup

_SCHEMES = ["optimal", "greedy", "single-rrh", "equal-power", "conventional"]


def sum_rate(setup: Setup) -> Chart:
    """The sum rate against the fronthaul's bandwidth, the users and the RRHs."""
    count = setup.pick(2, 20)
    chart = Chart(f"C-RAN sum rate, over {count} instances")
    sweeps: list[tuple[str, str, str, float, list[int], dict[str, Any]]] = [
        ("fronthaul bandwidth (MHz)", "6 RRHs, 8 users", "fronthaul_bandwidth_hz", 1e6, [10, 25, 50, 100, 200], {}),
        ("users", "5 RRHs, 50 MHz", "num_users", 1, [2, 4, 8, 12, 16], {"num_rrhs": 5}),
        ("RRHs", "4 users, 100 MHz", "num_rrhs", 1, [1, 2, 4, 6, 8], {"num_users": 4, "fronthaul_bandwidth_hz": 100e6}),
    ]
    for x_label, title, setting, unit, xs, fixed in sweeps:
        panel, xs = Panel(x_label, "sum rate (Mbit/s)", title), setup.pick(xs[::2], xs)
        sweep = {setting: [x * unit for x in xs]}
        points = setup.sweep("Cran-v0", _SCHEMES, sweep, count, num_subchannels=setup.pick(32, 128), **fixed)
        for x, results in zip(xs, points, strict=True):
            for policy, episodes in results.items():
                chart.add(panel, policy, x, [episode.metrics["sum_bps"] / 1e6 for episode in episodes])
            chart.add(panel, "dual bound", x, [(episode.bound or 0) / 1e6 for episode in results["optimal"]])
    return chart


EXPERIMENTS = {"sum-rate": sum_rate}
