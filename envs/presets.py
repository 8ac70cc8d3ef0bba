"""Every id as plain data: its family, and the settings in which it departs from that family's defaults.

A family's first id is the one used when only an instance is given.
"""

from typing import Any

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "association": {
        "AssociationRate-v0": {},
        "AssociationRateTight-v0": {"max_bandwidth_hz": 0.3e9, "max_links": 6},
        "AssociationRateLarge-v0": {"num_cells": 150, "num_platforms": 15, "side_m": 8944.0, "backhaul_bps": 11.5e9},
        "AssociationCells-v0": {"objective": "cells", "backhaul_bps": 2.9e9, "max_bandwidth_hz": 1e9, "max_links": 16},
        "AssociationCellsTight-v0": {"objective": "cells", "backhaul_bps": 2e9, "max_bandwidth_hz": 0.25e9},
    },
}

FAMILY_OF = {preset: family for family, presets in PRESETS.items() for preset in presets}


def first_preset(family: str) -> str:
    """The id that stands for a family."""
    return next(iter(PRESETS[family]))
