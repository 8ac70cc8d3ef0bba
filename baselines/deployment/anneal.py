"""Simulated annealing on forests, from a greedy plan for each set of BANs."""

import math
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.kernels.compiled import PartialKernel, inlined, kernel, no_refcount
from ...core.kernels.draws import below, open_stream, uniform
from ...core.validation import Count
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.bitsets import count_common
from ...envs.deployment.flow import augment
from ...envs.deployment.forest import (
    MACHINES,
    SUBAREAS,
    Forest,
    Graph,
    attach,
    can_adopt,
    can_afford,
    clear,
    covered_weight,
    kind_served,
    make_graph,
    new_forest,
    roomiest_parent,
    serve_first_come,
)
from ...envs.deployment.instance import CLOSED, FIBRE
from .greedy import grown_from

MAX_BAN_SETS = 64
# How many of the best plans go on, and each one's share of the moves. All get a short first turn, because greedy
# spends a BAN's ports badly, and so underrates the sets with few BANs.
_STAGES = ((MAX_BAN_SETS + 1, 0.005), (12, 0.02), (5, 0.06), (2, 0.15))
_MOVES_PER_SITE_PAIR = 750
_MOST_MOVES = 300_000
_SITE_MOVES_A_CALL = 20_000  # sites times moves between looks at the clock
_HOTTEST = 0.1  # of the mean weight that an open site covers
_START_WARMTH = 0.3  # of that temperature; tuned on validation seeds


def ban_sets(graph: Graph) -> list[tuple[int, ...]] | None:
    """Every affordable, non-empty set of BANs; None if they are too many to go through."""
    cost = graph.cost[: graph.terms.num_bans]
    budget = graph.terms.budget
    most = int(np.searchsorted(np.sort(cost).cumsum(), budget, side="right"))
    subsets = (bans for size in range(1, most + 1) for bans in combinations(range(len(cost)), size))
    tried = list(islice(subsets, 16 * MAX_BAN_SETS + 1))
    affordable = [bans for bans in tried if cost[list(bans)].sum() <= budget]
    return affordable if len(tried) <= 16 * MAX_BAN_SETS and len(affordable) <= MAX_BAN_SETS else None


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
    augment(graph, forest, SUBAREAS)
    augment(graph, forest, MACHINES)


@no_refcount
def _pick(stream: np.ndarray, parent: np.ndarray, first: int, is_open: bool) -> int:
    """A random site from `first` on that is open, or closed; any of them if a few tries find none."""
    for _ in range(50):
        site = first + below(stream, len(parent) - first)
        if (parent[site] != CLOSED) == is_open:
            break
    return site


@no_refcount
def _hang(graph: Graph, stream: np.ndarray, wanted: np.ndarray, site: int) -> None:
    """Put a site under a random open site that it can link to, if there is one."""
    options = 0
    for parent in range(graph.terms.num_parents):
        if graph.limit[parent, site] > 0 and wanted[parent] != CLOSED:
            options += 1
            if below(stream, options) == 0:
                wanted[site] = parent


@no_refcount
def _mutate(graph: Graph, stream: np.ndarray, wanted: np.ndarray) -> None:
    """Re-parent, close, open or swap one small station."""
    bans = graph.terms.num_bans
    choice = uniform(stream)
    old = _pick(stream, wanted, bans, True)
    new = _pick(stream, wanted, bans, False)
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
        wanted[new] = wanted[old]
        wanted[old] = CLOSED
        for site in range(len(wanted)):
            wanted[site] = new if wanted[site] == old else wanted[site]


@inlined
def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    differences = 0
    for site in range(len(one)):
        differences += one[site] != other[site]
    return differences == 0


@no_refcount
def _weight_in_range(graph: Graph, wanted: np.ndarray, in_range: np.ndarray) -> float:
    """What these sites would cover if no link had a limit."""
    in_range[:] = 0
    for site in range(len(wanted)):
        if wanted[site] != CLOSED:
            union = in_range[kind_served(graph, site)]
            cover = graph.cover[site]
            for word in range(len(cover)):
                union[word] |= cover[word]
    machines = count_common(in_range, MACHINES, in_range, MACHINES)
    return count_common(in_range, SUBAREAS, in_range, SUBAREAS) + graph.terms.machine_weight * machines


class _Walk(NamedTuple):
    """Where one annealing run stands. The last two hold a covered weight and a cost each."""

    stream: np.ndarray
    parent: np.ndarray
    best_parent: np.ndarray
    now: np.ndarray
    best: np.ndarray


@kernel
def _advance(graph: Graph, forest: Forest, walk: _Walk, temperatures: np.ndarray) -> None:
    """Try one move at each temperature."""
    stream, parent, best_parent, now, best = walk
    in_range = np.empty((2, graph.cover.shape[1]), np.int64)
    for temperature in temperatures:
        wanted = parent.copy()
        _mutate(graph, stream, wanted)
        if uniform(stream) < 0.25:  # ports and budget are tight, so some gains need two changes at once
            _mutate(graph, stream, wanted)
        least_gain = temperature * math.log1p(-uniform(stream))
        if _are_equal(wanted, parent) or _weight_in_range(graph, wanted, in_range) - now[0] < least_gain:
            continue  # most moves can be turned down without a flow
        _build(graph, forest, wanted)
        if covered_weight(graph, forest) - now[0] >= least_gain:
            now[0] = covered_weight(graph, forest)
            now[1] = forest.spent[0]
            is_best = (now[0], -now[1]) > (best[0], -best[1])
            for site in range(len(parent)):
                parent[site] = forest.parent[site]
                best_parent[site] = parent[site] if is_best else best_parent[site]
            if is_best:
                best[0] = now[0]
                best[1] = now[1]


def forest_of(graph: Graph, parent: np.ndarray) -> Forest:
    """A feasible plan, with the best assignment of subareas and machines."""
    forest = new_forest(graph)
    _build(graph, forest, parent)
    return forest


def _anneal(
    graph: Graph, best_parent: np.ndarray, moves: int, seed: int, deadline: Deadline, warmth: float = 1.0
) -> float:
    """Improve a plan in place, keeping its BANs, and return its covered weight. It cools by moves or by time."""
    forest = forest_of(graph, best_parent)
    start = np.array([covered_weight(graph, forest), forest.spent[0]])
    walk = _Walk(open_stream(seed, 0), best_parent.copy(), best_parent, start, start.copy())
    hottest = warmth * _HOTTEST * start[0] / max(1, np.sum(best_parent != CLOSED))
    advance = PartialKernel(_advance, graph, forest, walk)
    at_once = max(1, _SITE_MOVES_A_CALL // len(best_parent))
    for first in range(0, moves if len(best_parent) > graph.terms.num_bans else 0, at_once):
        if deadline.has_passed:
            break
        cooled = np.arange(first, min(first + at_once, moves)) / moves
        advance(hottest * (1 - cooled.clip(deadline.lateness)))
    return walk.best[0]


def _greedy_from(graph: Graph, bans: tuple[int, ...], deadline: Deadline) -> tuple[float, np.ndarray]:
    forest = grown_from(graph, bans, deadline)
    return covered_weight(graph, forest), forest.parent


def anneal(
    instance: DeploymentInstance,
    rng: np.random.Generator,
    *,
    moves: Count | None = None,
    start: DeploymentSolution | None = None,
    time_limit_s: TimeLimit = None,
) -> DeploymentSolution:
    """Annealing scored by maximum flow. The more promising a set of BANs proves, the more moves it gets.

    From a `start` it begins cooler, and all moves go to that plan's BANs.
    """
    deadline = Deadline(time_limit_s)
    graph = make_graph(instance)
    moves = moves or min(_MOST_MOVES, _MOVES_PER_SITE_PAIR * (instance.num_sites - instance.num_bans) ** 2)
    if start is not None:
        parent = np.array(start.parent, np.int64)
        _anneal(graph, parent, moves, int(rng.integers(2**62)), deadline, _START_WARMTH)
        return DeploymentSolution(parent=parent)
    starts = ban_sets(graph)
    if starts is None:
        most = np.searchsorted(np.sort(instance.ban_cost).cumsum(), instance.budget, side="right")
        sizes = rng.integers((most + 1) // 2, most + 1, MAX_BAN_SETS // 4)
        starts = [tuple(rng.choice(instance.num_bans, size, replace=False).tolist()) for size in sizes]
    starting = deadline.part(0.3)
    plans = [_greedy_from(graph, (), deadline)]
    plans += [_greedy_from(graph, bans, starting) for bans in starts if not starting.has_passed]
    shares_left = sum(min(count, len(plans)) * share for count, share in _STAGES)
    for count, share in _STAGES:
        plans = sorted(plans, key=lambda entry: -entry[0])[:count]
        for place, (_, parent) in enumerate(plans):
            if not deadline.has_passed:
                turn = deadline.part(min(share / shares_left, 1))
                shares_left -= share
                plans[place] = _anneal(graph, parent, int(share * moves), int(rng.integers(2**62)), turn), parent
    return DeploymentSolution(parent=max(plans, key=lambda entry: entry[0])[1])
