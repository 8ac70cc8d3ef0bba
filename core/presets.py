"""Every id as plain data: its family, and the settings in which it departs from that family's defaults.

A family's first id stands for it where no id is named, and lends its shipped agent to ids that have none.
"""

from typing import Any

_CRAN_TIGHT = {
    "num_rrhs": 4,
    "num_users": 3,
    "num_subchannels": 32,
    "fronthaul_bandwidth_hz": 10e6,
    "rrh_power_dbm": 4.0,
}

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "association": {
        "AssociationRate-v0": {},
        "AssociationRateTight-v0": {"max_bandwidth_hz": 0.3e9, "max_links": 6},
        "AssociationRateLarge-v0": {"num_cells": 150, "num_platforms": 15, "side_m": 8944.0, "backhaul_bps": 11.5e9},
        "AssociationCells-v0": {"objective": "cells", "backhaul_bps": 2.9e9, "max_bandwidth_hz": 1e9, "max_links": 16},
        "AssociationCellsTight-v0": {"objective": "cells", "backhaul_bps": 2e9, "max_bandwidth_hz": 0.25e9},
    },
    "cran": {
        "Cran-v0": {},
        "CranTight-v0": _CRAN_TIGHT,
        "CranDense-v0": {"num_users": 2, "num_subchannels": 32, "fronthaul_bandwidth_hz": 15e6, "rrh_power_dbm": 10.0},
        "CranPower-v0": {"action": "power"},
        "CranPowerTight-v0": _CRAN_TIGHT | {"action": "power"},
    },
    "drones": {
        "DronesHotspots-v0": {"scenario": "hotspots"},
        "DronesPpp-v0": {},
        "DronesStadium-v0": {"scenario": "stadium"},
        "DronesEvent-v0": {"scenario": "event", "num_steps": 60},
    },
    "deployment": {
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
}

FAMILY_OF = {preset: family for family, presets in PRESETS.items() for preset in presets}


def first_preset(family: str) -> str:
    """The id that stands for a family."""
    return next(iter(PRESETS[family]))
