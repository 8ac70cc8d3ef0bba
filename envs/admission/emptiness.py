"""Telling when an instance leaves hardly anything to choose."""

from ..association.emptiness import why_none_fits, why_out_of_range
from .config import AdmissionConfig
from .instance import AdmissionInstance


def why_empty(instance: AdmissionInstance, config: AdmissionConfig | None) -> str | None:
    """The cause and what mends it; None if the instance is sound. `config` drew it, or is None for a user's own."""
    if config is None or instance.cell_efficiency is None:
        cause = why_out_of_range(instance.allowed, None, "requests")
    else:
        cause = why_out_of_range(instance.cell_efficiency > 0, config)
    return cause or why_none_fits(instance)
