"""Plans built one legal opening at a time."""

import numpy as np

from ...core.kernels.compiled import inlined, kernel
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.flow import (
    Forest,
    Graph,
    can_adopt,
    can_afford,
    covered_weight,
    make_graph,
    new_forest,
    open_site,
)
from ...envs.deployment.instance import CLOSED, FIBRE


@kernel
def _copy(source: Forest, target: Forest) -> None:
    num_sites = len(source.parent)
    for site in range(num_sites + 2):
        if site < num_sites:
            target.parent[site], target.hops[site] = source.parent[site], source.hops[site]
            target.children[site], target.load[site] = source.children[site], source.load[site]
        if site >= num_sites or source.parent[site] != CLOSED:
            for word in range(source.served.shape[1]):
                target.served[site, word] = source.served[site, word]
    target.covered[0], target.covered[1], target.spent[0] = source.covered[0], source.covered[1], source.spent[0]


@inlined
def _is_legal(graph: Graph, forest: Forest, site: int, parent: int) -> bool:
    if parent == FIBRE:
        return site < graph.terms.num_bans
    return graph.limit[parent, site] > 0 and can_adopt(graph, forest, parent)


@kernel
def _legal_openings(graph: Graph, forest: Forest, first_site: int) -> list[tuple[int, int]]:
    return [
        (site, parent)
        for site in range(first_site, len(forest.parent))
        for parent in range(FIBRE, graph.terms.num_parents if can_afford(graph, forest, site) else FIBRE)
        if _is_legal(graph, forest, site, parent)
    ]


@kernel
def grow(graph: Graph, forest: Forest, first_site: int) -> None:
    """Make the opening of most exact gain per cost, among the sites from `first_site` on, until none gains."""
    trial = new_forest(graph)
    while True:
        best, best_ratio = (CLOSED, CLOSED), 0.0
        for site, parent in _legal_openings(graph, forest, first_site):
            _copy(forest, trial)
            open_site(graph, trial, site, parent)
            ratio = (covered_weight(graph, trial) - covered_weight(graph, forest)) / max(graph.cost[site], 1e-30)
            if ratio > best_ratio:
                best, best_ratio = (site, parent), ratio
        if best_ratio == 0:
            return
        open_site(graph, forest, best[0], best[1])


def greedy(instance: DeploymentInstance) -> DeploymentSolution:
    """The legal opening with the largest gain per cost, until none gains."""
    graph = make_graph(instance)
    forest = new_forest(graph)
    grow(graph, forest, 0)
    return DeploymentSolution(parent=forest.parent)


def random(instance: DeploymentInstance, rng: np.random.Generator) -> DeploymentSolution:
    """Uniformly random legal openings until there is none."""
    graph = make_graph(instance)
    forest = new_forest(graph)
    while openings := _legal_openings(graph, forest, 0):
        open_site(graph, forest, *openings[rng.integers(len(openings))])
    return DeploymentSolution(parent=forest.parent)
