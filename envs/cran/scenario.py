"""Drawing C-RAN instances from seeds."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import fft

from ...core.batch import Batch
from ...core.errors import SkyhaulError
from ...core.kernels.compiled import PartialKernel, kernel, vectorised
from ...core.kernels.draws import in_disc, normal_pair, open_stream, place_apart, take_sites
from ...sites.neighbourhoods import Neighbourhoods
from ..channels import dbm_to_w, from_db
from .config import CranConfig
from .instance import check_size

_RRHS, _USERS, _CHANNELS = range(3)  # random streams


class Channels(NamedTuple):
    """The instance fields that differ between episodes, each with a leading batch axis."""

    gain: np.ndarray  # [batch][subchannels][users][rrhs]: a step reads one sub-channel
    fronthaul_bps: np.ndarray
    weight: np.ndarray
    rrhs_m: np.ndarray
    users_m: np.ndarray


def empty_channels(batch: Batch, users: int, rrhs: int, subchannels: int) -> Channels:
    """Room for a batch of instances."""
    return Channels(batch(subchannels, users, rrhs), batch(rrhs), batch(users), batch(rrhs, 2), batch(users, 2))


class Sampler(NamedTuple):
    """What kernels draw instances from. An empty pool means that those sites are placed at random."""

    rrh_pool: np.ndarray  # [sites][x_m, y_m]
    user_pool: np.ndarray  # [sites][x_m, y_m, weight]
    user_weights: np.ndarray  # empty unless the config lists them
    tap_amplitude: np.ndarray  # of each tap's real and imaginary part
    radius_m: float  # 0 where files give a rectangle instead
    width_m: float
    depth_m: float
    processor_distance_m: float  # west of the area's centre
    fronthaul_bandwidth_hz: float
    fronthaul_snr_at_1m: float
    fronthaul_exponent: float
    access_gain_at_1m: float  # over the noise power of one sub-channel
    access_exponent: float
    min_distance_m: float
    shadowing_db: float


class Scenario:
    """Draws the instances of one config."""

    def __init__(self, config: CranConfig) -> None:
        region = config.read_region()
        self.num_users = config.count(region, "users_file")
        self.num_rrhs = config.count(region, "rrhs_file")
        self.num_subchannels = config.num_subchannels
        self.bandwidth_hz = config.bandwidth_hz
        check_size(self.num_users, self.num_rrhs, self.num_subchannels)
        if config.user_weights is not None and len(config.user_weights) != self.num_users:
            raise SkyhaulError(f"user_weights lists {len(config.user_weights)} weights for {self.num_users} users.")
        self.power_w = np.full(self.num_rrhs, dbm_to_w(config.rrh_power_dbm))

        # With only one file, the other kind of site needs room, even around a single site.
        least_side_m = config.radius_m if len(region.sites) == 1 else 0.0
        region = region.grown(least_side_m)
        width_m, depth_m = map(float, region.size_m)
        num_taps = math.ceil(self.num_subchannels / 4)
        tap_power = np.exp(-4 * np.arange(num_taps) / num_taps)
        noise_dbm_hz = config.noise_dbm_hz + config.noise_figure_db
        fronthaul_dbm = config.fronthaul_power_dbm + config.fronthaul_gain_db - config.fronthaul_loss_at_1m_db
        noise_w = dbm_to_w(noise_dbm_hz) * config.bandwidth_hz / self.num_subchannels
        self.sampler = Sampler(
            rrh_pool=region.pool("rrhs_file"),
            user_pool=region.pool("users_file", weight=1),
            user_weights=np.array(config.user_weights or (), float),
            tap_amplitude=np.sqrt(tap_power / tap_power.sum() / 2),
            radius_m=0.0 if region.sites else config.radius_m,
            width_m=width_m,
            depth_m=depth_m,
            processor_distance_m=config.processor_distance_m,
            fronthaul_bandwidth_hz=config.fronthaul_bandwidth_hz,
            fronthaul_snr_at_1m=from_db(fronthaul_dbm - noise_dbm_hz) / config.fronthaul_bandwidth_hz,
            fronthaul_exponent=config.fronthaul_exponent,
            access_gain_at_1m=from_db(config.access_gain_db - config.access_loss_at_1m_db) / noise_w,
            access_exponent=config.access_exponent,
            min_distance_m=config.min_distance_m,
            shadowing_db=config.shadowing_db,
        )
        self._draw_taps = PartialKernel(_draw_taps)
        pools = {"rrhs_file": self.sampler.rrh_pool, "users_file": self.sampler.user_pool}
        counts = {"rrhs_file": self.num_rrhs, "users_file": self.num_users}
        self._neighbourhoods = Neighbourhoods(pools, counts, least_side_m) if config.takes_neighbourhoods else None
        self._crowd = region.crowd("users_file", self.sampler.user_pool, self.num_users)

    def draw(self, channels: Channels, row: int, seed: int) -> None:
        """Fill a row with the instance of a seed."""
        taps, _ = self.draw_taps(channels, row, seed)
        store_gains(taps, 0, channels.gain[row])

    def draw_taps(self, channels: Channels, row: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Fill all of a row but its gains, and return what `_draw_taps` does."""
        sampler = self.sampler
        if self._neighbourhoods:
            (rrhs, users), width_m, depth_m = self._neighbourhoods.take(seed)
            sampler = sampler._replace(rrh_pool=rrhs, user_pool=users, width_m=width_m, depth_m=depth_m)
        if self._crowd:
            sampler = sampler._replace(user_pool=self._crowd.take(seed))
        return self._draw_taps(sampler, channels, row, seed, self.num_subchannels)


def store_gains(taps: np.ndarray, axis: int, gain: np.ndarray) -> None:
    """Fill `gain` with the sub-channels' power gains, from impulse responses along an axis. It overwrites the taps."""
    _store_power(fft(taps, axis=axis, overwrite_x=True).ravel().view(np.float64), gain.ravel())


@kernel
def _place(sampler: Sampler, stream: np.ndarray, pool: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """Place one kind of site, and return their rows in the pool if there is one."""
    if len(pool):
        return take_sites(stream, pool, points_m)
    if sampler.radius_m:
        for point in range(len(points_m)):
            points_m[point, 0], points_m[point, 1] = in_disc(stream, sampler.radius_m)
    else:
        place_apart(stream, points_m, sampler.width_m, sampler.depth_m, 0.0)
    return np.empty(0, np.int64)


@kernel
def _draw_taps(
    sampler: Sampler, channels: Channels, row: int, seed: int, num_subchannels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the layout and every link.

    Returns impulse responses [subchannels][users][rrhs], padded with zeros, and the mean gains' roots [users][rrhs].
    """
    rrhs_m = channels.rrhs_m[row]
    users_m = channels.users_m[row]
    _place(sampler, open_stream(seed, _RRHS), sampler.rrh_pool, rrhs_m)
    sites = _place(sampler, open_stream(seed, _USERS), sampler.user_pool, users_m)
    processor_east_m = sampler.width_m / 2 - sampler.processor_distance_m
    for rrh in range(len(rrhs_m)):
        reach_m = math.hypot(rrhs_m[rrh, 0] - processor_east_m, rrhs_m[rrh, 1] - sampler.depth_m / 2)
        snr = sampler.fronthaul_snr_at_1m / max(reach_m, 1.0) ** sampler.fronthaul_exponent
        channels.fronthaul_bps[row, rrh] = sampler.fronthaul_bandwidth_hz * math.log1p(snr) / math.log(2)

    stream = open_stream(seed, _CHANNELS)
    taps = np.zeros((num_subchannels, len(users_m), len(rrhs_m)), np.complex128)
    amplitudes = np.empty((len(users_m), len(rrhs_m)))
    for user in range(len(users_m)):
        listed = sampler.user_pool[sites[user], 2] if len(sites) else 1.0
        channels.weight[row, user] = sampler.user_weights[user] if len(sampler.user_weights) else listed
        for rrh in range(len(rrhs_m)):
            distance_m = math.hypot(users_m[user, 0] - rrhs_m[rrh, 0], users_m[user, 1] - rrhs_m[rrh, 1])
            gain = sampler.access_gain_at_1m / max(distance_m, sampler.min_distance_m) ** sampler.access_exponent
            amplitude = math.sqrt(gain * 10 ** (sampler.shadowing_db * normal_pair(stream)[0] / 10))
            amplitudes[user, rrh] = amplitude
            for tap, tap_amplitude in enumerate(sampler.tap_amplitude):
                real, imaginary = normal_pair(stream)
                taps[tap, user, rrh] = complex(real * amplitude * tap_amplitude, imaginary * amplitude * tap_amplitude)
    return taps, amplitudes


@vectorised
def _store_power(response: np.ndarray, gain: np.ndarray) -> None:
    """Squared magnitudes, from real and imaginary parts side by side."""
    for place in range(len(gain)):
        gain[place] = response[2 * place] ** 2 + response[2 * place + 1] ** 2
