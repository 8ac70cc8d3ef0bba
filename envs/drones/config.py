"""The settings of the drone ids."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ...core.errors import SkyhaulError
from ...core.frames import is_frame, is_frame_text
from ...core.records import within
from ...core.validation import Decibels, Deviation, Distance, ExcessLoss, Exponent, Frequency, Length, Model, Share
from ...sites import Region
from ...sites.config import SitedConfig
from ...sites.options import TRACE_SETTINGS, SiteOptions
from ...sites.sources import SiteFile, Source, as_source
from ..channels import AirToGround
from .traces import as_trace

MAX_USERS = 200_000
MAX_SITES = 1_000
MAX_DRONES = 500
MAX_PAIRS = 20_000_000
MAX_STEPS = 10_000
# Above this α, powers of rates leave the range of a float.
MAX_POWER_ALPHA = 20.0
FLIGHT_SPEED_M_S = 15.0

_CROWD_SETTINGS = ("num_users", "crowd_share", "stadium_radius_m", "walk_m", "num_trains", "steps_between_trains")

Bandwidth = Annotated[float, Field(ge=1e-3, le=1e15)]


class Parameters(Model):
    """What is both a setting and a field of every instance. docs/drones.md gives each one's source."""

    alpha: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 1.0
    reward: Literal["rate", "utility"] = "rate"
    num_drones: Annotated[int, Field(ge=1, le=MAX_DRONES)] = 5
    min_height_m: Length = 40.0
    max_height_m: Length = 300.0
    reach_m: Length = 450.0  # of one step's flight

    max_users: Annotated[int, Field(ge=1, le=10**9)] = 100
    max_drones_per_site: Annotated[int, Field(ge=1, le=MAX_DRONES)] = 3
    backhaul_association: Literal["exact", "gap-knap"] = "exact"
    backbone_bps: Annotated[float, Field(ge=1, le=1e18)] = 200e6
    ground_bw_hz: Bandwidth = 18e6
    air_bw_hz: Bandwidth = 18e6
    backhaul_bw_hz: Bandwidth = 18e6
    ground_min_bw_hz: Bandwidth = 180e3
    air_min_bw_hz: Bandwidth = 180e3
    backhaul_min_bw_hz: Bandwidth = 3.6e6

    ground_freq_hz: Frequency = 1815.1e6
    air_freq_hz: Frequency = 2.63e9
    site_power_dbm: Decibels = 44.0
    drone_power_dbm: Decibels = 25.0
    noise_dbm_hz: Decibels = -174.0
    ground_exponent: Exponent = 3.0
    backhaul_exponent: Exponent = 2.0
    los_excess_db: ExcessLoss = 1.6
    nlos_excess_db: ExcessLoss = 23.0
    los_beta1: Annotated[float, Field(gt=0, le=90)] = 12.08
    los_beta2: Annotated[float, Field(ge=0, le=1)] = 0.11
    site_height_m: Length = 25.0
    beam_gain_dbi: Decibels = 8.0
    beam_width_deg: Annotated[float, Field(ge=0.01, le=360)] = 65.0
    beam_floor_db: ExcessLoss = 30.0

    def _check(self) -> None:
        super()._check()
        for band, count in (("ground", "max_users"), ("air", "max_users"), ("backhaul", "max_drones_per_site")):
            if not within(getattr(self, count) * getattr(self, f"{band}_min_bw_hz"), getattr(self, f"{band}_bw_hz")):
                raise SkyhaulError(f"{count} × {band}_min_bw_hz is more than {band}_bw_hz. Lower one of the two.")
        if self.min_height_m > self.max_height_m:
            raise SkyhaulError("min_height_m is above max_height_m.")
        if self.reward == "utility" and MAX_POWER_ALPHA < self.alpha < float("inf"):
            raise SkyhaulError(
                f"The utility overflows above alpha={MAX_POWER_ALPHA:g}. Use reward='rate' or alpha=inf."
            )

    @property
    def air_channel(self) -> AirToGround:
        """The drone-to-user channel."""
        return AirToGround(self.air_freq_hz, self.los_beta1, self.los_beta2, self.los_excess_db, self.nlos_excess_db)

    def parameters(self) -> dict[str, Any]:
        """These shared fields alone."""
        return {name: getattr(self, name) for name in Parameters.model_fields}


class DronesConfig(Parameters, SitedConfig):
    """The defaults are the `DronesPpp-v0` scenario."""

    site_files: ClassVar = {"sites_file": "num_sites", "users_file": "num_users"}
    site_quantities: ClassVar = {"sites_file": ("height",)}
    area_settings: ClassVar = ("width_m", "depth_m")
    growing: ClassVar = ("num_users", "num_sites", "num_drones")
    stretching: ClassVar = area_settings
    play_settings: ClassVar = ("num_steps", "walk_m")

    scenario: Literal["ppp", "stadium", "hotspots", "event"] = "ppp"
    num_users: Annotated[int, Field(ge=1, le=MAX_USERS)] | None = 1000  # on Event, once every train has come
    num_sites: Annotated[int, Field(ge=1, le=MAX_SITES)] | None = 10
    num_steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None  # None: five more than crossing the area takes
    width_m: Length = 4000.0
    depth_m: Length = 2500.0
    crowd_share: Share = 0.6
    stadium_radius_m: Distance = 300.0
    walk_m: Distance = 75.0  # in one step
    num_trains: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 6
    steps_between_trains: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 8
    shadowing_db: Deviation = 0.0  # on the links from sites to users
    backhaul_shadowing_db: Deviation = 0.0
    position_error_m: Annotated[float, Field(ge=0, le=1e6)] = 0.0  # the deviation, east and north alike
    sites_file: SiteFile = None
    users_file: SiteFile = None
    users_trace: Any = None  # a table's path, a folder, a DataFrame, or positions [times][users][2]
    sampling: Literal["random", "neighbourhood", "window"] = "random"  # type: ignore[assignment]

    @field_validator("users_trace")
    @classmethod
    def _source_or_positions(cls, trace: Any, known: ValidationInfo) -> Any:
        if trace is None:
            return None
        if isinstance(trace, str) or is_frame(trace) or is_frame_text(trace):
            return as_source(trace)
        return as_trace(trace, known.data.get("trace_step_s"), known.data.get("trace_gap_s"))

    def _check(self) -> None:
        super()._check()
        if self.sampling == "window" and (self.users_trace is None or self.num_steps is None):
            raise SkyhaulError("sampling='window' takes num_steps steps of users_trace, so it needs both.")
        if self.users_trace is None:
            return
        if self.scenario != "event":
            raise SkyhaulError("users_trace needs users that move. Use DronesEvent-v0, or give users_file instead.")
        if self.users_file or self.takes_neighbourhoods:
            rival = "users_file" if self.users_file else "sampling='neighbourhood'"
            raise SkyhaulError(f"users_trace gives all the users, so it cannot go with {rival}. Crop it with bbox.")

    @classmethod
    def from_preset(cls, preset: Mapping[str, Any], defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """A trace replaces the preset's length, and all that shapes a crowd. Its step gives the reach."""
        chosen = {**defaults, **settings}
        if chosen.get("users_trace") is None:
            return super().from_preset(preset, defaults, settings)
        idle = [name for name in (*_CROWD_SETTINGS, *cls.area_settings) if name in settings]
        if idle:
            raise SkyhaulError(f"{idle[0]} has no effect, because users_trace gives the users. Leave it out.")
        preset = dict(preset)
        if chosen.get("sampling") != "window":
            preset["num_steps"] = None
        step_s = SiteOptions(trace_step_s=chosen.get("trace_step_s")).trace_step_s
        if step_s:
            preset["reach_m"] = FLIGHT_SPEED_M_S * step_s
        return super().from_preset(preset, defaults, settings)

    def _idle_settings(self) -> dict[str, str]:
        idle = super()._idle_settings()
        if self.users_trace is None:
            return idle
        if isinstance(self.users_trace, np.ndarray):
            idle |= dict.fromkeys(TRACE_SETTINGS, "users_trace is an array, which has no header")
            used = {"trace_step_s", "trace_gap_s"}
        else:
            used = SiteOptions.model_fields.keys() - {"weight_column"}
        return {name: reason for name, reason in idle.items() if name not in used}

    @property
    def allows_neighbourhoods(self) -> bool:
        return self.users_trace is None and super().allows_neighbourhoods

    @property
    def closer_sites(self) -> str:
        if isinstance(self.users_trace, np.ndarray):
            return "give users_trace a smaller area"
        return super().closer_sites

    def read_region(self, trace: Source | None = None) -> Region:
        """The sites and the trace on one map."""
        if isinstance(self.users_trace, np.ndarray):
            return super().read_region().with_trace(self.users_trace)
        return super().read_region(trace or self.users_trace)
