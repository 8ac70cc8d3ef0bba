"""Telling when settings give instances with hardly anything to choose."""

from ..association.emptiness import why_out_of_range
from .config import AdmissionConfig
from .instance import AdmissionInstance


def why_empty(instance: AdmissionInstance, config: AdmissionConfig) -> str | None:
    """The cause and the setting that mends it; None if the drawn instance is sound."""
    assert instance.cell_efficiency is not None
    if cause := why_out_of_range(instance.cell_efficiency > 0, config):
        return cause
    fits = instance.allowed & (instance.bandwidth_hz <= instance.max_bandwidth_hz) & (instance.max_links > 0)
    if (fits & (instance.rate_bps <= instance.backhaul_bps)).any():
        return None
    return "no request fits even an idle network. Raise backhaul_bps, max_bandwidth_hz or max_links."
