"""Plans built one legal opening at a time."""

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.kernels.compiled import inlined, kernel
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.flow import open_site
from ...envs.deployment.forest import (
    MACHINES,
    SUBAREAS,
    Forest,
    Graph,
    can_adopt,
    can_afford,
    covered_weight,
    make_graph,
    new_forest,
)
from ...envs.deployment.instance import CLOSED, FIBRE
from .gains import Opening, best_opening, new_memo

_OPENINGS_A_CALL = 32


@inlined
def _is_legal(graph: Graph, forest: Forest, site: int, parent: int) -> bool:
    if parent == FIBRE:
        return site < graph.terms.num_bans
    return graph.limit[parent, site] > 0 and can_adopt(graph, forest, parent)


@inlined
def _stands(graph: Graph, forest: Forest, opening: Opening) -> bool:
    _, site, parent = opening
    return site == CLOSED or (can_afford(graph, forest, site) and _is_legal(graph, forest, site, parent))


@kernel
def _legal_openings(graph: Graph, forest: Forest) -> list[tuple[int, int]]:
    return [
        (site, parent)
        for site in range(len(forest.parent))
        for parent in range(FIBRE, graph.terms.num_parents if can_afford(graph, forest, site) else FIBRE)
        if _is_legal(graph, forest, site, parent)
    ]


@kernel
def _grow(graph: Graph, forest: Forest, first_site: int, openings: int) -> bool:
    """Returns whether no opening gains any more."""
    memo = new_memo(graph)
    bans = graph.terms.num_bans
    for_subareas = best_opening(graph, forest, memo, SUBAREAS, first_site)
    for_machines = best_opening(graph, forest, memo, MACHINES, first_site)
    for _ in range(openings):
        best = for_subareas if for_subareas.ratio >= for_machines.ratio else for_machines
        if best.ratio == 0:
            return True
        open_site(graph, forest, best.site, best.parent, False)
        # The other kind's best stays its best while it stays legal, unless there is a new BAN to hang under.
        is_ma = best.site >= graph.terms.num_parents
        if not (is_ma and _stands(graph, forest, for_subareas)):
            for_subareas = best_opening(graph, forest, memo, SUBAREAS, first_site)
        if is_ma or best.site < bans or not _stands(graph, forest, for_machines):
            for_machines = best_opening(graph, forest, memo, MACHINES, first_site)
    return False


def grow(graph: Graph, forest: Forest, first_site: int, deadline: Deadline) -> None:
    """Make the opening of most exact gain per cost, among the sites from `first_site` on, until none gains."""
    while not (_grow(graph, forest, first_site, _OPENINGS_A_CALL) or deadline.has_passed):
        pass


def grown_from(graph: Graph, bans: tuple[int, ...], deadline: Deadline) -> Forest:
    """The greedy plan under those of these BANs that the budget buys; or without any, under BANs of its choice."""
    forest = new_forest(graph)
    for ban in bans:
        if can_afford(graph, forest, ban):
            open_site(graph, forest, ban, FIBRE, True)
    grow(graph, forest, graph.terms.num_bans if bans else 0, deadline)
    return forest


def _from_idle_bans(graph: Graph, deadline: Deadline) -> Forest:
    """Where no BAN covers anything itself: add the BAN under which the plan grows best, while that gains."""
    best = new_forest(graph)
    bans: tuple[int, ...] = ()
    while True:
        kept = bans
        for ban in sorted(set(range(graph.terms.num_bans)) - set(kept)):
            trial = grown_from(graph, (*kept, ban), deadline)
            if covered_weight(graph, trial) > covered_weight(graph, best):
                best = trial
                bans = (*kept, ban)
            if deadline.has_passed:
                return best
        if bans == kept:
            return best


def greedy(instance: DeploymentInstance, *, time_limit_s: TimeLimit = None) -> DeploymentSolution:
    """The legal opening with the largest gain per cost, until none gains."""
    deadline = Deadline(time_limit_s)
    graph = make_graph(instance)
    forest = new_forest(graph)
    grow(graph, forest, 0, deadline)
    if covered_weight(graph, forest) == 0:
        forest = _from_idle_bans(graph, deadline)
    return DeploymentSolution(parent=forest.parent)


def random(instance: DeploymentInstance, rng: np.random.Generator) -> DeploymentSolution:
    """Uniformly random legal openings until there is none."""
    graph = make_graph(instance)
    forest = new_forest(graph)
    openings = _legal_openings(graph, forest)
    while openings:
        open_site(graph, forest, *openings[rng.integers(len(openings))], True)
        openings = _legal_openings(graph, forest)
    return DeploymentSolution(parent=forest.parent)
