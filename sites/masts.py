"""Joining the rows that describe one mast, such as its sectors and bands."""

import numpy as np

# A mast carries the traffic of all its rows, but is built once.
_SUMMED = ("demand", "weight")


def _distinct(points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row at each position, in the file's order, and each row's place among those."""
    _, firsts, inverse = np.unique(points_m[:, 0] + 1j * points_m[:, 1], return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[inverse]


def count_positions(points_m: np.ndarray) -> int:
    """How many different positions there are."""
    ordered = np.sort(points_m[:, 0] + 1j * points_m[:, 1])
    return 1 + int(np.sum(ordered[1:] != ordered[:-1]))


def merge(points_m: np.ndarray, within_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The position of each mast, and each row's mast.

    In the file's order, a row that no mast has taken starts one, which takes all free rows within reach of it.
    So a street of lamp posts never shrinks to one point, as it would if neighbours of neighbours were joined.
    """
    from scipy.spatial import KDTree

    firsts, position_of_row = _distinct(points_m)
    positions_m = points_m[firsts]
    tree = KDTree(positions_m)
    leaders = np.arange(len(firsts))
    free = tree.query(positions_m, k=2)[0][:, 1] <= within_m
    for position in np.flatnonzero(free).tolist():
        if free[position]:
            near = np.array(tree.query_ball_point(positions_m[position], within_m))
            leaders[near[free[near]]] = position
            free[near] = False
    masts, mast_of_position = np.unique(leaders, return_inverse=True)
    return positions_m[masts], mast_of_position[position_of_row]


def combine(quantity: str, values: np.ndarray, mast_of_row: np.ndarray) -> np.ndarray:
    """Each mast's value from those of its rows that are not blank: the sum of traffic, and otherwise the greatest."""
    greatest = np.full(mast_of_row.max() + 1, np.nan)
    np.fmax.at(greatest, mast_of_row, values)
    if quantity not in _SUMMED:
        return greatest
    return np.where(np.isnan(greatest), np.nan, np.bincount(mast_of_row, np.nan_to_num(values)))
