"""Sets of subareas or machines as rows of 64-bit words, so that one instruction handles 64 or more of them."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from ...core.kernels.compiled import IS_COMPILING, inlined, kernel, no_refcount

_BYTES_TO_BITS = np.uint64(0x0102040810204080)  # gathers eight bytes of 0 or 1 in a product's top byte


def _emit_popcount(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


popcount: Any = intrinsic(_emit_popcount) if IS_COMPILING else lambda word: (int(word) % 2**64).bit_count()


@inlined
def count_common(one: np.ndarray, one_row: int, other: np.ndarray, other_row: int) -> int:
    """How many items two sets share."""
    count = 0
    left = np.uint32(one_row)
    right = np.uint32(other_row)
    for word in range(one.shape[1]):
        count += popcount(one[left, word] & other[right, word])
    return count


@inlined
def count_differing(one: np.ndarray, other: np.ndarray, row: int) -> int:
    """How many items are in only one of two sets."""
    count = 0
    for word in range(one.shape[1]):
        count += popcount(one[np.uint32(row), word] ^ other[np.uint32(row), word])
    return count


@no_refcount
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


@no_refcount
def fill_first(words: np.ndarray, count: int) -> None:
    """Make a set of the items 0, ..., count - 1."""
    for word in range(len(words)):
        left = count - 64 * word
        words[word] = -1 if left >= 64 else (1 << max(left, 0)) - 1


@kernel
def mark_in_range(sites_m: np.ndarray, radius_m: np.ndarray, items_m: np.ndarray, cover: np.ndarray) -> None:
    """Set each site's row of `cover` to the items [2][items] within its radius."""
    block_m = np.empty(128)  # of a fixed length, so that the compiler unrolls its loops
    is_near = np.empty(64, np.uint8)
    eights = is_near.view(np.uint64)
    for word in range(cover.shape[1]):
        south_edge_m = np.inf
        north_edge_m = -np.inf
        for item in range(64):
            block_m[item] = block_m[64 + item] = np.inf
        for item in range(min(64, items_m.shape[1] - 64 * word)):
            listed = np.uint32(64 * word + item)
            block_m[item], block_m[64 + item] = items_m[0, listed], items_m[1, listed]
            south_edge_m = min(south_edge_m, items_m[1, listed])
            north_edge_m = max(north_edge_m, items_m[1, listed])
        for site in range(len(sites_m)):
            x_m = sites_m[site, 0]
            y_m = sites_m[site, 1]
            bits = np.uint64(0)
            reach_m2 = radius_m[site] ** 2
            if max(south_edge_m - y_m, y_m - north_edge_m, 0.0) ** 2 <= reach_m2:  # most rows of a grid are too far
                for item in range(64):
                    is_near[item] = (block_m[item] - x_m) ** 2 + (block_m[64 + item] - y_m) ** 2 <= reach_m2
                for byte in range(8):
                    bits |= (eights[byte] * _BYTES_TO_BITS) >> np.uint64(56) << np.uint64(8 * byte)
            cover[site, word] = np.int64(bits)
