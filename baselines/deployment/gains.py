"""The exact gain of every opening, without making any.

With the flow at its maximum, the stations that unserved items can reach are *stuck*: they cannot get them to a BAN.
A new leaf bridges the stuck stations and the others. Its gain is the least of what the stuck side can hand it (its
*intake*), what its link carries, and what its parent can pass on (that one's *outlet*). Both need only a local search,
which holds until something changes near where it went. Most are never needed, since simple bounds rule them out.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount
from ...envs.deployment.bitsets import count_common, count_differing
from ...envs.deployment.flow import (
    START,
    UNSEEN,
    Search,
    find_path,
    new_search,
    open_site,
    pass_items,
    ranges_meet,
    room_between,
    room_upward,
)
from ...envs.deployment.forest import (
    SUBAREAS,
    Forest,
    Graph,
    can_adopt,
    can_afford,
    capacity,
    kind_served,
    new_forest,
    spare_on_route,
    unserved_in_range,
)
from ...envs.deployment.instance import CLOSED, FIBRE, UNLIMITED

_UNKNOWN = -1
_FREE, _STUCK, _CUT_OFF = range(3)  # it can reach a BAN; unserved items can reach it; neither


class Opening(NamedTuple):
    """A site under a parent, and its gain per cost."""

    ratio: float
    site: int
    parent: int


class Memo(NamedTuple):
    """What is kept from one opening to the next."""

    trial: Forest  # where local flows are tried
    flow: np.ndarray  # [sites]: a closed one's intake, an open one's outlet, or `_UNKNOWN`
    visited: np.ndarray  # [sites][words]: the set of sites that its search went to
    stale: np.ndarray  # [1][words]: the set of sites at or next to the latest changes
    side: np.ndarray  # [sites]
    last_side: np.ndarray


@kernel
def new_memo(graph: Graph) -> Memo:
    """With nothing known."""
    sites = len(graph.cost)
    words = len(graph.cost) // 64 + 1
    sets = np.zeros((sites + 1, words), np.int64)
    rows = np.zeros((3, sites), np.int64)
    rows[0] = _UNKNOWN
    return Memo(new_forest(graph), rows[0], sets[:sites], sets[sites:], rows[1], rows[2])


@inlined
def _include(sets: np.ndarray, row: int, site: int) -> None:
    sets[row, site >> 6] |= 1 << (site & 63)


@no_refcount
def _restore(forest: Forest, trial: Forest, row: int) -> None:
    for word in range(forest.served.shape[1]):
        trial.served[row, word] = forest.served[row, word]
    if row < len(forest.parent):
        trial.load[row] = forest.load[row]


@no_refcount
def _mirror(graph: Graph, forest: Forest, memo: Memo, kind: int) -> None:
    """Make the trial a copy of the plan, for one kind of item, and forget what the changes may have altered."""
    trial = memo.trial
    is_stale = memo.stale
    is_stale[0, :] = 0
    for site in range(len(forest.parent)):
        if kind_served(graph, site) != kind:
            continue
        differences = (trial.parent[site] != forest.parent[site]) | (memo.side[site] != memo.last_side[site])
        if forest.parent[site] != CLOSED:
            differences |= trial.load[site] != forest.load[site]
            differences |= count_differing(trial.served, forest.served, site) > 0
        if differences:
            trial.parent[site] = forest.parent[site]
            memo.last_side[site] = memo.side[site]
            _restore(forest, trial, site)
            for other in range(len(forest.parent)):
                linked = forest.parent[other] == site or forest.parent[site] == other
                if linked or (kind_served(graph, other) == kind and ranges_meet(graph, site, other)):
                    _include(is_stale, 0, other)
    for site in range(len(forest.parent)):
        if memo.flow[site] != _UNKNOWN and count_common(memo.visited, site, is_stale, 0):
            memo.flow[site] = _UNKNOWN
    _restore(forest, trial, len(forest.parent) + kind)
    trial.covered[kind] = forest.covered[kind]


@inlined
def _room_at_end(graph: Graph, trial: Forest, site: int, outward: bool) -> int:
    if not outward:
        return unserved_in_range(graph, trial, site)
    return room_upward(graph, trial, site) if trial.parent[site] < graph.terms.num_bans else 0


@no_refcount
def _local_flow(graph: Graph, forest: Forest, memo: Memo, side: Search, start: int, most: int) -> int:
    """An open station's outlet, or a closed site's intake, through one side's stations; `most` if it is more."""
    if memo.flow[start] != _UNKNOWN:
        return memo.flow[start]
    trial = memo.trial
    outward = forest.parent[start] != CLOSED
    memo.visited[start, :] = 0
    _include(memo.visited, start, start)
    stations, queue, came_from, room, is_handed, is_touched = side
    unserved_row = len(forest.parent) + kind_served(graph, start)
    total = 0
    while total < most:
        for site in stations:
            came_from[site] = UNSEEN
        came_from[start] = START
        room[start] = most - total
        queue[0] = start
        queued = 1
        turn = 0
        items = 0
        while turn < queued:
            site = queue[turn]
            turn += 1
            _include(memo.visited, start, site)
            items = min(room[site], _room_at_end(graph, trial, site, outward))
            if items:
                break
            for other in stations:
                if came_from[other] == UNSEEN:
                    giver, taker = (site, other) if outward else (other, site)
                    passed, is_handed[other] = room_between(graph, trial, giver, taker)
                    if passed:
                        came_from[other] = site
                        room[other] = min(passed, room[site])
                        queue[queued] = other
                        queued += 1
        if not items:
            break
        total += items
        if outward:
            trial.load[site] += items
        else:
            pass_items(graph, trial, unserved_row, site, items, True)
        while site != start:
            is_touched[site] = True
            before = came_from[site]
            giver, taker = (before, site) if outward else (site, before)
            pass_items(graph, trial, giver, taker, items, is_handed[site] != 0)
            site = before
    for site in stations:
        if is_touched[site]:
            is_touched[site] = False
            _restore(forest, trial, site)
    _restore(forest, trial, start)
    _restore(forest, trial, unserved_row)
    memo.flow[start] = _UNKNOWN if outward and total == most else total
    return total


@kernel
def _sides(graph: Graph, forest: Forest, memo: Memo, search: Search) -> tuple[Search, Search]:
    """After a search that found no path: the stuck stations, and those from which a BAN can be reached."""
    stations, queue, came_from, room, is_handed, is_touched = search
    stuck = np.empty(len(stations), np.int64)
    free = np.empty(len(stations), np.int64)
    num_stuck = 0
    num_free = 0
    for site in stations:
        is_touched[site] = False
        memo.side[site] = _CUT_OFF if came_from[site] == UNSEEN else _STUCK
        if memo.side[site] == _STUCK:
            stuck[num_stuck] = site
            num_stuck += 1
        elif _room_at_end(graph, forest, site, True):
            memo.side[site] = _FREE
            free[num_free] = site
            num_free += 1
    turn = 0
    while turn < num_free < len(stations) - num_stuck:
        for site in stations:
            if memo.side[site] == _CUT_OFF and room_between(graph, forest, site, free[turn])[0]:
                memo.side[site] = _FREE
                free[num_free] = site
                num_free += 1
        turn += 1
    return (
        Search(stuck[:num_stuck], queue, came_from, room, is_handed, is_touched),
        Search(free[:num_free], queue, came_from, room, is_handed, is_touched),
    )


@kernel
def best_opening(graph: Graph, forest: Forest, memo: Memo, kind: int, first_site: int) -> Opening:
    """The first opening of most gain per cost, among the sites from `first_site` on that serve one kind of item."""
    terms = graph.terms
    search = new_search(graph, forest, kind)
    is_best = find_path(graph, forest, search) < 0  # a connection step that builds chains leaves it lower
    stuck, free = _sides(graph, forest, memo, search)
    reachable = forest.served[len(forest.parent) + kind :][:1].copy()  # the items that the stuck side could hand over
    for site in stuck.stations:
        for word in range(reachable.shape[1]):
            reachable[0, word] |= forest.served[site, word]
    hosts = np.empty(terms.num_parents + 1, np.int64)
    num_hosts = 1
    hosts[0] = FIBRE
    for parent in range(terms.num_parents if kind == SUBAREAS else terms.num_bans):
        hosts[num_hosts] = parent
        num_hosts += can_adopt(graph, forest, parent) and (memo.side[parent] == _FREE or not is_best)
    _mirror(graph, forest, memo, kind)

    best = Opening(0.0, CLOSED, CLOSED)
    weight = 1.0 if kind == SUBAREAS else terms.machine_weight
    for site in range(first_site, len(forest.parent)):
        if kind_served(graph, site) != kind or not can_afford(graph, forest, site):
            continue
        cost = max(graph.cost[site], 1e-30)
        intake = memo.flow[site] if is_best else UNLIMITED
        intake = count_common(graph.cover, site, reachable, 0) if intake == _UNKNOWN else intake
        for parent in hosts[:1] if site < terms.num_bans else hosts[1:num_hosts]:
            if weight * intake / cost <= best.ratio:
                break
            gain = intake if parent == FIBRE else min(intake, capacity(graph, parent, site))
            if gain and not is_best:
                open_site(graph, memo.trial, site, parent, False)
                gain = memo.trial.covered[kind] - forest.covered[kind]
                _mirror(graph, forest, memo, kind)
            elif weight * gain / cost > best.ratio:
                intake = _local_flow(graph, forest, memo, stuck, site, intake)
                gain = min(gain, intake)
                if parent >= terms.num_bans and spare_on_route(graph, forest, parent) < gain:
                    gain = min(gain, _local_flow(graph, forest, memo, free, parent, gain))
            if weight * gain / cost > best.ratio:
                best = Opening(weight * gain / cost, site, parent)
    return best
