"""The paper's connection step (its Algorithm 1): a forest for a given set of stations."""

import numpy as np

from ...core.kernels.compiled import inlined, kernel, no_refcount
from ...envs.deployment.flow import augment
from ...envs.deployment.forest import (
    MACHINES,
    SUBAREAS,
    Forest,
    Graph,
    attach,
    can_adopt,
    capacity,
    clear,
    covered_weight,
    serve_first_come,
    spare_on_route,
    unserved_in_range,
)
from ...envs.deployment.instance import CLOSED, FIBRE, UNLIMITED


@inlined
def _is_below(forest: Forest, site: int, top: int) -> bool:
    while site >= 0 and site != top:
        site = forest.parent[site]
    return site == top


@no_refcount
def splice(graph: Graph, forest: Forest, site: int, child: int) -> None:
    """Open a site between a child and its parent."""
    parent = forest.parent[child]
    for other in range(graph.terms.num_bans, graph.terms.num_parents):
        forest.hops[other] += _is_below(forest, other, child)
    attach(graph, forest, site, parent)
    forest.children[parent] -= 1
    forest.parent[child] = site
    forest.children[site] = 1
    forest.load[site] = forest.load[child]


@kernel
def _place_best(graph: Graph, forest: Forest, waiting: np.ndarray, in_range: np.ndarray, chains: bool) -> bool:
    """Open the waiting station that adds most, ties going to the larger spare limit. False if none adds anything.

    `in_range` holds each one's unserved items when they were last counted, which can only have fallen since.
    """
    terms = graph.terms
    limit = graph.limit
    # For each open parent: the site, the spare limit on its route, and the deepest hop at or below it.
    hosts = np.empty((terms.num_parents, 2), np.int64)
    deepest = np.zeros(terms.num_parents, np.int64)
    count = 0
    spare = np.empty(terms.num_parents, np.int64)
    for host in range(terms.num_parents):
        if forest.parent[host] != CLOSED:
            is_free = can_adopt(graph, forest, host) and not (
                chains and host >= terms.num_bans and forest.children[host]
            )
            hosts[count, 0] = host
            hosts[count, 1] = is_free
            spare[host] = spare_on_route(graph, forest, host)
            count += 1
            above = host
            while above >= 0:
                deepest[above] = max(deepest[above], forest.hops[host])
                above = forest.parent[above]
    best = (CLOSED, CLOSED, False)
    best_merit = (0, 2**62)
    for listed, site in enumerate(waiting):
        if in_range[listed] >= max(best_merit[0], 1):
            in_range[listed] = unserved_in_range(graph, forest, site) if forest.parent[site] == CLOSED else 0
        unserved = in_range[listed]
        for place in range(count if unserved >= max(best_merit[0], 1) else 0):
            host = hosts[place, 0]
            above = forest.parent[hosts[place, 0]]
            if limit[host, site] == 0 and (site >= terms.num_parents or limit[site, host] == 0):
                continue
            room = min(capacity(graph, host, site), spare[host]) if hosts[place, 1] else 0
            if (min(unserved, room), room) > best_merit:
                best = (site, host, False)
                best_merit = (min(unserved, room), room)
            if site < terms.num_parents and above != FIBRE and deepest[host] <= terms.max_relays:
                fits = limit[site, host] >= max(forest.load[host], 1)
                room = min(limit[above, site] - forest.load[host], spare[above]) if fits else 0
                if (min(unserved, room), room) > best_merit:
                    best = (site, host, True)
                    best_merit = (min(unserved, room), room)
    site, host, above_host = best
    if site == CLOSED:
        return False
    if above_host:
        splice(graph, forest, site, host)
    else:
        attach(graph, forest, site, host)
    serve_first_come(graph, forest, site)
    return True


@kernel
def _connect_kind(graph: Graph, forest: Forest, chosen: np.ndarray, kind: int, chains: bool) -> None:
    first, end = (graph.terms.num_parents, len(chosen)) if kind == MACHINES else graph.terms[:2]
    waiting = first + np.flatnonzero(chosen[first:end])
    in_range = np.full(len(waiting), UNLIMITED)
    while _place_best(graph, forest, waiting, in_range, chains):
        pass
    if not chains:
        augment(graph, forest, kind)


@no_refcount
def connect_all_but_sbs(graph: Graph, forest: Forest, chosen: np.ndarray, chains: bool) -> None:
    """Begin a plan with the chosen BANs and MAs."""
    clear(graph, forest)
    for ban in range(graph.terms.num_bans):
        if chosen[ban]:
            attach(graph, forest, ban, FIBRE)
            serve_first_come(graph, forest, ban)
    _connect_kind(graph, forest, chosen, MACHINES, chains)


@no_refcount
def connect(graph: Graph, forest: Forest, chains: bool, chosen: np.ndarray) -> float:
    """Link the chosen sites: BANs, then MAs, then SBSs. Those that cannot be placed or add nothing stay closed.

    With `chains`, a relay has one child and items stay with their first server. Otherwise relays form trees, and the
    assignment is finished by maximum flow. Returns the covered weight.
    """
    connect_all_but_sbs(graph, forest, chosen, chains)
    _connect_kind(graph, forest, chosen, SUBAREAS, chains)
    return covered_weight(graph, forest)
