"""Simulated annealing on forests, from a greedy plan for each set of BANs."""

import math
from itertools import combinations, islice

import numpy as np

from ...core.kernels.compiled import inlined, kernel
from ...core.kernels.draws import below, open_stream, uniform
from ...core.validation import Count
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.bitsets import count_common
from ...envs.deployment.flow import (
    MACHINES,
    SUBAREAS,
    Forest,
    Graph,
    attach,
    augment,
    can_adopt,
    can_afford,
    clear,
    covered_weight,
    kind_served,
    make_graph,
    new_forest,
    open_site,
    roomiest_parent,
    serve_first_come,
)
from ...envs.deployment.instance import CLOSED, FIBRE, UNLIMITED
from .greedy import grow

MAX_BAN_SETS = 64
# How many of the best plans go on, and each one's share of the moves. All get a short first turn, because greedy
# spends a BAN's ports badly, and so underrates the sets with few BANs.
_STAGES = ((MAX_BAN_SETS + 1, 0.005), (12, 0.02), (5, 0.06), (2, 0.15))
_MOVES_PER_SITE_PAIR, _MOST_MOVES = 750, 300_000
_HOTTEST = 0.1  # of the mean weight that an open site covers


def ban_sets(graph: Graph) -> list[tuple[int, ...]] | None:
    """Every affordable, non-empty set of BANs; None if they are too many to go through."""
    cost, budget = graph.cost[: graph.terms.num_bans], graph.terms.budget
    most = int(np.searchsorted(np.sort(cost).cumsum(), budget, side="right"))
    subsets = (bans for size in range(1, most + 1) for bans in combinations(range(len(cost)), size))
    tried = list(islice(subsets, 16 * MAX_BAN_SETS + 1))
    found = [bans for bans in tried if cost[list(bans)].sum() <= budget]
    return found if len(tried) <= 16 * MAX_BAN_SETS and len(found) <= MAX_BAN_SETS else None


@kernel
def _build(graph: Graph, forest: Forest, wanted: np.ndarray) -> None:
    """The legal plan nearest to these parents: a site that cannot have its own takes the roomiest, or stays closed."""
    clear(graph, forest)
    waiting: np.ndarray = np.flatnonzero(wanted != CLOSED)
    stuck = False
    while True:
        progressed = False
        for site in waiting:
            parent = wanted[site]
            if not can_afford(graph, forest, site):
                continue
            if parent != FIBRE and not (graph.limit[parent, site] > 0 and can_adopt(graph, forest, parent)):
                parent = roomiest_parent(graph, forest, site) if stuck and not progressed else CLOSED
            if parent != CLOSED:
                attach(graph, forest, site, parent)
                serve_first_come(graph, forest, site)
                progressed = True
        if stuck and not progressed:
            break
        stuck = not progressed
    augment(graph, forest, SUBAREAS, UNLIMITED)
    augment(graph, forest, MACHINES, UNLIMITED)


@kernel
def _pick(stream: np.ndarray, parent: np.ndarray, first: int, is_open: bool) -> int:
    """A random site from `first` on that is open, or closed; any of them if a few tries find none."""
    for _ in range(50):
        site = first + below(stream, len(parent) - first)
        if (parent[site] != CLOSED) == is_open:
            break
    return site


@kernel
def _hang(graph: Graph, stream: np.ndarray, wanted: np.ndarray, site: int) -> None:
    """Put a site under a random open site that it can link to, if there is one."""
    options = 0
    for parent in range(graph.terms.num_parents):
        if graph.limit[parent, site] > 0 and wanted[parent] != CLOSED:
            options += 1
            if below(stream, options) == 0:
                wanted[site] = parent


@kernel
def _mutate(graph: Graph, stream: np.ndarray, wanted: np.ndarray) -> None:
    """Re-parent, close, open or swap one small station."""
    bans, choice = graph.terms.num_bans, uniform(stream)
    old, new = _pick(stream, wanted, bans, True), _pick(stream, wanted, bans, False)
    if choice < 0.3:
        _hang(graph, stream, wanted, old)
    elif choice < 0.35:
        wanted[old] = CLOSED
    elif choice < 0.45:
        _hang(graph, stream, wanted, new)
    elif choice < 0.7 or new >= graph.terms.num_parents:
        wanted[old] = CLOSED
        _hang(graph, stream, wanted, new)
    else:  # the newcomer takes over the other's place in the forest
        wanted[new], wanted[old] = wanted[old], CLOSED
        for site in range(len(wanted)):
            wanted[site] = new if wanted[site] == old else wanted[site]


@inlined
def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    differences = 0
    for site in range(len(one)):
        differences += one[site] != other[site]
    return differences == 0


@kernel
def _weight_in_range(graph: Graph, wanted: np.ndarray, in_range: np.ndarray) -> float:
    """What these sites would cover if no link had a limit."""
    in_range[:] = 0
    for site in range(len(wanted)):
        if wanted[site] != CLOSED:
            union, own = in_range[kind_served(graph, site)], graph.cover[site]
            for word in range(len(own)):
                union[word] |= own[word]
    machines = count_common(in_range, MACHINES, in_range, MACHINES)
    return count_common(in_range, SUBAREAS, in_range, SUBAREAS) + graph.terms.machine_weight * machines


@kernel
def _anneal(graph: Graph, best_parent: np.ndarray, moves: int, seed: int) -> float:
    """Improve a plan in place, keeping its BANs, and return its covered weight."""
    forest, stream, parent = new_forest(graph), open_stream(seed, 0), best_parent.copy()
    _build(graph, forest, parent)
    weight = best_weight = covered_weight(graph, forest)
    best_cost, hottest = forest.spent[0], _HOTTEST * weight / max(1, len(np.flatnonzero(parent != CLOSED)))
    in_range = np.empty((2, graph.cover.shape[1]), np.int64)
    for move in range(moves if len(parent) > graph.terms.num_bans else 0):
        wanted = parent.copy()
        _mutate(graph, stream, wanted)
        if uniform(stream) < 0.25:  # ports and budget are tight, so some gains need two changes at once
            _mutate(graph, stream, wanted)
        least_gain = hottest * (1 - move / moves) * math.log1p(-uniform(stream))
        if _are_equal(wanted, parent) or _weight_in_range(graph, wanted, in_range) - weight < least_gain:
            continue  # most moves can be turned down without a flow
        _build(graph, forest, wanted)
        trial_weight = covered_weight(graph, forest)
        if trial_weight - weight >= least_gain:
            parent, weight = forest.parent.copy(), trial_weight
            if (weight, -forest.spent[0]) > (best_weight, -best_cost):
                best_weight, best_cost = weight, forest.spent[0]
                for site in range(len(parent)):
                    best_parent[site] = parent[site]
    return best_weight


def _greedy_from(graph: Graph, bans: tuple[int, ...]) -> tuple[float, np.ndarray]:
    forest = new_forest(graph)
    for ban in bans:
        if can_afford(graph, forest, ban):
            open_site(graph, forest, ban, FIBRE)
    grow(graph, forest, graph.terms.num_bans if bans else 0)
    return covered_weight(graph, forest), forest.parent


def anneal(instance: DeploymentInstance, rng: np.random.Generator, *, moves: Count | None = None) -> DeploymentSolution:
    """Annealing scored by maximum flow. The more promising a set of BANs proves, the more moves it gets."""
    graph = make_graph(instance)
    moves = moves or min(_MOST_MOVES, _MOVES_PER_SITE_PAIR * (instance.num_sites - instance.num_bans) ** 2)
    starts = ban_sets(graph)
    if starts is None:
        most = np.searchsorted(np.sort(instance.ban_cost).cumsum(), instance.budget, side="right")
        sizes = rng.integers((most + 1) // 2, most + 1, MAX_BAN_SETS // 4)
        starts = [tuple(rng.choice(instance.num_bans, size, replace=False).tolist()) for size in sizes]
    forests = [_greedy_from(graph, bans) for bans in [(), *starts]]
    for count, share in _STAGES:
        forests.sort(key=lambda entry: -entry[0])
        forests = [
            (_anneal(graph, parent, int(share * moves), int(rng.integers(2**62))), parent)
            for _, parent in forests[:count]
        ]
    return DeploymentSolution(parent=max(forests, key=lambda entry: entry[0])[1])
