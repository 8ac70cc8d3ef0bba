"""Sets of subareas or machines as rows of 64-bit words, so that one instruction handles 64 or more of them."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from ...core.kernels.compiled import IS_COMPILING, inlined, kernel


def _emit_popcount(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


popcount: Any = intrinsic(_emit_popcount) if IS_COMPILING else lambda word: (int(word) % 2**64).bit_count()


@inlined
def count_common(one: np.ndarray, one_row: int, other: np.ndarray, other_row: int) -> int:
    """How many items two sets share."""
    count, left, right = 0, np.uint32(one_row), np.uint32(other_row)
    for word in range(one.shape[1]):
        count += popcount(one[left, word] & other[right, word])
    return count


@kernel
def move_items(sets: np.ndarray, giver: int, taker: int, allowed: np.ndarray, count: int) -> None:
    """Move the first `count` of a set's items that are in `allowed` to another set."""
    for word in range(sets.shape[1]):
        moved = sets[giver, word] & allowed[word]
        if popcount(moved) > count:
            staying = moved
            for _ in range(count):
                staying &= staying - 1
            moved ^= staying
        sets[giver, word] ^= moved
        sets[taker, word] |= moved
        count -= popcount(moved)


@kernel
def fill_first(words: np.ndarray, count: int) -> None:
    """Make a set of the items 0, ..., count - 1."""
    for word in range(len(words)):
        left = count - 64 * word
        words[word] = -1 if left >= 64 else (1 << max(left, 0)) - 1


@kernel
def mark_in_range(sites_m: np.ndarray, radius_m: np.ndarray, items_m: np.ndarray, cover: np.ndarray) -> None:
    """Set each site's row of `cover` to the items [2][items] within its radius."""
    cover[:] = 0
    for word in range((items_m.shape[1] + 63) // 64):
        east_m, north_m = items_m[0, 64 * word : 64 * word + 64], items_m[1, 64 * word : 64 * word + 64]
        south_edge_m = north_edge_m = north_m[0]
        for item in range(len(north_m)):
            south_edge_m, north_edge_m = min(south_edge_m, north_m[item]), max(north_edge_m, north_m[item])
        for site in range(len(sites_m)):
            x_m, y_m, bits, reach_m2 = sites_m[site, 0], sites_m[site, 1], np.int64(0), radius_m[site] ** 2
            if max(south_edge_m - y_m, y_m - north_edge_m, 0.0) ** 2 <= reach_m2:  # most rows of a grid are too far
                for item in range(len(east_m)):
                    bits |= np.int64((east_m[item] - x_m) ** 2 + (north_m[item] - y_m) ** 2 <= reach_m2) << item
                cover[site, word] = bits
