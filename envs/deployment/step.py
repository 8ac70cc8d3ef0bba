"""The compiled deployment step."""

from typing import NamedTuple

import numpy as np

from ..compiled import entry, inlined, kernel
from ..task import Progress
from .bitsets import count_common
from .flow import (
    MACHINES,
    SUBAREAS,
    Graph,
    Plan,
    Terms,
    can_adopt,
    can_afford,
    capacity,
    clear,
    covered_weight,
    kind_served,
    open_site,
    roomiest_parent,
    spare_on_route,
)
from .instance import CLOSED, FIBRE
from .scenario import Layout

SITE_FEATURES, NETWORK_FEATURES = 19, 4
STEPS_PER_SITE = 4


class Observation(NamedTuple):
    """All in [0, 1]; docs/deployment.md lists the features. A weight w shows as w / (w + the most any site covers)."""

    sites: np.ndarray  # [batch][SITE_FEATURES][sites]
    links: np.ndarray  # [batch][parents][sites]: the weight that each link can carry
    network: np.ndarray  # [batch][NETWORK_FEATURES]


class State(NamedTuple):
    """What an episode keeps beside its plan."""

    steps_done: np.ndarray
    vector_reward: np.ndarray  # [batch][minus cost paid, subareas gained, machines gained]
    top_weight: np.ndarray  # [batch]: the most that any one site covers
    # [batch][3 * parents][words]: for each parent, what is in range of the SBSs that it could feed directly, of those
    # it could feed through one relay, and of the MAs it could feed
    prospects: np.ndarray


@inlined
def _row(terms: Terms, layout: Layout, plans: Plan, row: int) -> tuple[Graph, Plan]:
    graph = Graph(terms, layout.cost[row], layout.limit[row], layout.cover[row])
    return graph, Plan(
        plans[0][row], plans[1][row], plans[2][row], plans[3][row], plans[4][row], plans[5][row], plans[6][row]
    )


@inlined
def _item_weight(graph: Graph, site: int) -> float:
    return graph.terms.machine_weight if kind_served(graph, site) == MACHINES else 1.0


@inlined
def _merge(sets: np.ndarray, into: int, others: np.ndarray, other: int) -> None:
    left, right = np.uint32(into), np.uint32(other)
    for word in range(sets.shape[1]):
        sets[left, word] |= others[right, word]


@kernel
def _survey(graph: Graph, prospects: np.ndarray) -> None:
    """Fill the `prospects` of one instance."""
    parents, num_sites = graph.limit.shape
    prospects[:] = 0
    for parent in range(parents):
        for site in range(num_sites):
            if graph.limit[parent, site]:
                _merge(prospects, parent + 2 * parents * (site >= parents), graph.cover, site)
    direct = prospects[:parents].copy()
    for parent in range(parents):
        for site in range(parents):
            if graph.limit[parent, site]:
                _merge(prospects, parents + parent, direct, site)


@kernel
def _observe_instance(
    graph: Graph, sites_m: np.ndarray, radius_m: np.ndarray, sites: np.ndarray, links: np.ndarray
) -> float:
    """The features that never change. Returns the scale of weights."""
    west_m = east_m = sites_m[0, 0]
    south_m = north_m = sites_m[0, 1]
    top_weight = top_cost = top_radius_m = 1e-30
    for site in range(len(sites_m)):
        west_m, east_m = min(west_m, sites_m[site, 0]), max(east_m, sites_m[site, 0])
        south_m, north_m = min(south_m, sites_m[site, 1]), max(north_m, sites_m[site, 1])
        top_weight = max(top_weight, _item_weight(graph, site) * count_common(graph.cover, site, graph.cover, site))
        top_cost, top_radius_m = max(top_cost, graph.cost[site]), max(top_radius_m, radius_m[site])
    side_m, terms = max(east_m - west_m, north_m - south_m, top_radius_m), graph.terms
    for site in range(len(sites_m)):
        sites[0, site], sites[1, site] = site < terms.num_bans, site >= terms.num_parents
        sites[2, site], sites[3, site] = (sites_m[site, 0] - west_m) / side_m, (sites_m[site, 1] - south_m) / side_m
        sites[4, site], sites[5, site] = radius_m[site] / side_m, graph.cost[site] / top_cost
    for parent in range(terms.num_parents):
        for site in range(terms.num_parents):
            links[parent, site] = graph.limit[parent, site] / (graph.limit[parent, site] + top_weight)
        for site in range(terms.num_parents, len(sites_m)):
            weight = terms.machine_weight * capacity(graph, parent, site) if parent < terms.num_bans else 0.0
            links[parent, site] = max(weight / (weight + top_weight), 1e-6 * (graph.limit[parent, site] > 0))
    return top_weight


@kernel
def _mask(graph: Graph, plan: Plan, mask: np.ndarray, openable: np.ndarray) -> bool:
    """Fill the mask, and which sites can be opened. Returns whether any can."""
    parents, num_sites = graph.limit.shape
    adopters, num_adopters, found = np.empty(parents, np.uint32), 0, False
    mask[:-1] = False
    for parent in range(parents):
        adopters[num_adopters] = parent
        num_adopters += can_adopt(graph, plan, parent)
    for site in range(num_sites):
        legal = can_afford(graph, plan, site)
        if legal and site < graph.terms.num_bans:
            mask[site * parents + site] = True
        elif legal:
            legal, first = False, np.uint32(site * parents)
            for place in range(num_adopters):
                linked = graph.limit[adopters[place], site] > 0
                mask[first + adopters[place]], legal = linked, legal | linked
        openable[site], found = legal, found | legal
    return found


@kernel
def _observe_demand(
    graph: Graph,
    plan: Plan,
    prospects: np.ndarray,
    top_weight: float,
    kind: int,
    sites: np.ndarray,
    network: np.ndarray,
) -> None:
    """The features that change when items of one kind become served."""
    (parents, num_sites), terms = graph.limit.shape, graph.terms
    weight, unserved_row = terms.machine_weight if kind == MACHINES else 1.0, num_sites + kind
    for site in range(parents, num_sites) if kind == MACHINES else range(parents):
        unserved = weight * count_common(graph.cover, site, plan.served, unserved_row)
        sites[8, site] = unserved / (unserved + top_weight)
    for part in range(2, 3) if kind == MACHINES else range(2):
        for site in range(terms.num_bans if kind == MACHINES else parents):
            unserved = weight * count_common(prospects, part * parents + site, plan.served, unserved_row)
            sites[16 + part, site] = unserved / (unserved + 2 * top_weight)
    unserved = weight * ((terms.num_machines if kind == MACHINES else terms.num_subareas) - plan.covered[kind])
    network[2 + kind] = unserved / (unserved + 2 * top_weight)


@kernel
def _observe_plan(graph: Graph, plan: Plan, top_weight: float, sites: np.ndarray, network: np.ndarray) -> None:
    """The features of the open sites, and the budget."""
    terms, least_cost = graph.terms, np.inf
    for site in range(len(plan.parent)):
        parent, weight = plan.parent[site], _item_weight(graph, site)
        least_cost = min(least_cost, graph.cost[site] if graph.cost[site] > 0 else np.inf)
        if parent == CLOSED:
            continue
        spare, load = weight * spare_on_route(graph, plan, site), weight * plan.load[site]
        free_ports, above = terms.ban_ports - plan.children[site], parent if parent >= 0 else site
        sites[7, site] = 1
        sites[9, site], sites[10, site] = spare / (spare + top_weight), load / (load + top_weight)
        sites[11, site] = plan.hops[site] / (terms.max_relays + 1)
        sites[12, site] = free_ports / (free_ports + 3) if parent == FIBRE else 0.0
        sites[13, site] = site < terms.num_parents and can_adopt(graph, plan, site)
        sites[14, site], sites[15, site] = sites[2, above], sites[3, above]
    left = max(terms.budget - plan.spent[0], 0.0)
    network[0], network[1] = left / max(terms.budget, 1e-30), left / (left + 10 * least_cost)


@inlined
def _conclude(graph: Graph, plan: Plan, state: State, seen: Observation, progress: Progress, row: int) -> bool:
    """Bring the objective, the observation and the mask up to date. Returns whether any site can still be opened."""
    sites, network, top_weight = seen.sites[row], seen.network[row], state.top_weight[row]
    progress.objective[row] = covered_weight(graph, plan)
    for kind in range(2):
        if state.steps_done[row] == 0 or state.vector_reward[row, 1 + kind]:
            _observe_demand(graph, plan, state.prospects[row], top_weight, kind, sites, network)
    _observe_plan(graph, plan, top_weight, sites, network)
    return _mask(graph, plan, progress.mask[row], sites[6])


@entry
def start(
    terms: Terms,
    layout: Layout,
    plans: Plan,
    state: State,
    seen: Observation,
    progress: Progress,
    radius_m: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Begin with every site closed."""
    for row in rows:
        graph, plan = _row(terms, layout, plans, row)
        clear(graph, plan)
        state.steps_done[row] = state.vector_reward[row] = seen.sites[row] = 0
        _survey(graph, state.prospects[row])
        state.top_weight[row] = _observe_instance(
            graph, layout.sites_m[row], radius_m, seen.sites[row], seen.links[row]
        )
        _conclude(graph, plan, state, seen, progress, row)


@entry
def step(
    terms: Terms,
    layout: Layout,
    plans: Plan,
    state: State,
    seen: Observation,
    progress: Progress,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Open the site that each action names, or stop."""
    for row in rows:
        graph, plan = _row(terms, layout, plans, row)
        site, parent = divmod(actions[row], terms.num_parents)
        spent, subareas, machines, stopped = (
            0.0,
            plan.covered[SUBAREAS],
            plan.covered[MACHINES],
            site == len(plan.parent),
        )
        if not stopped and can_afford(graph, plan, site):
            if site < terms.num_bans or not progress.mask[row, actions[row]]:
                parent = roomiest_parent(graph, plan, site)  # so that agents without masks get on too
            if parent != CLOSED:
                open_site(graph, plan, site, parent)
                spent = graph.cost[site]
        state.steps_done[row] += 1
        state.vector_reward[row, 0] = 0 - spent
        state.vector_reward[row, 1] = plan.covered[SUBAREAS] - subareas
        state.vector_reward[row, 2] = plan.covered[MACHINES] - machines
        ended = progress.terminated[row] = not _conclude(graph, plan, state, seen, progress, row) or stopped
        progress.truncated[row] = not ended and state.steps_done[row] >= STEPS_PER_SITE * len(plan.parent)
