"""The paper's whole method: tabu search on the Lagrangian relaxation, and then on the problem itself (Algorithm 3).

The relaxation drops the limits of the SBSs' links, and charges each link a price for every subarea over its limit, or
pays it for every one under. A subarea is then worth 1 less the prices on its route.
"""

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.kernels.compiled import PartialKernel, inlined, kernel, no_refcount
from ...core.validation import Count, NonNegative
from ...envs.deployment import DeploymentInstance, DeploymentSolution, score
from ...envs.deployment.bitsets import count_common, move_items
from ...envs.deployment.forest import (
    SUBAREAS,
    Forest,
    Graph,
    add_load,
    attach,
    can_adopt,
    covered_weight,
    make_graph,
    unserved_in_range,
)
from ...envs.deployment.instance import CLOSED, FIBRE, UNLIMITED
from .connection import connect_all_but_sbs, splice
from .tabu import TabuSearch


@inlined
def _subarea_worth(forest: Forest, prices: np.ndarray, site: int) -> float:
    net_value = 1.0
    while forest.parent[site] != FIBRE:
        net_value -= prices[site]
        site = forest.parent[site]
    return net_value


@kernel
def _best_place(graph: Graph, forest: Forest, prices: np.ndarray, chosen: np.ndarray) -> tuple[int, int, bool]:
    """The chosen SBS that adds most, its host, and whether it goes above that host in its chain."""
    terms = graph.terms
    limit = graph.limit
    best = (CLOSED, CLOSED, False)
    most = 0.0
    hosts: np.ndarray = np.flatnonzero(forest.parent[: terms.num_parents] != CLOSED)
    last_hop = np.zeros(terms.num_parents)
    for host in hosts:
        above = host
        while above >= terms.num_bans:
            last_hop[above] = max(last_hop[above], forest.hops[host])
            above = forest.parent[above]
    for site in range(terms.num_bans, terms.num_parents):
        if not chosen[site] or forest.parent[site] != CLOSED:
            continue
        unserved = unserved_in_range(graph, forest, site)
        price = prices[site]
        for host in hosts:
            above = forest.parent[host]
            is_ban = host < terms.num_bans
            if limit[host, site] > 0 and can_adopt(graph, forest, host) and (is_ban or not forest.children[host]):
                gain = max(_subarea_worth(forest, prices, host) - price, 0.0) * unserved + price * limit[host, site]
                if gain > most:
                    best = (site, host, False)
                    most = gain
            if not is_ban and limit[above, site] > 0 and limit[site, host] > 0 and last_hop[host] <= terms.max_relays:
                gain = max(_subarea_worth(forest, prices, above) - price, 0.0) * unserved
                gain += price * (limit[above, site] - forest.load[host])
                gain += prices[host] * (limit[site, host] - limit[above, host])
                if gain > most:
                    best = (site, host, True)
                    most = gain
    return best


@no_refcount
def connect_relaxed(graph: Graph, forest: Forest, prices: np.ndarray, chosen: np.ndarray) -> float:
    """The connection step in chains, with prices in place of the SBSs' limits. Returns the relaxed objective."""
    connect_all_but_sbs(graph, forest, chosen, True)
    unserved_row = len(chosen) + SUBAREAS
    while True:
        site, host, above_host = _best_place(graph, forest, prices, chosen)
        if site == CLOSED:
            break
        if above_host:
            splice(graph, forest, site, host)
        else:
            attach(graph, forest, site, host)
        if _subarea_worth(forest, prices, site) > 0:
            add_load(forest, site, unserved_in_range(graph, forest, site))
            forest.covered[SUBAREAS] += unserved_in_range(graph, forest, site)
            move_items(forest.served, unserved_row, site, graph.cover[site], UNLIMITED)
    payment = 0.0
    for site in range(graph.terms.num_bans, graph.terms.num_parents):
        if forest.parent[site] != CLOSED and _subarea_worth(forest, prices, site) <= 0:  # it lets its subareas go
            add_load(forest, site, -count_common(forest.served, site, graph.cover, site))
            forest.covered[SUBAREAS] -= count_common(forest.served, site, graph.cover, site)
    for site in range(graph.terms.num_bans, graph.terms.num_parents):
        if forest.parent[site] != CLOSED:
            payment += prices[site] * (graph.limit[forest.parent[site], site] - forest.load[site])
    return covered_weight(graph, forest) + payment


def _relax(
    graph: Graph, rng: np.random.Generator, updates: int, rounds: int, deadline: Deadline
) -> tuple[float, np.ndarray | None]:
    """The least relaxed objective that the prices lead to, and the sites of that relaxed plan."""
    prices = np.zeros(len(graph.cost))
    pace = 1.0
    achieved = 0.0
    estimate = np.inf
    sites = None
    start = None
    for done in range(updates):
        search = TabuSearch(graph, rng, chains=True)
        within_limits = search.connect
        forest = search.forest
        search.connect = PartialKernel(connect_relaxed, graph, forest, prices)
        start = search.run(rounds, deadline.part(1 / (updates - done)), start) != CLOSED
        achieved = max(achieved, within_limits(start))
        relaxed = search.connect(start)
        estimate, sites, pace = (relaxed, start, pace) if relaxed < estimate else (estimate, sites, pace / 2)
        relays = search.small[(forest.parent[search.small] != CLOSED) & (search.small < graph.terms.num_parents)]
        overload = (forest.load[relays] - graph.limit[forest.parent[relays], relays]).astype(float)
        overload[(prices[relays] == 0) & (overload < 0)] = 0  # a price cannot fall below zero
        if not overload.any() or deadline.has_passed:
            break
        prices[relays] = (prices[relays] + pace * max(relaxed - achieved, 0) * overload / (overload @ overload)).clip(0)
    return estimate, sites


def tabu_lagrangian(
    instance: DeploymentInstance,
    rng: np.random.Generator,
    *,
    rounds: Count = 8,
    updates: Count = 5,
    relaxed_rounds: Count = 2,
    cost_window: NonNegative = 2.0,
    time_limit_s: TimeLimit = None,
) -> DeploymentSolution:
    """The paper's method at one budget. Its `estimate` is what the paper takes for a bound, and is not one.

    Its `archive` holds the undominated plans that the second search met within `cost_window` of the budget.
    """
    deadline = Deadline(time_limit_s)
    graph = make_graph(instance)
    estimate, sites = _relax(graph, rng, updates, relaxed_rounds, deadline.part(0.5))
    search = TabuSearch(graph, rng, chains=True)
    best_by_cost = dict[float, tuple[float, np.ndarray]]()

    def note(forest: Forest, covered: float) -> None:
        cost = forest.spent[0]
        if cost >= instance.budget - cost_window and covered > best_by_cost.get(cost, (0.0,))[0]:
            best_by_cost[cost] = covered, forest.parent.copy()

    search.on_plan = note
    best = search.run(rounds, deadline, sites)
    archive = list[np.ndarray]()
    most = 0.0
    for _, (_, parent) in sorted(best_by_cost.items()):
        objective = score(instance, DeploymentSolution(parent=parent)).objective
        if objective > most:
            archive = [*archive, parent]
            most = objective
    return DeploymentSolution(parent=best, estimate=estimate, archive=np.reshape(archive, (-1, len(best))))
