"""The compiled deployment step."""

from typing import NamedTuple

import numpy as np

from ..compiled import entry, inlined, kernel
from ..task import Progress
from .bitsets import count_common
from .demand import Demand, recount, survey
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
    least_cost: np.ndarray  # [batch]: that of the cheapest site that is not free
    legal_parents: np.ndarray  # [batch][sites]: how many actions in the mask open each site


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
def _saturate(features: np.ndarray, items: np.ndarray, item_weight: float, half_weight: float) -> None:
    for place in range(len(features)):
        weight = item_weight * items[place]
        features[place] = weight / (weight + half_weight)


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
        _saturate(links[parent, : terms.num_parents], graph.limit[parent], 1.0, top_weight)
    for parent in range(terms.num_bans):
        for site in range(terms.num_parents, len(sites_m)):
            weight = terms.machine_weight * capacity(graph, parent, site)
            links[parent, site] = max(weight / (weight + top_weight), 1e-6 * (graph.limit[parent, site] > 0))
    return top_weight


@kernel
def _mask_parent(graph: Graph, plan: Plan, parent: int, mask: np.ndarray, legal_parents: np.ndarray) -> None:
    """Bring up to date the actions that open a site under this parent."""
    (parents, num_sites), adopts = graph.limit.shape, can_adopt(graph, plan, parent)
    for site in range(num_sites):
        if graph.limit[parent, site] > 0:
            legal, action = adopts & can_afford(graph, plan, site), np.uint32(site * parents + parent)
            legal_parents[site] += int(legal) - int(mask[action])
            mask[action] = legal


@inlined
def _mask_sites(graph: Graph, plan: Plan, mask: np.ndarray, legal_parents: np.ndarray, openable: np.ndarray) -> bool:
    """Mask the sites that are open or too dear. Returns whether any can still be opened."""
    parents, found = graph.terms.num_parents, False
    for site in range(len(legal_parents)):
        if (legal_parents[site] > 0) & (not can_afford(graph, plan, site)):
            mask[site * parents : (site + 1) * parents] = False
            legal_parents[site] = 0
        openable[site], found = legal_parents[site] > 0, found | (legal_parents[site] > 0)
    return found


@kernel
def _observe_demand(
    graph: Graph, plan: Plan, unserved: np.ndarray, top_weight: float, kind: int, sites: np.ndarray, network: np.ndarray
) -> None:
    """The features that change when items of one kind become served. `unserved` counts those of each area."""
    (parents, num_sites), terms = graph.limit.shape, graph.terms
    weight = terms.machine_weight if kind == MACHINES else 1.0
    if kind == MACHINES:
        _saturate(sites[8, parents:], unserved, weight, top_weight)
        _saturate(sites[18, : terms.num_bans], unserved[num_sites - parents :], weight, 2 * top_weight)
    else:
        _saturate(sites[8, :parents], unserved, weight, top_weight)
        _saturate(sites[16, :parents], unserved[parents:], weight, 2 * top_weight)
        _saturate(sites[17, :parents], unserved[2 * parents :], weight, 2 * top_weight)
    left = weight * ((terms.num_machines if kind == MACHINES else terms.num_subareas) - plan.covered[kind])
    network[2 + kind] = left / (left + 2 * top_weight)


@kernel
def _observe_flow(graph: Graph, plan: Plan, top_weight: float, kind: int, sites: np.ndarray) -> None:
    """The loads and spare limits of the open sites that serve one kind of item."""
    terms = graph.terms
    for site in range(terms.num_parents, len(plan.parent)) if kind == MACHINES else range(terms.num_parents):
        if plan.parent[site] != CLOSED:
            weight = _item_weight(graph, site)
            spare, load = weight * spare_on_route(graph, plan, site), weight * plan.load[site]
            sites[9, site], sites[10, site] = spare / (spare + top_weight), load / (load + top_weight)


@inlined
def _observe_place(graph: Graph, plan: Plan, site: int, sites: np.ndarray) -> None:
    """The features of an open site's place in the forest."""
    terms, parent = graph.terms, plan.parent[site]
    free_ports, above = terms.ban_ports - plan.children[site], parent if parent >= 0 else site
    sites[7, site] = 1
    sites[11, site] = plan.hops[site] / (terms.max_relays + 1)
    sites[12, site] = free_ports / (free_ports + 3) if parent == FIBRE else 0.0
    sites[13, site] = site < terms.num_parents and can_adopt(graph, plan, site)
    sites[14, site], sites[15, site] = sites[2, above], sites[3, above]


@inlined
def _conclude(
    graph: Graph, plan: Plan, state: State, demand: Demand, seen: Observation, progress: Progress, row: int
) -> bool:
    """Bring the objective, the observation and the mask up to date. Returns whether any site can still be opened."""
    sites, network, top_weight = seen.sites[row], seen.network[row], state.top_weight[row]
    progress.objective[row] = covered_weight(graph, plan)
    for kind in range(2):
        if state.steps_done[row] == 0 or state.vector_reward[row, 1 + kind]:
            unserved = recount(demand, row, kind, plan.served[len(plan.parent) + kind])
            _observe_demand(graph, plan, unserved, top_weight, kind, sites, network)
    left = max(graph.terms.budget - plan.spent[0], 0.0)
    network[0], network[1] = left / max(graph.terms.budget, 1e-30), left / (left + 10 * state.least_cost[row])
    return _mask_sites(graph, plan, progress.mask[row], state.legal_parents[row], sites[6])


@entry
def start(
    terms: Terms,
    layout: Layout,
    plans: Plan,
    state: State,
    demand: Demand,
    seen: Observation,
    progress: Progress,
    radius_m: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Begin with every site closed."""
    for row in rows:
        graph, plan = _row(terms, layout, plans, row)
        clear(graph, plan)
        state.steps_done[row] = state.vector_reward[row] = state.legal_parents[row] = seen.sites[row] = 0
        progress.mask[row, :-1] = False
        for ban in range(terms.num_bans):
            state.legal_parents[row, ban] = progress.mask[row, ban * terms.num_parents + ban] = True
        state.least_cost[row] = np.inf
        for cost in graph.cost:
            state.least_cost[row] = min(state.least_cost[row], cost if cost > 0 else np.inf)
        survey(graph, demand, row)
        state.top_weight[row] = _observe_instance(
            graph, layout.sites_m[row], radius_m, seen.sites[row], seen.links[row]
        )
        _conclude(graph, plan, state, demand, seen, progress, row)


@entry
def step(
    terms: Terms,
    layout: Layout,
    plans: Plan,
    state: State,
    demand: Demand,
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
                _observe_flow(graph, plan, state.top_weight[row], kind_served(graph, site), seen.sites[row])
                for changed in (site, parent):
                    if changed != FIBRE:
                        _observe_place(graph, plan, changed, seen.sites[row])
                if site < terms.num_parents:
                    _mask_parent(graph, plan, site, progress.mask[row], state.legal_parents[row])
                if parent != FIBRE and not can_adopt(graph, plan, parent):
                    _mask_parent(graph, plan, parent, progress.mask[row], state.legal_parents[row])
        state.steps_done[row] += 1
        state.vector_reward[row, 0] = 0 - spent
        state.vector_reward[row, 1] = plan.covered[SUBAREAS] - subareas
        state.vector_reward[row, 2] = plan.covered[MACHINES] - machines
        ended = progress.terminated[row] = not _conclude(graph, plan, state, demand, seen, progress, row) or stopped
        progress.truncated[row] = not ended and state.steps_done[row] >= STEPS_PER_SITE * len(plan.parent)
