"""The compiled deployment step."""

from typing import NamedTuple

import numpy as np

from ...core.kernels.compiled import inlined, no_refcount
from ...core.task import Progress
from .demand import Demand, recount, survey
from .features import NETWORK, SITE
from .flow import open_site
from .forest import (
    MACHINES,
    SUBAREAS,
    Forest,
    Graph,
    Terms,
    can_adopt,
    can_afford,
    clear,
    covered_weight,
    kind_served,
    roomiest_parent,
)
from .instance import CLOSED, FIBRE
from .mask import mask_parent, mask_sites, mask_start
from .observation import Observation, observe_demand, observe_flow, observe_instance, observe_place
from .scenario import Layout

STEPS_PER_SITE = 4


class State(NamedTuple):
    """What an episode keeps beside its plan."""

    steps_done: np.ndarray
    vector_reward: np.ndarray  # [batch][minus cost paid, subareas gained, machines gained]
    top_weight: np.ndarray  # [batch]: the most that any one site covers
    least_cost: np.ndarray  # [batch]: that of the cheapest site that is not free
    legal_parents: np.ndarray  # [batch][sites]: see mask.py


@inlined
def _row(layout: Layout, forests: Forest, row: int) -> tuple[Graph, Forest]:
    row_terms = layout.terms[row]
    terms = Terms(
        int(row_terms[0]),
        int(row_terms[1]),
        int(row_terms[2]),
        int(row_terms[3]),
        int(row_terms[4]),
        int(row_terms[5]),
        int(row_terms[6]),
        row_terms[7],
        row_terms[8],
    )
    graph = Graph(
        terms, layout.cost[row], layout.limit[row], layout.cover[row], layout.sites_m[row], layout.radius_m[row]
    )
    return graph, Forest(
        forests[0][row],
        forests[1][row],
        forests[2][row],
        forests[3][row],
        forests[4][row],
        forests[5][row],
        forests[6][row],
    )


@inlined
def _conclude(
    graph: Graph, forest: Forest, state: State, demand: Demand, seen: Observation, progress: Progress, row: int
) -> bool:
    """Bring the objective, the observation and the mask up to date. Returns whether any site can still be opened."""
    sites = seen.sites[row]
    network = seen.network[row]
    top_weight = state.top_weight[row]
    progress.objective[row] = covered_weight(graph, forest)
    for kind in range(2):
        if state.steps_done[row] == 0 or state.vector_reward[row, 1 + kind]:
            recount(demand, row, kind, forest.served[len(forest.parent) + kind])
            observe_demand(graph, forest, demand.unserved[kind][row], top_weight, kind, sites, network)
    left = max(graph.terms.budget - forest.spent[0], 0.0)
    network[NETWORK.budget_left] = left / max(graph.terms.budget, 1e-30)
    network[NETWORK.budget_room] = left / (left + 10 * state.least_cost[row])
    return mask_sites(graph, forest, progress.mask[row], state.legal_parents[row], sites[SITE.openable])


@no_refcount
def start(
    layout: Layout,
    forests: Forest,
    state: State,
    demand: Demand,
    seen: Observation,
    progress: Progress,
    rows: np.ndarray,
) -> None:
    """Begin with every site closed."""
    for row in rows:
        graph, forest = _row(layout, forests, row)
        clear(graph, forest)
        state.steps_done[row] = state.vector_reward[row] = seen.sites[row] = 0
        mask_start(graph.terms, progress.mask[row], state.legal_parents[row])
        state.least_cost[row] = np.inf
        for cost in graph.cost:
            state.least_cost[row] = min(state.least_cost[row], cost if cost > 0 else np.inf)
        survey(graph, demand, row)
        state.top_weight[row] = observe_instance(graph, seen.sites[row], seen.links[row])
        _conclude(graph, forest, state, demand, seen, progress, row)


@no_refcount
def step(
    layout: Layout,
    forests: Forest,
    state: State,
    demand: Demand,
    seen: Observation,
    progress: Progress,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Open the site that each action names, or stop."""
    for row in rows:
        graph, forest = _row(layout, forests, row)
        terms = graph.terms
        site, parent = divmod(actions[row], terms.num_parents)
        spent = 0.0
        subareas = forest.covered[SUBAREAS]
        machines = forest.covered[MACHINES]
        stopped = site == len(forest.parent)
        if not stopped and can_afford(graph, forest, site):
            if site < terms.num_bans or not progress.mask[row, actions[row]]:
                parent = roomiest_parent(graph, forest, site)  # so that agents without masks get on too
            if parent != CLOSED:
                open_site(graph, forest, site, parent, True)
                spent = graph.cost[site]
                observe_flow(graph, forest, state.top_weight[row], kind_served(graph, site), seen.sites[row])
                for changed in (site, parent):
                    if changed != FIBRE:
                        observe_place(graph, forest, changed, seen.sites[row])
                if site < terms.num_parents:
                    mask_parent(graph, forest, site, progress.mask[row], state.legal_parents[row])
                if parent != FIBRE and not can_adopt(graph, forest, parent):
                    mask_parent(graph, forest, parent, progress.mask[row], state.legal_parents[row])
        state.steps_done[row] += 1
        state.vector_reward[row, 0] = 0 - spent
        state.vector_reward[row, 1] = forest.covered[SUBAREAS] - subareas
        state.vector_reward[row, 2] = forest.covered[MACHINES] - machines
        ended = progress.terminated[row] = not _conclude(graph, forest, state, demand, seen, progress, row) or stopped
        progress.truncated[row] = not ended and state.steps_done[row] >= STEPS_PER_SITE * len(forest.parent)
