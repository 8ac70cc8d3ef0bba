"""Seeded random numbers and point processes for kernels.

The generator is SplitMix64 (Steele, Lea and Flood). It is written out here because a seed must name the same
instance in every release, which NumPy does not promise of its streams, and because seeding it costs nanoseconds.
"""

import math

import numpy as np

from .compiled import inlined, kernel, no_refcount

FIRST_VALIDATION_SEED = 10_000
FIRST_TRAINING_SEED = 20_000
_STRIDE = 0x9E3779B97F4A7C15
_TRIES_PER_POINT = 1000
_RESTARTS = 100


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def open_stream(seed: int, purpose: int) -> np.ndarray:
    """A generator's state. Each purpose has its own, so that changing one count leaves the other draws alone."""
    stream = np.empty(1, np.uint64)
    stream[0] = _scramble(_scramble(np.uint64(seed) + np.uint64(1)) + np.uint64(purpose))
    return stream


@inlined
def next_seed(seed: int) -> int:
    """The seed of the episode after this one, which is never a test or validation seed."""
    return FIRST_TRAINING_SEED + int(np.int64(_scramble(~np.uint64(seed)) >> np.uint64(2)))


@inlined
def uniform_after(state: np.uint64, draws: int) -> float:
    """What `uniform` gives this many draws on from a stream's state. Such draws can be made side by side."""
    bits = _scramble(state + np.uint64(draws) * np.uint64(_STRIDE))
    return np.int64(bits >> np.uint64(11)) * 2.0**-53  # the top 53 bits fill a float's mantissa


@inlined
def uniform(stream: np.ndarray) -> float:
    """Uniform on [0, 1)."""
    stream[0] += np.uint64(_STRIDE)
    return uniform_after(stream[0], 0)


@inlined
def below(stream: np.ndarray, count: int) -> int:
    """Uniform on 0, ..., count - 1."""
    return int(uniform(stream) * count)


@inlined
def in_disc(stream: np.ndarray, radius: float) -> tuple[float, float]:
    """A uniform point of the disc around the origin."""
    while True:
        x = 2 * uniform(stream) - 1
        y = 2 * uniform(stream) - 1
        if 0 < x * x + y * y < 1:
            return radius * x, radius * y


@inlined
def normal_pair(stream: np.ndarray) -> tuple[float, float]:
    """Two independent standard normals, by Marsaglia's polar method."""
    x, y = in_disc(stream, 1.0)
    square = x * x + y * y
    scale = math.sqrt(-2 * math.log(square) / square)
    return x * scale, y * scale


@kernel
def pick_rows(stream: np.ndarray, total: int, count: int) -> np.ndarray:
    """A uniform sample of `count` of the rows 0, ..., total - 1, in rising order."""
    rows = np.empty(count, np.int64)
    picked = 0
    for row in range(total):
        if uniform(stream) * (total - row) < count - picked:
            rows[picked] = row
            picked += 1
    return rows


@kernel
def take_sites(stream: np.ndarray, pool_m: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """Fill the x and y of `points_m` with a sample of a file's sites, and return their rows in the file."""
    rows = pick_rows(stream, len(pool_m), len(points_m))
    for point, row in enumerate(rows):
        points_m[point, 0] = pool_m[row, 0]
        points_m[point, 1] = pool_m[row, 1]
    return rows


@inlined
def _count_near(points_m: np.ndarray, count: int, x_m: float, y_m: float, spacing_m: float) -> int:
    """How many of the first `count` points lie within the spacing of a place."""
    near = 0
    for other in range(count):
        near += (points_m[other, 0] - x_m) ** 2 + (points_m[other, 1] - y_m) ** 2 < spacing_m**2
    return near


@no_refcount
def place_apart(stream: np.ndarray, points_m: np.ndarray, width_m: float, depth_m: float, spacing_m: float) -> bool:
    """Place points uniformly one at a time, refusing any within the spacing. False if they do not fit."""
    # A few points can block each other by bad luck and deserve a fresh start; many fail only when there is no room.
    attempts = max(1, min(_RESTARTS, 2000 // max(1, len(points_m))))
    for _ in range(attempts):
        placed = 0
        tries = 0
        while placed < len(points_m) and tries < _TRIES_PER_POINT:
            x_m = width_m * uniform(stream)
            y_m = depth_m * uniform(stream)
            tries += 1
            if spacing_m == 0 or _count_near(points_m, placed, x_m, y_m, spacing_m) == 0:
                points_m[placed, 0] = x_m
                points_m[placed, 1] = y_m
                placed += 1
                tries = 0
        if placed == len(points_m):
            return True
    return False


@kernel
def place_matern(
    stream: np.ndarray, points_m: np.ndarray, width_m: float, depth_m: float, spacing_m: float, density_per_m2: float
) -> bool:
    """Sample the survivors of a Matérn type I process, drawn again until enough survive. False if they never do."""
    for _ in range(_TRIES_PER_POINT):
        # A Poisson count: the arrivals of a process of unit rate before a time equal to the mean.
        count = 0
        arrival = -math.log1p(-uniform(stream))
        while arrival < density_per_m2 * width_m * depth_m:
            count += 1
            arrival -= math.log1p(-uniform(stream))
        parents_m = np.empty((count, 2))
        place_apart(stream, parents_m, width_m, depth_m, 0.0)
        survivors_m = np.empty((count, 2))
        survivors = 0
        for parent in range(count):
            x_m = parents_m[parent, 0]
            y_m = parents_m[parent, 1]
            if _count_near(parents_m, count, x_m, y_m, spacing_m) <= 1:  # a point is near itself
                survivors_m[survivors, 0] = x_m
                survivors_m[survivors, 1] = y_m
                survivors += 1
        if survivors >= len(points_m):
            take_sites(stream, survivors_m[:survivors], points_m)
            return True
    return False
