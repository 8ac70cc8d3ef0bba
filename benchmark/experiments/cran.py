"""The C-RAN paper's experiments, with our assumed numbers."""

from .charts import Chart, Panel
from .sweeps import Setup

_SCHEMES = ["optimal", "greedy", "single-rrh", "equal-power", "conventional"]


def sum_rate(setup: Setup) -> Chart:
    """The sum rate against the fronthaul's bandwidth, the users and the RRHs."""
    count = setup.pick(2, 20)
    chart = Chart(f"C-RAN sum rate, over {count} instances")
    sweeps = [
        ("fronthaul bandwidth (MHz)", "6 RRHs, 8 users", [(width, 6, 8, width) for width in (10, 25, 50, 100, 200)]),
        ("users", "5 RRHs, 50 MHz", [(users, 5, users, 50) for users in (2, 4, 8, 12, 16)]),
        ("RRHs", "4 users, 100 MHz", [(rrhs, rrhs, 4, 100) for rrhs in (1, 2, 4, 6, 8)]),
    ]
    for x_label, title, points in sweeps:
        panel = Panel(x_label, "sum rate (Mbit/s)", title)
        for x, rrhs, users, width_mhz in setup.pick(points[::2], points):
            settings = {"num_rrhs": rrhs, "num_users": users, "fronthaul_bandwidth_hz": width_mhz * 1e6}
            results = setup.run("Cran-v0", _SCHEMES, [settings | {"num_subchannels": setup.pick(32, 128)}] * count)
            for policy, episodes in results.items():
                chart.add(panel, policy, x, [episode.metrics["sum_bps"] / 1e6 for episode in episodes])
            chart.add(panel, "dual bound", x, [(episode.bound or 0) / 1e6 for episode in results["optimal"]])
    return chart


EXPERIMENTS = {"sum-rate": sum_rate}
