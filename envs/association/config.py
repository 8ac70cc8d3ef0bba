"""The settings of the association ids."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from ...core.errors import SkyhaulError
from ...core.validation import Decibels, Distance, ExcessLoss, Exponent, Frequency, Length, Limit, NonNegative, Positive
from ...sites.config import SitedConfig
from ...sites.sources import SiteFile
from ..channels import AirToGround

MAX_CELLS = 20_000
MAX_PLATFORMS = 1_000
MAX_PAIRS = 2_000_000
_PAPER_DENSITY_PER_M2 = 5e-6


class AssociationConfig(SitedConfig):
    """The defaults are the sum-rate paper's scenario. docs/association.md gives each one's source."""

    site_files: ClassVar = {"cells_file": "num_cells", "platforms_file": "num_platforms"}
    site_quantities: ClassVar = {"cells_file": ("demand",), "platforms_file": ("altitude",)}
    area_settings: ClassVar = ("side_m",)
    growing: ClassVar[tuple[str, ...]] = ("num_cells", "num_platforms", "backhaul_bps")
    stretching: ClassVar = area_settings

    objective: Literal["cells", "rate"] = "rate"
    backhaul_bps: NonNegative = 2.3e9
    max_bandwidth_hz: NonNegative = 0.4e9
    max_links: Limit = 10

    num_cells: Annotated[int, Field(ge=1, le=MAX_CELLS)] | None = 30
    num_platforms: Annotated[int, Field(ge=1, le=MAX_PLATFORMS)] | None = 3  # None: as many as the cells need
    demands_bps: Annotated[tuple[Positive, ...], Field(min_length=1)] = (30e6, 60e6, 90e6, 120e6, 150e6)
    side_m: Length = 4000.0
    cell_process: Literal["sequential", "matern"] = "sequential"
    cell_density_per_m2: Positive = _PAPER_DENSITY_PER_M2  # of the Matérn process, before thinning
    cell_spacing_m: Distance = 300.0
    platform_spacing_m: Distance | None = None  # None: the distance at which the loss is max_path_loss_db
    platform_height_m: Length = 300.0
    cells_file: SiteFile = None
    platforms_file: SiteFile = None

    freq_hz: Frequency = 2e9
    tx_power_w: Positive = 5.0
    noise_dbm: Decibels = -104.0
    min_sinr_db: Decibels = -5.0
    max_path_loss_db: Decibels = 115.0
    path_loss_exponent: Exponent = 2.0
    los_a: Annotated[float, Field(gt=0, le=90)] = 9.61
    los_b: Annotated[float, Field(ge=0, le=1)] = 0.16
    los_excess_db: ExcessLoss = 1.0
    nlos_excess_db: ExcessLoss = 20.0

    @field_validator("demands_bps", mode="before")
    @classmethod
    def _one_or_many(cls, demands: Any) -> Any:
        return [demands] if isinstance(demands, int | float) else demands

    def _check(self) -> None:
        super()._check()
        if self.cell_process != "matern" and self.cell_density_per_m2 != _PAPER_DENSITY_PER_M2:
            raise SkyhaulError("cell_density_per_m2 has no effect without cell_process='matern'. Add that.")

    @property
    def channel(self) -> AirToGround:
        """The platform-to-cell channel."""
        return AirToGround(
            self.freq_hz, self.los_a, self.los_b, self.los_excess_db, self.nlos_excess_db, self.path_loss_exponent
        )
