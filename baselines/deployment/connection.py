"""The paper's connection step (its Algorithm 1): a forest for a given set of stations."""

import numpy as np

from ...core.kernels.compiled import inlined, kernel
from ...envs.deployment.flow import (
    MACHINES,
    SUBAREAS,
    Graph,
    Plan,
    attach,
    augment,
    can_adopt,
    capacity,
    clear,
    covered_weight,
    new_plan,
    serve_first_come,
    spare_on_route,
    unserved_in_range,
)
from ...envs.deployment.instance import CLOSED, FIBRE, UNLIMITED


@inlined
def _is_below(plan: Plan, site: int, top: int) -> bool:
    while site >= 0 and site != top:
        site = plan.parent[site]
    return site == top


@kernel
def _splice(graph: Graph, plan: Plan, site: int, child: int) -> None:
    """Open a site between a child and its parent."""
    parent = plan.parent[child]
    for other in range(graph.terms.num_bans, graph.terms.num_parents):
        plan.hops[other] += _is_below(plan, other, child)
    attach(graph, plan, site, parent)
    plan.children[parent] -= 1
    plan.parent[child], plan.children[site], plan.load[site] = site, 1, plan.load[child]


@kernel
def _place_best(graph: Graph, plan: Plan, waiting: np.ndarray, chains: bool) -> bool:
    """Open the waiting station that adds most, ties going to the larger spare limit. False if none adds anything."""
    terms, limit = graph.terms, graph.limit
    # For each open parent: the site, the spare limit on its route, and the deepest hop at or below it.
    hosts, deepest, count = np.empty((terms.num_parents, 2), np.int64), np.zeros(terms.num_parents, np.int64), 0
    spare = np.empty(terms.num_parents, np.int64)
    for host in range(terms.num_parents):
        if plan.parent[host] != CLOSED:
            is_free = can_adopt(graph, plan, host) and not (chains and host >= terms.num_bans and plan.children[host])
            hosts[count, 0], hosts[count, 1], spare[host] = host, is_free, spare_on_route(graph, plan, host)
            count, above = count + 1, host
            while above >= 0:
                deepest[above], above = max(deepest[above], plan.hops[host]), plan.parent[above]
    best, best_merit = (CLOSED, CLOSED, False), (0, 2**62)
    for site in waiting:
        unserved = unserved_in_range(graph, plan, site) if plan.parent[site] == CLOSED else 0
        for place in range(count if unserved >= max(best_merit[0], 1) else 0):
            host, above = hosts[place, 0], plan.parent[hosts[place, 0]]
            room = min(capacity(graph, host, site), spare[host]) if hosts[place, 1] else 0
            if (min(unserved, room), room) > best_merit:
                best, best_merit = (site, host, False), (min(unserved, room), room)
            if site < terms.num_parents and above != FIBRE and deepest[host] <= terms.max_relays:
                fits = limit[site, host] >= max(plan.load[host], 1)
                room = min(limit[above, site] - plan.load[host], spare[above]) if fits else 0
                if (min(unserved, room), room) > best_merit:
                    best, best_merit = (site, host, True), (min(unserved, room), room)
    site, host, above_host = best
    if site == CLOSED:
        return False
    if above_host:
        _splice(graph, plan, site, host)
    else:
        attach(graph, plan, site, host)
    serve_first_come(graph, plan, site)
    return True


@kernel
def connect(graph: Graph, plan: Plan, chosen: np.ndarray, chains: bool) -> None:
    """Link the chosen sites: BANs, then MAs, then SBSs. Those that cannot be placed or add nothing stay closed.

    With `chains`, a relay has one child and items stay with their first server. Otherwise relays form trees, and the
    assignment is finished by maximum flow.
    """
    bans, parents = graph.terms.num_bans, graph.terms.num_parents
    clear(graph, plan)
    for ban in range(bans):
        if chosen[ban]:
            attach(graph, plan, ban, FIBRE)
            serve_first_come(graph, plan, ban)
    for first, end, kind in ((parents, len(chosen), MACHINES), (bans, parents, SUBAREAS)):
        waiting = first + np.flatnonzero(chosen[first:end])
        while _place_best(graph, plan, waiting, chains):
            pass
        if not chains:
            augment(graph, plan, kind, UNLIMITED)


@kernel
def connect_all(graph: Graph, choices: np.ndarray, chains: bool) -> tuple[np.ndarray, np.ndarray]:
    """The covered weight and the cost of each set of sites [sets][sites]; -1 for the weight of one over budget."""
    plan, weight, cost = new_plan(graph), np.empty(len(choices)), np.empty(len(choices))
    for index in range(len(choices)):
        connect(graph, plan, choices[index], chains)
        weight[index] = covered_weight(graph, plan) if plan.spent[0] <= graph.terms.budget else -1
        cost[index] = plan.spent[0]
    return weight, cost
