"""Users' site files: tables, workbooks and GIS files, in degrees, metres or any map projection."""

from .options import SiteOptions
from .region import Region, Sites, read_region, read_sites

__all__ = ["Region", "SiteOptions", "Sites", "read_region", "read_sites"]
