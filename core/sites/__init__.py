"""Users' site files: CSV, TSV, xlsx or GeoJSON, in degrees or metres."""

from .options import SiteOptions
from .region import Region, Sites, read_region, read_sites

__all__ = ["Region", "SiteOptions", "Sites", "read_region", "read_sites"]
