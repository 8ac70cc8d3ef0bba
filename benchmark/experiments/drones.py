"""The drone paper's experiments."""

from functools import partial

import numpy as np

from ...core.loading import score
from ...envs.env import SkyhaulEnv
from ...policies.names import make_policy
from ...policies.policy import play_episode
from ...policies.solving import solve
from ..reporting.charts import Chart, Panel
from .setup import Setup
from .time_limits import against_time

_ALPHAS = {"α = 0": 0, "α = 1": 1, "α = ∞": "inf"}
# Each metric's axis label, and the unit that it is shown in.
_METRICS = {"utility": ("utility, on Mbit/s", 1), "sum_bps": ("throughput (Mbit/s)", 1e6), "jain": ("Jain's index", 1)}


def fleet(preset: str, setup: Setup) -> Chart:
    """Utility, throughput and fairness against the size of the fleet."""
    count = setup.pick(2, 8)
    policies = setup.pick(["padd@probes=5", "monte-carlo@samples=100"], ["padd", "monte-carlo"])
    fleets = setup.pick([1, 5], [1, 2, 3, 5, 8])
    chart = Chart(f"{preset} against fleet size, over {count} instances")
    for title, alpha in _ALPHAS.items():
        points = setup.sweep(preset, [*policies, "ra", "ground"], {"num_drones": fleets}, count, alpha=alpha)
        for num_drones, results in zip(fleets, points, strict=True):
            for metric, (y_label, unit) in _METRICS.items():
                panel = Panel("drones", y_label, title)
                for policy, episodes in results.items():
                    chart.add(panel, policy, num_drones, [episode.metrics[metric] / unit for episode in episodes])
    return chart


def _rates_bps(env: SkyhaulEnv, policy: str, seed: int) -> np.ndarray:
    """Each step's equivalent rate."""
    observation, _ = env.reset(seed=seed)
    if policy != "ground":
        infos = play_episode(env, make_policy(policy, seed), observation)
        running_totals = [info["objective"] for info in infos]
        return np.diff([0, *running_totals])
    # No actions take the drones away, so each step is solved by itself while they hover.
    hover = np.zeros(env.action_space.shape or ())
    rates_bps = []
    terminated = False
    while not terminated:
        solution = solve(env.instance, policy)
        rates_bps.append(score(env.instance, solution).objective)
        _, _, terminated, _, _ = env.step(hover)
    return np.array(rates_bps)


def event(setup: Setup) -> Chart:
    """The equivalent rate while trains bring a crowd to the stadium."""
    count = setup.pick(1, 4)
    episodes = "1 episode" if count == 1 else f"{count} episodes"
    chart = Chart(f"DronesEvent-v0 over time, over {episodes}")
    for title, alpha in _ALPHAS.items():
        env = SkyhaulEnv("DronesEvent-v0", alpha=alpha, num_steps=setup.pick(20, 60))
        panel = Panel("step (30 s)", "equivalent rate (kbit/s)", title)
        for policy in setup.with_agent(["padd", "ra", "ground"]):
            by_seed = [_rates_bps(env, policy, seed) for seed in range(count)]
            for step, rates_bps in enumerate(np.transpose(by_seed)):
                chart.add(panel, policy, step, (rates_bps / 1e3).tolist())
    return chart


def position_errors(setup: Setup) -> Chart:
    """What is lost when placements are planned from positions that are off. Rates are those at the true ones."""
    count = setup.pick(2, 24)
    errors_m = setup.pick([0, 100], [0, 10, 25, 50, 100, 200])
    chart = Chart(f"Errors in the users' positions, over {count} instances")
    for preset in setup.pick(["DronesPpp-v0"], ["DronesPpp-v0", "DronesStadium-v0", "DronesHotspots-v0"]):
        panel = Panel("deviation of the error, east and north (m)", "equivalent rate (kbit/s)", preset)
        policies = [setup.pick("padd@probes=5", "padd"), "padd-strict", "ra"]
        points = setup.sweep(preset, policies, {"position_error_m": errors_m}, count)
        for error_m, results in zip(errors_m, points, strict=True):
            for policy, episodes in results.items():
                chart.add(panel, policy, error_m, [(episode.objective or 0) / 1e3 for episode in episodes])
    return chart


EXPERIMENTS = {
    "ppp": partial(fleet, "DronesPpp-v0"),
    "stadium": partial(fleet, "DronesStadium-v0"),
    "event": event,
    "position-errors": position_errors,
    "time": partial(against_time, "DronesHotspots-v0"),
}
