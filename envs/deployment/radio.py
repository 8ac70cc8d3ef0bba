"""From the outage model and Poisson demand to radii and link limits."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import gammainccinv, ndtr

from ...core.errors import SkyhaulError
from ...core.validation import FARTHEST_M
from ..channels import from_db, spreading_loss_db
from .config import DeploymentConfig
from .instance import UNLIMITED


@dataclass(frozen=True)
class Channel:
    """The access or the backhaul channel of a config."""

    config: DeploymentConfig
    kind: Literal["access", "backhaul"]

    def _own(self, name: str) -> float:
        return getattr(self.config, f"{self.kind}_{name}")

    def outage(self, distance_m: Any, snr_db: Any) -> Any:
        """The chance that the SNR is below a level, over line of sight or none and log-normal shadowing."""
        config = self.config
        shortfall_db = snr_db - (self._own("budget_dbm") - spreading_loss_db(1, config.freq_hz) - config.noise_dbm)
        decades = np.log10(distance_m)
        in_sight = np.exp(-config.blockage_per_m * distance_m)
        clear = ndtr((shortfall_db + 10 * config.los_exponent * decades) / self._own("los_shadowing_db"))
        blocked = ndtr((shortfall_db + 10 * self._own("nlos_exponent") * decades) / self._own("nlos_shadowing_db"))
        return in_sight * clear + (1 - in_sight) * blocked

    def range_m(self) -> float:
        """The distance up to which the least SNR is kept often enough."""

        def excess(distance_m: float) -> float:
            return self.outage(distance_m, self.config.min_snr_db) - self.config.outage_chance

        if not excess(1.001) < 0 < excess(FARTHEST_M):
            raise SkyhaulError(f"The {self.kind} link works nowhere, or everywhere. Check {self.kind}_budget_dbm.")
        return brentq(excess, 1, FARTHEST_M, xtol=1e-10)

    def rate_bps(self, distance_m: np.ndarray) -> np.ndarray:
        """The Shannon rate at the SNR that is kept often enough."""

        def excess(snr_db: np.ndarray, distance_m: np.ndarray) -> np.ndarray:
            return self.outage(distance_m, snr_db) - self.config.outage_chance

        snr_db = find_root(excess, (-2000, 2000), args=(distance_m,)).x
        return self.config.bandwidth_hz * np.log2(1 + from_db(snr_db))


def subarea_limit(config: DeploymentConfig, users_carried: np.ndarray) -> np.ndarray:
    """The most subareas whose Poisson users outnumber what a link carries seldom enough."""
    users_per_subarea = config.users_per_km2 * config.subarea_side_m**2 / 1e6
    mean_users = gammainccinv(users_carried + 1, 1 - config.overload_chance)
    return np.floor(mean_users / users_per_subarea).clip(max=UNLIMITED).astype(np.int64)
