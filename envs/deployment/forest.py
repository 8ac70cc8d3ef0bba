"""A plan as a forest of open sites, with the items that each serves and the load on each link."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount
from ...core.records import TOLERANCE
from .bitsets import count_common, fill_first, mark_in_range, move_items
from .instance import CLOSED, FIBRE, UNLIMITED, DeploymentInstance

# The kinds of item
SUBAREAS = 0
MACHINES = 1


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
    sites_m: np.ndarray  # [sites][2]
    radius_m: np.ndarray  # [sites]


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


def make_terms(source: object, num_bans: int, num_parents: int, num_subareas: int, num_machines: int) -> Terms:
    """The terms of a config or an instance."""
    *limits, budget = (getattr(source, name) for name in Terms._fields[4:])
    return Terms(num_bans, num_parents, num_subareas, num_machines, *limits, budget * (1 + TOLERANCE))  # type: ignore[call-arg]


def make_graph(instance: DeploymentInstance) -> Graph:
    """An instance as kernels read it."""
    parents = instance.num_parents
    sites_m = instance.sites_m
    radius_m = instance.radius_m
    terms = make_terms(instance, instance.num_bans, parents, len(instance.subarea_xy), len(instance.machine_xy))
    cover = np.empty((len(sites_m), num_words(terms)), np.int64)
    for kind, items_m in ((slice(parents), instance.subarea_xy), (slice(parents, None), instance.machine_xy)):
        mark_in_range(sites_m[kind], radius_m[kind], items_m.T.copy(), cover[kind])
    return Graph(terms, instance.cost, instance.limit.astype(np.int32), cover, sites_m, radius_m)


@kernel
def new_forest(graph: Graph) -> Forest:
    """The plan with every site closed."""
    sites, words = graph.cover.shape
    counts = np.zeros((4, sites), np.int64)
    served = np.zeros((sites + 2, words), np.int64)
    forest = Forest(counts[0], counts[1], counts[2], counts[3], served, np.zeros(2, np.int64), np.zeros(1))
    clear(graph, forest)
    return forest


@no_refcount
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
        spare = min(spare, capacity(graph, forest.parent[site], site) - forest.load[site])
        site = forest.parent[site]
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


@no_refcount
def roomiest_parent(graph: Graph, forest: Forest, site: int) -> int:
    """The legal parent through which a site could send the most; `FIBRE` for a BAN, and `CLOSED` if there is none."""
    best = FIBRE if site < graph.terms.num_bans else CLOSED
    most = -1
    for parent in range(graph.terms.num_parents):
        if graph.limit[parent, site] > 0 and can_adopt(graph, forest, parent):
            room = min(graph.limit[parent, site], spare_on_route(graph, forest, parent))
            if room > most:
                best = parent
                most = room
    return best


@inlined
def add_load(forest: Forest, site: int, items: int) -> None:
    while forest.parent[site] != FIBRE:
        forest.load[site] += items
        site = forest.parent[site]


@no_refcount
def serve_first_come(graph: Graph, forest: Forest, site: int) -> None:
    """Give an open site as many unserved items in range as its route has room for."""
    kind = kind_served(graph, site)
    items = min(unserved_in_range(graph, forest, site), spare_on_route(graph, forest, site))
    move_items(forest.served, len(forest.parent) + kind, site, graph.cover[site], items)
    add_load(forest, site, items)
    forest.covered[kind] += items


@no_refcount
def attach(graph: Graph, forest: Forest, site: int, parent: int) -> None:
    """Open a site under a parent, or a BAN under `FIBRE`, serving nothing yet."""
    forest.parent[site] = parent
    forest.load[site] = 0
    forest.children[site] = 0
    forest.hops[site] = 0
    forest.served[site] = 0
    forest.spent[0] += graph.cost[site]
    if parent != FIBRE:
        forest.hops[site] = forest.hops[parent] + 1
        forest.children[parent] += 1
