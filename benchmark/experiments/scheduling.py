"""Our experiments on scheduling. The rules are tuned anew at each point, and the shipped agent was trained at one."""

from collections.abc import Sequence

from ...baselines.scheduling import tune
from ...envs.scheduling import SchedulingConfig
from ..reporting.charts import Chart, Panel
from .setup import Setup


def _shares(setup: Setup, setting: str, values: Sequence[float], label: str, unit: float = 1.0) -> Chart:
    """Each policy's share of the bound against one setting."""
    count = setup.pick(2, 30)
    shorter = setup.pick({"num_slots": 12}, {})
    rules = setup.pick(["equal", "pace"], ["equal", "max-weight", "pace"])
    chart = Chart(f"Scheduling-v0 over {count} instances, with the rules tuned at each point")
    panel = Panel(label, "share of the dual bound")
    for value in setup.pick(values[:2], values):
        is_usual = value == SchedulingConfig.model_fields[setting].default  # the rules' defaults are tuned for that
        names = {}
        for rule in rules:
            options = {} if is_usual else tune(rule, setup.pick(1, 12), **shorter, **{setting: value})
            names[rule + "".join(f"@{name}={constant}" for name, constant in options.items())] = rule
        policies = setup.with_shipped_agent("Scheduling-v0", list(names))
        [results] = setup.sweep("Scheduling-v0", policies, {setting: [value]}, count, reference=True, **shorter)
        for policy, episodes in results.items():
            chart.add(panel, names.get(policy, policy), value / unit, [episode.share for episode in episodes])
    return chart


def load(setup: Setup) -> Chart:
    """Against the offered load. The agent was trained at 40 Mbit/s."""
    return _shares(setup, "offered_load_bps", [20e6, 40e6, 80e6], "offered load (Mbit/s)", 1e6)


def battery(setup: Setup) -> Chart:
    """Against the batteries' capacity. The agent was trained at 8 slots."""
    return _shares(setup, "battery_slots", [1, 3, 8, 24], "battery capacity (slots of harvest)")


def delay(setup: Setup) -> Chart:
    """Against the age of the channel that the scheduler knows. The agent was trained without a delay."""
    return _shares(setup, "channel_delay_slots", [0, 1, 4], "channel delay (slots)")


EXPERIMENTS = {"load": load, "battery": battery, "delay": delay}
