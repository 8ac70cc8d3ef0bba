"""A plan's best assignment, kept as a maximum flow while sites open.

Opening a leaf only adds arcs, so the old flow stays valid and needs only augmenting. The search runs over stations
alone: the items that one could hand to another are the intersection of two bit sets.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount
from .bitsets import count_common, move_items
from .forest import (
    SUBAREAS,
    Forest,
    Graph,
    add_load,
    attach,
    capacity,
    kind_served,
    serve_first_come,
    spare_on_route,
    unserved_in_range,
)
from .instance import CLOSED, FIBRE, UNLIMITED

START = -1
UNSEEN = -2


class Search(NamedTuple):
    """A breadth-first search over some stations. All but the first two are indexed by site."""

    stations: np.ndarray
    queue: np.ndarray
    came_from: np.ndarray  # a station, `START` or `UNSEEN`
    room: np.ndarray  # how many items can come that far
    is_handed: np.ndarray  # whether the last arc hands items over, rather than following a link
    unserved: np.ndarray  # in range, when last counted; it can only fall


@kernel
def new_search(graph: Graph, forest: Forest, kind: int) -> Search:
    """A search over the open stations, BANs aside, that serve one kind of item."""
    rows = np.empty((6, len(forest.parent)), np.int64)
    count = 0
    terms = graph.terms
    first, end = (terms.num_bans, terms.num_parents) if kind == SUBAREAS else (terms.num_parents, len(forest.parent))
    for site in range(first, end):
        rows[0, count] = site
        rows[5, site] = UNLIMITED
        count += forest.parent[site] != CLOSED
    return Search(rows[0, :count], rows[1], rows[2], rows[3], rows[4], rows[5])


@inlined
def ranges_meet(graph: Graph, one: int, other: int) -> bool:
    """Whether two sites can have an item in common."""
    sites_m = graph.sites_m
    left = np.uint32(one)
    right = np.uint32(other)
    reach_m = (graph.radius_m[left] + graph.radius_m[right]) * (1 + 1e-9)
    return (sites_m[left, 0] - sites_m[right, 0]) ** 2 + (sites_m[left, 1] - sites_m[right, 1]) ** 2 <= reach_m**2


@inlined
def room_upward(graph: Graph, forest: Forest, site: int) -> int:
    """How many more items an open site's own link can carry."""
    return capacity(graph, forest.parent[site], site) - forest.load[site]


@inlined
def room_between(graph: Graph, forest: Forest, giver: int, taker: int) -> tuple[int, bool]:
    """How many items one station can pass to another, and whether by handing them over."""
    if forest.parent[giver] == taker and room_upward(graph, forest, giver):
        return room_upward(graph, forest, giver), False
    # Going down a loaded link is easy to forget: it shifts load between siblings below a full link.
    if forest.parent[taker] == giver and forest.load[taker]:
        return forest.load[taker], False
    meet = ranges_meet(graph, giver, taker)
    return count_common(forest.served, giver, graph.cover, taker) if meet else 0, True


@inlined
def pass_items(graph: Graph, forest: Forest, giver: int, taker: int, items: int, is_handed: bool) -> None:
    """Send items along one arc. The giver may be a row of unserved items."""
    if is_handed:
        move_items(forest.served, giver, taker, graph.cover[taker], items)
    elif forest.parent[giver] == taker:
        forest.load[giver] += items
    else:
        forest.load[taker] -= items


@no_refcount
def find_path(graph: Graph, forest: Forest, search: Search) -> int:
    """Search from the unserved items to a BAN. Returns the path's last station, or -1."""
    stations, queue, came_from, room, is_handed, unserved = search
    queued = turn = 0
    for site in stations:
        came_from[site] = UNSEEN
        unserved[site] = unserved_in_range(graph, forest, site) if unserved[site] else 0
        if unserved[site]:
            came_from[site] = START
            room[site] = unserved[site]
            is_handed[site] = True
            queue[queued] = site
            queued += 1
    while turn < queued:
        site = queue[turn]
        turn += 1
        if forest.parent[site] < graph.terms.num_bans and room_upward(graph, forest, site):
            room[site] = min(room[site], room_upward(graph, forest, site))
            return site
        for other in stations:
            if came_from[other] == UNSEEN:
                items, is_handed[other] = room_between(graph, forest, site, other)
                if items:
                    came_from[other] = site
                    room[other] = min(items, room[site])
                    queue[queued] = other
                    queued += 1
    return -1


@inlined
def _augment(graph: Graph, forest: Forest, search: Search, kind: int, most_items: int) -> None:
    while most_items > 0:
        site = find_path(graph, forest, search)
        if site < 0:
            return
        items = search.room[site]
        forest.load[site] += items
        forest.covered[kind] += items
        most_items -= items
        while site != START:
            before = search.came_from[site]
            giver = len(forest.parent) + kind if before == START else before
            pass_items(graph, forest, giver, site, items, search.is_handed[site] != 0)
            site = before


@kernel
def augment(graph: Graph, forest: Forest, kind: int) -> None:
    """Raise the flow of one kind of item to its maximum. BANs must hold all subareas in their range already."""
    _augment(graph, forest, new_search(graph, forest, kind), kind, UNLIMITED)


@kernel
def open_site(graph: Graph, forest: Forest, site: int, parent: int, was_best: bool) -> None:
    """Open a site and augment the flow. If the assignment `was_best` before, it is again."""
    attach(graph, forest, site, parent)
    for other in range(graph.terms.num_bans, graph.terms.num_parents if parent == FIBRE else 0):
        if forest.parent[other] != CLOSED:  # a BAN serves without limit, so it takes over all it can
            items = count_common(forest.served, other, graph.cover, site)
            move_items(forest.served, other, site, graph.cover[site], items)
            add_load(forest, other, -items)
    serve_first_come(graph, forest, site)
    kind = kind_served(graph, site)
    most_items = UNLIMITED
    if parent != FIBRE:  # a leaf adds no more than its link carries, nor than it has in range
        most_items = min(capacity(graph, parent, site), count_common(graph.cover, site, graph.cover, site))
        most_items -= forest.load[site]
    if most_items > 0:
        search = new_search(graph, forest, kind)
        for other in search.stations[: len(search.stations) * (was_best and parent != FIBRE)]:
            search.unserved[other] = spare_on_route(graph, forest, other) == 0  # with room, it has left none
        _augment(graph, forest, search, kind, most_items)
