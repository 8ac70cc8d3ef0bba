"""Drawing fading and files from seeds, on C-RAN's layouts."""

import math
from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import PartialKernel, kernel
from ...core.kernels.draws import below, normal_pair, open_stream, uniform
from ..cran import scenario as cran
from .config import SchedulingConfig
from .instance import check_size

# The random streams after C-RAN's
_FADING = 3
_FILES = 4


class Timeline(NamedTuple):
    """The instance fields that have a time axis, each with a leading batch axis."""

    gain: np.ndarray
    harvest_j: np.ndarray
    file_bits: np.ndarray
    file_slots: np.ndarray


def empty_timeline(batch: Batch, slots: int, users: int, rrhs: int, subchannels: int) -> Timeline:
    """Room for a batch of instances."""
    return Timeline(
        gain=batch(slots, users, rrhs, subchannels),
        harvest_j=batch(slots, rrhs),
        file_bits=batch(slots, users),
        file_slots=batch(slots, users, dtype=np.int64),
    )


class Scenario:
    """Draws a batch of instances of one config.

    Attributes:
        layouts: Each row's sites, weights and fronthaul rates.
    """

    def __init__(self, config: SchedulingConfig, batch: Batch) -> None:
        self._cran = cran.Scenario(config)
        self.num_slots = config.num_slots
        self.num_users = self._cran.num_users
        self.num_rrhs = self._cran.num_rrhs
        self.num_subchannels = config.num_subchannels
        check_size(self.num_slots, self.num_users, self.num_rrhs, self.num_subchannels)
        self.bandwidth_hz = config.bandwidth_hz
        self.slot_s = config.slot_s
        self.power_w = self._cran.power_w
        self.battery_j = config.battery_slots * self.power_w * config.slot_s
        self.layouts = cran.empty_channels(batch, self.num_users, self.num_rrhs, 0)
        mean_bits = config.offered_load_bps * config.slot_s / (self.num_users * config.file_probability)
        self._draw_files = PartialKernel(_draw_files, config.file_probability, mean_bits, config.max_deadline_slots)
        self._fade = PartialKernel(_fade, config.fading_correlation, self._cran.sampler.tap_amplitude)

    def draw(self, timeline: Timeline, row: int, seed: int) -> None:
        """Fill a row with the instance of a seed. Its first slot has the channel that C-RAN draws from that seed."""
        first_taps, amplitudes = self._cran.draw_taps(self.layouts, row, seed)
        taps = np.zeros(timeline.gain.shape[1:], np.complex128)
        taps[0] = first_taps.transpose(1, 2, 0)
        self._fade(amplitudes, taps, seed)
        cran.store_gains(taps, -1, timeline.gain[row])
        self._draw_files(timeline.file_bits[row], timeline.file_slots[row], seed)
        timeline.harvest_j[row] = self.power_w * self.slot_s


@kernel
def _fade(correlation: float, tap_amplitude: np.ndarray, amplitudes: np.ndarray, taps: np.ndarray, seed: int) -> None:
    """Fill in the taps [slots][users][rrhs][taps] after the first slot: each mixes its last value with a fresh draw."""
    stream = open_stream(seed, _FADING)
    renewal = math.sqrt(1 - correlation * correlation)
    for slot in range(1, len(taps)):
        for user in range(taps.shape[1]):
            for rrh in range(taps.shape[2]):
                for tap in range(len(tap_amplitude)):
                    real, imaginary = normal_pair(stream)
                    spread = renewal * amplitudes[user, rrh] * tap_amplitude[tap]
                    last = taps[slot - 1, user, rrh, tap]
                    taps[slot, user, rrh, tap] = complex(
                        correlation * last.real + spread * real, correlation * last.imag + spread * imaginary
                    )


@kernel
def _draw_files(
    probability: float, mean_bits: float, max_slots: int, file_bits: np.ndarray, file_slots: np.ndarray, seed: int
) -> None:
    stream = open_stream(seed, _FILES)
    for slot in range(len(file_bits)):
        for user in range(file_bits.shape[1]):
            arrives = uniform(stream) < probability
            file_bits[slot, user] = arrives * mean_bits * -math.log1p(-uniform(stream))
            file_slots[slot, user] = 1 + below(stream, max_slots)
