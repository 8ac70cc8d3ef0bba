"""How many unserved items lie in each area that the observation tells of, kept current as items become served.

The areas of subareas are, for each parent in turn: its own range; then that of the SBSs it could feed; then that of
those it could feed through one relay. The areas of machines are each MA's range, then that of the MAs each BAN could
feed.
"""

from typing import NamedTuple

import numpy as np

from ...core.batch import Batch
from ...core.kernels.compiled import inlined, kernel, no_refcount
from .bitsets import popcount
from .forest import MACHINES, SUBAREAS, Graph, Terms, num_words


class Demand(NamedTuple):
    """The first two hold an array for each kind of item."""

    # [batch][words][areas]. A step serves the items of a few words, and so reads only a few rows.
    areas: tuple[np.ndarray, np.ndarray]
    unserved: tuple[np.ndarray, np.ndarray]  # [batch][areas]
    counted: np.ndarray  # [batch][kinds][words]: the items that `unserved` counts


def empty_demand(batch: Batch, terms: Terms, num_sites: int) -> Demand:
    """Room for a batch of episodes."""
    words = num_words(terms)
    num_mas = num_sites - terms.num_parents
    for_subareas = 3 * terms.num_parents
    for_machines = num_mas + terms.num_bans
    return Demand(
        (batch(words, for_subareas, dtype=np.int64), batch(words, for_machines, dtype=np.int64)),
        (batch(for_subareas, dtype=np.int64), batch(for_machines, dtype=np.int64)),
        batch(2, words, dtype=np.int64),
    )


@kernel
def _feedable(limit: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """For each parent of `limit` [parents][children], the union of the `ranges` of the children it has links to."""
    unions = np.zeros((len(limit), ranges.shape[1]), np.int64)
    linked = np.zeros(len(ranges) + 3, np.uint32)
    for parent in range(len(limit)):
        count = 0
        for child in range(len(ranges)):
            linked[count] = child
            count += limit[parent, child] > 0
        linked[count : count + 3] = linked[max(count - 1, 0)]
        for place in range(0, count, 4):  # four at a time, since the loop over words is short
            one = linked[place]
            two = linked[place + 1]
            three = linked[place + 2]
            four = linked[place + 3]
            for word in range(ranges.shape[1]):
                unions[parent, word] |= ranges[one, word] | ranges[two, word] | ranges[three, word] | ranges[four, word]
    return unions


@no_refcount
def _store(ranges: np.ndarray, areas: np.ndarray, first: int) -> None:
    for word in range(ranges.shape[1]):
        for area in range(len(ranges)):
            areas[word, np.uint32(first + area)] = ranges[area, word]


@kernel
def survey(graph: Graph, demand: Demand, row: int) -> None:
    """Lay out the areas of a new instance, with no item counted yet."""
    parents, num_sites = graph.limit.shape
    cover = graph.cover
    of_subareas = demand.areas[SUBAREAS][row]
    of_machines = demand.areas[MACHINES][row]
    direct = _feedable(graph.limit[:, :parents], cover[:parents])
    _store(cover[:parents], of_subareas, 0)
    _store(direct, of_subareas, parents)
    _store(_feedable(graph.limit[:, :parents], direct), of_subareas, 2 * parents)
    _store(cover[parents:], of_machines, 0)
    _store(_feedable(graph.limit[: graph.terms.num_bans, parents:], cover[parents:]), of_machines, num_sites - parents)
    demand.unserved[SUBAREAS][row] = demand.unserved[MACHINES][row] = demand.counted[row] = 0


@inlined
def recount(demand: Demand, row: int, kind: int, items: np.ndarray) -> None:
    """Count these unserved items in each area. After the first call of an episode the set may only shrink."""
    areas = demand.areas[kind][row]
    unserved = demand.unserved[kind][row]
    counted = demand.counted[row, kind]
    for word in range(len(items)):
        changed = counted[word] ^ items[word]
        sign = -1 if counted[word] else 1
        if changed:
            for area in range(len(unserved)):
                unserved[area] += sign * popcount(areas[word, area] & changed)
            counted[word] = items[word]
