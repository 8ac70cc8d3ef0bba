"""The settings that crop site files and settle what they leave ambiguous."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, field_validator

from ..core.errors import SkyhaulError
from ..core.validation import Distance, Model
from .dates import has_clock, has_date
from .projections import parse_crs

if TYPE_CHECKING:
    from pyproj import CRS

TRACE_SETTINGS = ("trace_step_s", "trace_gap_s", "time_column", "user_column", "time_format", "time_unit_s")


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
    sheet: str | int | None = None  # also a layer of a GeoPackage, a file in a zip, or a pattern for a trace's files
    skip_bad_rows: bool = False
    merge_within_m: Distance | None = None
    weight_column: str | int | None = None  # makes a file of users or machines a grid to draw them from

    trace_step_s: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None  # None: each time of a trace is a step
    trace_gap_s: Annotated[float, Field(ge=0, le=1e12)] | None = None  # a user who is silent for longer is absent
    time_column: str | int | tuple[str | int, str | int] | None = None  # two are the date and the time of day
    user_column: str | int | None = None
    time_format: str | None = None  # as for strptime, such as "%d/%m/%Y"
    time_unit_s: Annotated[float, Field(ge=1e-12, le=1e9)] | None = None  # of times that are numbers

    @property
    def parsed_crs(self) -> "CRS | None":
        """The system that `crs` names."""
        return None if self.crs is None else parse_crs(str(self.crs))

    def _check(self) -> None:
        super()._check()
        if self.trace_gap_s is not None and self.trace_step_s is None:
            raise SkyhaulError("trace_gap_s has no effect without trace_step_s. Set that to the seconds of a step.")

    @field_validator("time_column", mode="before")
    @classmethod
    def _split_positions(cls, column: Any) -> Any:
        if isinstance(column, str) and re.fullmatch(r"\d+, ?\d+", column):
            return [int(position) for position in column.split(",")]
        return column

    @field_validator("time_format")
    @classmethod
    def _know_format(cls, time_format: str | None) -> str | None:
        if time_format is not None and not (has_date(time_format) or has_clock(time_format)):
            raise ValueError("write it as for Python's strptime, such as '%d/%m/%Y'. For numbers, set time_unit_s")
        return time_format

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
