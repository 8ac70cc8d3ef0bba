"""The families that ship with Skyhaul. They are registered as any other is, and no other module lists them.

Their parts are given by name, so that `import skyhaul` loads none of them.
"""

from os.path import dirname, join
from typing import Any

from .core.family import NAMESPACE, Family
from .core.registry import register_family

_ROOT = dirname(__file__)


def _register(name: str, ids: dict[str, dict[str, Any]], **more: Any) -> None:
    """Each of ours keeps its parts in the same places."""
    envs, prefix = f"skyhaul.envs.{name}", name.capitalize()
    register_family(
        Family(
            name,
            ids={NAMESPACE + preset: settings for preset, settings in ids.items()},
            config=f"{envs}:{prefix}Config",
            instance=f"{envs}:{prefix}Instance",
            solution=f"{envs}:{prefix}Solution",
            score=f"{envs}:score",
            task=f"{envs}:{prefix}Task",
            picture=f"{envs}.render:draw",
            baselines=f"skyhaul.baselines.{name}:BASELINES",
            network=f"skyhaul.agents.networks.{name}:build",
            training=join(_ROOT, "training", "defaults", f"{name}.toml"),
            pretrained=join(_ROOT, "agents", "pretrained"),
            best_known=join(_ROOT, "baselines", name, "best_known"),
            experiments=f"skyhaul.benchmark.experiments.{name}:EXPERIMENTS",
            **more,
        )
    )


_ASSOCIATION_TIGHT = {"max_bandwidth_hz": 0.3e9, "max_links": 6}
_CRAN_TIGHT = {
    "num_rrhs": 4,
    "num_users": 3,
    "num_subchannels": 32,
    "fronthaul_bandwidth_hz": 10e6,
    "rrh_power_dbm": 4.0,
}

_register(
    "association",
    {
        "AssociationRate-v0": {},
        "AssociationRateTight-v0": _ASSOCIATION_TIGHT,
        "AssociationRateLarge-v0": {"num_cells": 150, "num_platforms": 15, "side_m": 8944.0, "backhaul_bps": 11.5e9},
        "AssociationCells-v0": {"objective": "cells", "backhaul_bps": 2.9e9, "max_bandwidth_hz": 1e9, "max_links": 16},
        "AssociationCellsTight-v0": {"objective": "cells", "backhaul_bps": 2e9, "max_bandwidth_hz": 0.25e9},
    },
)
_register(
    "cran",
    {
        "Cran-v0": {},
        "CranTight-v0": _CRAN_TIGHT,
        "CranDense-v0": {"num_users": 2, "num_subchannels": 32, "fronthaul_bandwidth_hz": 15e6, "rrh_power_dbm": 10.0},
        "CranPower-v0": {"action": "power"},
        "CranPowerTight-v0": _CRAN_TIGHT | {"action": "power"},
    },
    networks="skyhaul.agents.networks.cran_prices:NETWORKS",
)
_register(
    "drones",
    {
        "DronesHotspots-v0": {"scenario": "hotspots"},
        "DronesPpp-v0": {},
        "DronesStadium-v0": {"scenario": "stadium"},
        "DronesEvent-v0": {"scenario": "event", "num_steps": 60},
    },
    timed_id="DronesStadium-v0",
    transfers={
        name: {"8 dB of shadowing": {"shadowing_db": 8.0}} for name in ("DronesHotspots-v0", "DronesStadium-v0")
    },
    variants={
        name: {"alpha 0": {"alpha": 0.0}, "alpha inf": {"alpha": float("inf")}}
        for name in ("DronesPpp-v0", "DronesStadium-v0")
    },
    networks="skyhaul.agents.networks.drones_signals:NETWORKS",
)
_register(
    "deployment",
    {
        "DeploymentSmall-v0": {
            "side_m": 300.0,
            "num_bans": 3,
            "num_sbs": 14,
            "num_mas": 6,
            "num_machines": 1125,
            "budget": 24.0,
        },
        "Deployment-v0": {},
    },
    timed_id="Deployment-v0",
    transfers={"Deployment-v0": {}},
    networks="skyhaul.agents.networks.deployment_plans:NETWORKS",
)
_register("admission", {"Admission-v0": _ASSOCIATION_TIGHT})
_register(
    "scheduling",
    {
        "Scheduling-v0": {
            "num_rrhs": 4,
            "num_users": 6,
            "num_subchannels": 16,
            "fronthaul_bandwidth_hz": 8e6,
            "rrh_power_dbm": 10.0,
        }
    },
)
