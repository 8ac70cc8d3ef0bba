"""The settings that crop site files and settle what they leave ambiguous."""

from typing import Any, Literal

from pydantic import field_validator

from ..core.validation import Distance, Model
from .projections import parse_crs


class SiteOptions(Model):
    """How site files are read. An option applies to every file of a scenario that it makes sense for."""

    bbox: tuple[float, float, float, float] | None = None  # west, south, east, north, in degrees or the files' units
    crs: str | int | None = None  # the projection of files that do not state theirs, such as "EPSG:27700"
    site_units: Literal["degrees", "metres"] | None = None
    x_column: str | int | None = None  # a header, or a position counted from 1
    y_column: str | int | None = None
    height_column: str | int | None = None
    coordinate_order: Literal["lat,lon", "lon,lat"] | None = None  # where one column holds both
    decimal_mark: Literal[".", ","] | None = None
    sheet: str | int | None = None  # also a layer of a GeoPackage, or a file in a zip
    skip_bad_rows: bool = False
    merge_within_m: Distance | None = None

    @field_validator("bbox", mode="before")
    @classmethod
    def _split_bbox(cls, bbox: Any) -> Any:
        return bbox.strip("()[] ").split(",") if isinstance(bbox, str) else bbox

    @field_validator("bbox")
    @classmethod
    def _order_bbox(cls, bbox: Any) -> Any:
        if bbox is not None and bbox[1] > bbox[3]:
            raise ValueError("its order is west, south, east, north, and south is above north")
        return bbox

    @field_validator("crs")
    @classmethod
    def _know_crs(cls, crs: Any) -> Any:
        if crs is not None and parse_crs(str(crs)) is None:
            raise ValueError(
                f"{str(crs)[:60]!r} is no map projection that we know, or it refers to other files. "
                "Give its code, such as 'EPSG:27700'"
            )
        return crs
