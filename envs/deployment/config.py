"""The settings of the deployment ids."""

from typing import Annotated, ClassVar

from pydantic import Field

from ...core.validation import Decibels, Distance, Exponent, Frequency, Length, Limit, NonNegative, Positive
from ...sites.config import SitedConfig
from ...sites.sources import SiteFile

MAX_SITES = 2_000
MAX_ITEMS = 1_000_000  # of subareas, and of machines
MAX_COVERINGS = 500_000_000

Sites = Annotated[int, Field(ge=0, le=MAX_SITES)]
Chance = Annotated[float, Field(ge=1e-6, le=0.999)]
Spread = Annotated[float, Field(ge=0.1, le=30)]
MachineWeight = Annotated[float, Field(ge=0, le=1e6)]


class DeploymentConfig(SitedConfig):
    """The defaults are the paper's scenario. docs/deployment.md gives each one's source."""

    site_files: ClassVar = {
        "ban_file": "num_bans",
        "sbs_file": "num_sbs",
        "ma_file": "num_mas",
        "machines_file": "num_machines",
    }
    site_quantities: ClassVar = dict.fromkeys(("ban_file", "sbs_file", "ma_file"), ("cost",))
    area_settings: ClassVar = ("side_m",)
    growing: ClassVar = (*site_files.values(), "budget")
    stretching: ClassVar = area_settings

    budget: NonNegative = 45.0
    ban_cost: NonNegative = 10.0
    sbs_cost: NonNegative = 1.0
    ma_cost: NonNegative = 1.0
    machine_weight: MachineWeight = 0.5
    max_relays: Limit = 2
    ban_ports: Limit = 5
    ma_capacity: Limit = 600

    num_bans: Annotated[int, Field(ge=1, le=MAX_SITES)] | None = 5
    num_sbs: Sites | None = 40
    num_mas: Sites | None = 20
    num_machines: Annotated[int, Field(ge=0, le=MAX_ITEMS)] | None = 2000
    side_m: Length = 400.0
    subarea_side_m: Length = 10.0
    ma_radius_m: Distance = 120.0
    ban_file: SiteFile = None
    sbs_file: SiteFile = None
    ma_file: SiteFile = None
    machines_file: SiteFile = None

    users_per_km2: Annotated[float, Field(ge=1e-3, le=1e7)] = 200.0
    user_rate_bps: Positive = 100e6
    machine_rate_bps: Positive = 0.5e6  # after compression
    overload_chance: Chance = 0.1

    freq_hz: Frequency = 73e9
    bandwidth_hz: Frequency = 1e9
    noise_dbm: Decibels = -74.0
    min_snr_db: Decibels = -10.0
    outage_chance: Chance = 0.1
    blockage_per_m: Annotated[float, Field(ge=0, le=10)] = 0.046
    los_exponent: Exponent = 2.0
    access_budget_dbm: Decibels = 57.0  # transmit power plus both antenna gains
    access_nlos_exponent: Exponent = 3.3
    access_los_shadowing_db: Spread = 5.2
    access_nlos_shadowing_db: Spread = 7.6
    backhaul_budget_dbm: Decibels = 74.0
    backhaul_nlos_exponent: Exponent = 3.5
    backhaul_los_shadowing_db: Spread = 4.2
    backhaul_nlos_shadowing_db: Spread = 7.9
