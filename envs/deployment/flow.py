"""A plan with its best assignment, kept as a maximum flow while sites open.

Opening a leaf only adds arcs, so the old flow stays valid and needs only augmenting. The search runs over stations
alone: the items that one could hand to another are the intersection of two bit sets.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel
from ...core.records import TOLERANCE
from .bitsets import count_common, fill_first, mark_in_range, move_items
from .instance import CLOSED, FIBRE, UNLIMITED, DeploymentInstance

SUBAREAS, MACHINES = 0, 1  # kinds of item
_SOURCE, _UNSEEN = -1, -2


class Terms(NamedTuple):
    """An instance's counts and limits. The rounding slack is already in the budget."""

    num_bans: int
    num_parents: int
    num_subareas: int
    num_machines: int
    ma_capacity: int
    ban_ports: int
    max_relays: int
    machine_weight: float
    budget: float


class Graph(NamedTuple):
    """One instance."""

    terms: Terms
    cost: np.ndarray  # [sites]
    limit: np.ndarray  # [parents][sites] int32
    cover: np.ndarray  # [sites][words]: the items in range


class Forest(NamedTuple):
    """One plan, as a forest with its flow."""

    parent: np.ndarray  # [sites]
    hops: np.ndarray  # [sites]
    children: np.ndarray  # [sites]
    load: np.ndarray  # [sites]: items on the link to the parent
    served: np.ndarray  # [sites + kinds][words]: each site's own items, then the unserved ones of each kind
    covered: np.ndarray  # [kinds]
    spent: np.ndarray  # [1]


def num_words(terms: Terms) -> int:
    """The length of a bit set."""
    return (max(terms.num_subareas, terms.num_machines, 1) + 63) // 64


def make_terms(given: object, num_bans: int, num_parents: int, num_subareas: int, num_machines: int) -> Terms:
    """The terms of a config or an instance."""
    *limits, budget = (getattr(given, name) for name in Terms._fields[4:])
    return Terms(num_bans, num_parents, num_subareas, num_machines, *limits, budget * (1 + TOLERANCE))  # type: ignore[call-arg]


def make_graph(instance: DeploymentInstance) -> Graph:
    """An instance as kernels read it."""
    parents, sites_m, radius_m = instance.num_parents, instance.sites_m, instance.radius_m
    terms = make_terms(instance, instance.num_bans, parents, len(instance.subarea_xy), len(instance.machine_xy))
    cover = np.empty((len(sites_m), num_words(terms)), np.int64)
    for kind, items_m in ((slice(parents), instance.subarea_xy), (slice(parents, None), instance.machine_xy)):
        mark_in_range(sites_m[kind], radius_m[kind], items_m.T.copy(), cover[kind])
    return Graph(terms, instance.cost, instance.limit.astype(np.int32), cover)


@kernel
def new_forest(graph: Graph) -> Forest:
    """The plan with every site closed."""
    sites, words = graph.cover.shape
    counts, served = np.zeros((4, sites), np.int64), np.zeros((sites + 2, words), np.int64)
    forest = Forest(counts[0], counts[1], counts[2], counts[3], served, np.zeros(2, np.int64), np.zeros(1))
    clear(graph, forest)
    return forest


@kernel
def clear(graph: Graph, forest: Forest) -> None:
    """Close every site. A closed site's other entries are not read, and are set when it opens."""
    forest.parent[:] = CLOSED
    forest.covered[SUBAREAS] = forest.covered[MACHINES] = forest.spent[0] = 0
    fill_first(forest.served[len(forest.parent) + SUBAREAS], graph.terms.num_subareas)
    fill_first(forest.served[len(forest.parent) + MACHINES], graph.terms.num_machines)


@inlined
def kind_served(graph: Graph, site: int) -> int:
    """What a site serves."""
    return MACHINES if site >= graph.terms.num_parents else SUBAREAS


@inlined
def covered_weight(graph: Graph, forest: Forest) -> float:
    """The objective."""
    return forest.covered[SUBAREAS] + graph.terms.machine_weight * forest.covered[MACHINES]


@inlined
def unserved_in_range(graph: Graph, forest: Forest, site: int) -> int:
    """How many items that nobody serves a site could."""
    return count_common(graph.cover, site, forest.served, len(forest.parent) + kind_served(graph, site))


@inlined
def capacity(graph: Graph, parent: int, site: int) -> int:
    """The most items that a site can carry under a parent."""
    return min(graph.limit[parent, site], graph.terms.ma_capacity if site >= graph.terms.num_parents else UNLIMITED)


@inlined
def spare_on_route(graph: Graph, forest: Forest, site: int) -> int:
    """The least spare limit between an open site and its BAN."""
    spare = UNLIMITED
    while forest.parent[site] != FIBRE:
        spare, site = min(spare, capacity(graph, forest.parent[site], site) - forest.load[site]), forest.parent[site]
    return spare


@inlined
def can_afford(graph: Graph, forest: Forest, site: int) -> bool:
    """Whether a site is closed and within what is left of the budget."""
    return (forest.parent[site] == CLOSED) & (forest.spent[0] + graph.cost[site] <= graph.terms.budget)


@inlined
def can_adopt(graph: Graph, forest: Forest, parent: int) -> bool:
    """Whether a site is open and may take one more child."""
    has_room = (
        forest.children[parent] < graph.terms.ban_ports
        if parent < graph.terms.num_bans
        else forest.hops[parent] <= graph.terms.max_relays
    )
    return (forest.parent[parent] != CLOSED) & has_room


@kernel
def roomiest_parent(graph: Graph, forest: Forest, site: int) -> int:
    """The legal parent through which a site could send the most; `FIBRE` for a BAN, and `CLOSED` if there is none."""
    best, most = FIBRE if site < graph.terms.num_bans else CLOSED, -1
    for parent in range(graph.terms.num_parents):
        if graph.limit[parent, site] > 0 and can_adopt(graph, forest, parent):
            room = min(graph.limit[parent, site], spare_on_route(graph, forest, parent))
            if room > most:
                best, most = parent, room
    return best


@inlined
def _add_load(forest: Forest, site: int, items: int) -> None:
    while forest.parent[site] != FIBRE:
        forest.load[site] += items
        site = forest.parent[site]


@kernel
def serve_first_come(graph: Graph, forest: Forest, site: int) -> None:
    """Give an open site as many unserved items in range as its route has room for."""
    kind, items = (
        kind_served(graph, site),
        min(unserved_in_range(graph, forest, site), spare_on_route(graph, forest, site)),
    )
    move_items(forest.served, len(forest.parent) + kind, site, graph.cover[site], items)
    _add_load(forest, site, items)
    forest.covered[kind] += items


@kernel
def attach(graph: Graph, forest: Forest, site: int, parent: int) -> None:
    """Open a site under a parent, or a BAN under `FIBRE`, serving nothing yet."""
    forest.parent[site], forest.load[site], forest.children[site], forest.hops[site] = parent, 0, 0, 0
    forest.served[site] = 0
    forest.spent[0] += graph.cost[site]
    if parent != FIBRE:
        forest.hops[site] = forest.hops[parent] + 1
        forest.children[parent] += 1


@kernel
def _find_path(graph: Graph, forest: Forest, search: np.ndarray, num_stations: int) -> int:
    """Breadth-first search from unserved items to a BAN. Returns the path's last station, or -1.

    The rows of `search` are the open stations, a queue, and for each site: where the path came from, how many items
    can come that far, and whether the last arc hands items over rather than following a link.
    """
    queued = 0
    for place in range(num_stations):
        site = search[0, place]
        search[2, site], search[3, site], search[4, site] = _UNSEEN, unserved_in_range(graph, forest, site), True
        if search[3, site]:
            search[2, site], search[1, queued] = _SOURCE, site
            queued += 1
    for turn in range(num_stations):
        if turn == queued:
            break
        site = search[1, turn]
        parent = forest.parent[site]
        upward = capacity(graph, parent, site) - forest.load[site]
        if upward and parent < graph.terms.num_bans:
            search[3, site] = min(search[3, site], upward)
            return site
        for place in range(num_stations):
            other = search[0, place]
            if search[2, other] != _UNSEEN:
                continue
            # Going down a loaded link is easy to forget: it shifts load between siblings below a full link.
            along_link = upward if other == parent else forest.load[other] if forest.parent[other] == site else 0
            room = along_link if along_link else count_common(forest.served, site, graph.cover, other)
            if room:
                search[2, other], search[3, other], search[4, other] = site, min(room, search[3, site]), along_link == 0
                search[1, queued] = other
                queued += 1
    return -1


@kernel
def augment(graph: Graph, forest: Forest, kind: int, most_items: int) -> None:
    """Raise the flow of one kind of item to its maximum, which is known to be at most `most_items` higher.

    BANs must hold all subareas in their range already.
    """
    num_sites, terms = len(forest.parent), graph.terms
    search, num_stations = np.empty((5, num_sites), np.int64), 0
    for site in range(terms.num_bans, terms.num_parents) if kind == SUBAREAS else range(terms.num_parents, num_sites):
        search[0, num_stations] = site
        num_stations += forest.parent[site] != CLOSED
    while most_items > 0:
        site = _find_path(graph, forest, search, num_stations)
        if site < 0:
            return
        items = search[3, site]
        forest.load[site] += items
        forest.covered[kind] += items
        most_items -= items
        while site != _SOURCE:
            before = search[2, site]
            if search[4, site]:
                move_items(
                    forest.served, num_sites + kind if before == _SOURCE else before, site, graph.cover[site], items
                )
            elif forest.parent[before] == site:
                forest.load[before] += items
            else:
                forest.load[site] -= items
            site = before


@kernel
def open_site(graph: Graph, forest: Forest, site: int, parent: int) -> None:
    """Open a site, and restore the best assignment."""
    attach(graph, forest, site, parent)
    for other in range(graph.terms.num_bans, graph.terms.num_parents if parent == FIBRE else 0):
        if forest.parent[other] != CLOSED:  # a BAN serves without limit, so it takes over all it can
            items = count_common(forest.served, other, graph.cover, site)
            move_items(forest.served, other, site, graph.cover[site], items)
            _add_load(forest, other, -items)
    serve_first_come(graph, forest, site)
    most_items = UNLIMITED
    if parent != FIBRE:  # a leaf adds no more than its link carries, nor than it has in range
        most_items = min(capacity(graph, parent, site), count_common(graph.cover, site, graph.cover, site))
        most_items -= forest.load[site]
    augment(graph, forest, kind_served(graph, site), most_items)
