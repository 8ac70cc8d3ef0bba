"""What the deployment agent sees. Each function refreshes the features that one kind of change touches."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, no_refcount
from .bitsets import count_common
from .features import NETWORK, SITE
from .forest import MACHINES, Forest, Graph, can_adopt, capacity, kind_served, spare_on_route
from .instance import CLOSED, FIBRE


class Observation(NamedTuple):
    """The parts that features.py explains."""

    sites: np.ndarray  # [batch][SITE][sites]
    links: np.ndarray  # [batch][parents][sites]: the weight that each link can carry
    network: np.ndarray  # [batch][NETWORK]


@inlined
def _item_weight(graph: Graph, site: int) -> float:
    return graph.terms.machine_weight if kind_served(graph, site) == MACHINES else 1.0


@inlined
def _saturate(features: np.ndarray, items: np.ndarray, item_weight: float, half_weight: float) -> None:
    for place in range(len(features)):
        weight = item_weight * items[place]
        features[place] = weight / (weight + half_weight)


@no_refcount
def observe_instance(graph: Graph, sites: np.ndarray, links: np.ndarray) -> float:
    """The features that never change. Returns the scale of weights."""
    sites_m = graph.sites_m
    radius_m = graph.radius_m
    west_m = east_m = sites_m[0, 0]
    south_m = north_m = sites_m[0, 1]
    top_weight = top_cost = top_radius_m = 1e-30
    for site in range(len(sites_m)):
        west_m = min(west_m, sites_m[site, 0])
        east_m = max(east_m, sites_m[site, 0])
        south_m = min(south_m, sites_m[site, 1])
        north_m = max(north_m, sites_m[site, 1])
        top_weight = max(top_weight, _item_weight(graph, site) * count_common(graph.cover, site, graph.cover, site))
        top_cost = max(top_cost, graph.cost[site])
        top_radius_m = max(top_radius_m, radius_m[site])
    side_m = max(east_m - west_m, north_m - south_m, top_radius_m)
    terms = graph.terms
    for site in range(len(sites_m)):
        sites[SITE.is_ban, site] = site < terms.num_bans
        sites[SITE.is_ma, site] = site >= terms.num_parents
        sites[SITE.east, site] = (sites_m[site, 0] - west_m) / side_m
        sites[SITE.north, site] = (sites_m[site, 1] - south_m) / side_m
        sites[SITE.radius, site] = radius_m[site] / side_m
        sites[SITE.cost, site] = graph.cost[site] / top_cost
    for parent in range(terms.num_parents):
        _saturate(links[parent, : terms.num_parents], graph.limit[parent], 1.0, top_weight)
    for parent in range(terms.num_bans):
        for site in range(terms.num_parents, len(sites_m)):
            weight = terms.machine_weight * capacity(graph, parent, site)
            links[parent, site] = max(weight / (weight + top_weight), 1e-6 * (graph.limit[parent, site] > 0))
    return top_weight


@no_refcount
def observe_demand(
    graph: Graph,
    forest: Forest,
    unserved: np.ndarray,
    top_weight: float,
    kind: int,
    sites: np.ndarray,
    network: np.ndarray,
) -> None:
    """The features that change when items of one kind become served. `unserved` counts those of each area."""
    parents, num_sites = graph.limit.shape
    terms = graph.terms
    weight = terms.machine_weight if kind == MACHINES else 1.0
    if kind == MACHINES:
        _saturate(sites[SITE.unserved, parents:], unserved, weight, top_weight)
        _saturate(
            sites[SITE.unserved_by_mas, : terms.num_bans], unserved[num_sites - parents :], weight, 2 * top_weight
        )
    else:
        _saturate(sites[SITE.unserved, :parents], unserved, weight, top_weight)
        _saturate(sites[SITE.unserved_by_children, :parents], unserved[parents:], weight, 2 * top_weight)
        _saturate(sites[SITE.unserved_by_relay, :parents], unserved[2 * parents :], weight, 2 * top_weight)
    left = weight * ((terms.num_machines if kind == MACHINES else terms.num_subareas) - forest.covered[kind])
    network[NETWORK.unserved_subareas + kind] = left / (left + 2 * top_weight)


@no_refcount
def observe_flow(graph: Graph, forest: Forest, top_weight: float, kind: int, sites: np.ndarray) -> None:
    """The loads and spare limits of the open sites that serve one kind of item."""
    terms = graph.terms
    for site in range(terms.num_parents, len(forest.parent)) if kind == MACHINES else range(terms.num_parents):
        if forest.parent[site] != CLOSED:
            weight = _item_weight(graph, site)
            spare = weight * spare_on_route(graph, forest, site)
            load = weight * forest.load[site]
            sites[SITE.spare, site] = spare / (spare + top_weight)
            sites[SITE.load, site] = load / (load + top_weight)


@inlined
def observe_place(graph: Graph, forest: Forest, site: int, sites: np.ndarray) -> None:
    """The features of an open site's place in the forest."""
    terms = graph.terms
    parent = forest.parent[site]
    free_ports = terms.ban_ports - forest.children[site]
    above = parent if parent >= 0 else site
    sites[SITE.is_open, site] = 1
    sites[SITE.hops, site] = forest.hops[site] / (terms.max_relays + 1)
    sites[SITE.free_ports, site] = free_ports / (free_ports + 3) if parent == FIBRE else 0.0
    sites[SITE.can_adopt, site] = site < terms.num_parents and can_adopt(graph, forest, site)
    sites[SITE.parent_east, site] = sites[SITE.east, above]
    sites[SITE.parent_north, site] = sites[SITE.north, above]
