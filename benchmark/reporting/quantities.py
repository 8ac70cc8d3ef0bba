"""From the name of a setting or a metric to the quantity and unit that a reader sees. Names end in their unit."""

from collections.abc import Iterable
from typing import NamedTuple

from ..running.summary import PlanSummary

# By the ending of a name, longer endings first: each unit and its size, smallest first.
_UNITS: dict[str, dict[str, float]] = {
    "_dbm_hz": {"dBm/Hz": 1},
    "_bps_hz": {"bit/s/Hz": 1},
    "_per_hz": {"per Hz": 1},
    "_per_km2": {"per km²": 1},
    "_per_m2": {"per m²": 1},
    "_per_m": {"per m": 1},
    "_per_s": {"per s": 1},
    "_per_w": {"per W": 1},
    "_per_j": {"per J": 1},
    "_bps": {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9},
    "_hz": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "_w": {"mW": 1e-3, "W": 1},
    "_j": {"mJ": 1e-3, "J": 1},
    "_s": {"ms": 1e-3, "s": 1},
    "_m": {"m": 1},
    "_km": {"km": 1},
    "_dbm": {"dBm": 1},
    "_dbi": {"dBi": 1},
    "_db": {"dB": 1},
    "_deg": {"degrees": 1},
    "_slots": {"slots": 1},
}
_WORDS = {
    "num": "number of",
    "max": "maximum",
    "min": "minimum",
    "bw": "bandwidth",
    "freq": "frequency",
    "tx": "transmit",
    "los": "line-of-sight",
    "nlos": "non-line-of-sight",
    "subchannels": "sub-channels",
    "1m": "1 m",
    "rrhs": "RRHs",
    "bans": "BANs",
    "mas": "MAs",
    **{word: word.upper() for word in ("rrh", "ban", "sbs", "ma", "snr", "sinr")},
}
# Names whose words alone do not say what they measure.
_PHRASES = {
    "alpha": "fairness parameter α",
    "backbone_bps": "backbone capacity",
    "backhaul_bps": "backhaul capacity",
    "battery_slots": "battery capacity",
    "equivalent_bps": "equivalent rate",
    "jain": "Jain's index",
    "max_links": "link limit",
    "max_users": "user limit",
    "mean_slots": "mean stay",
    "min_bps": "lowest rate",
    "noise_dbm": "noise power",
    "noise_dbm_hz": "noise density",
    "num_slots": "episode length",
    "side_m": "side of the area",
    "slot_s": "slot length",
    "sum_bps": "sum rate",
}


class Quantity(NamedTuple):
    """What an axis or a column shows.

    Attributes:
        unit: As it is printed; empty for a plain number.
        size: What a value is divided by, to be in that unit.
    """

    name: str
    unit: str = ""
    size: float = 1.0

    @property
    def label(self) -> str:
        """Such as "sum rate (Mbit/s)"."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


def quantity_named(name: str, values: Iterable[float] = ()) -> Quantity:
    """What a name such as `fronthaul_bandwidth_hz` measures, in the largest unit that its values reach."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    words = [_WORDS.get(word, word) for word in name.removesuffix(ending).split("_")]
    phrase = _PHRASES.get(name, " ".join(words))
    if not ending:
        return Quantity(phrase)
    units = list(_UNITS[ending].items())
    largest = max(map(abs, values), default=0) or 1
    reached = [(unit, size) for unit, size in units if size <= largest]
    return Quantity(phrase, *(reached or units[:1])[-1])


def metric_quantity(plan: PlanSummary, name: str, values: Iterable[float]) -> Quantity:
    """A user's column. It takes the unit of the key that it was read from, and keeps a name in plain words."""
    if "(" in name:  # it states a unit of its own
        return Quantity(name)
    source = plan.metric_sources.get(name)
    quantity = quantity_named(source or name, values)
    if name == source or (quantity.unit and not source):
        return quantity
    named = quantity_named(name)
    return quantity._replace(name=named.name if named.unit and quantity.unit else name)


def objective_quantity(name: str, unit: tuple[str, float]) -> Quantity:
    """An objective in its family's unit, which is left out where it would only repeat the name."""
    unit_name, size = unit
    if name in unit_name:
        return Quantity(unit_name, size=size)
    if unit_name in name.split():
        return Quantity(name, size=size)
    return Quantity(name, unit_name, size)


def point_label(plan: PlanSummary) -> str:
    """An env, with the point of a sweep as in "fronthaul bandwidth 50 MHz"."""
    if not plan.swept or type(plan.swept[1]) not in (int, float):
        return plan.title
    setting, value = plan.swept
    name, unit, size = quantity_named(setting, [value])
    return f"{plan.env}, {name} {value / size:g} {unit}".rstrip()
