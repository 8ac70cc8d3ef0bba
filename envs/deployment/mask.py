"""The action mask, updated in place. `legal_parents` counts, for each site, the legal actions that open it."""

import numpy as np

from ...core.kernels.compiled import inlined, no_refcount
from .forest import Forest, Graph, Terms, can_adopt, can_afford


@inlined
def mask_start(terms: Terms, mask: np.ndarray, legal_parents: np.ndarray) -> None:
    """With every site closed, only BANs can be opened."""
    mask[:-1] = False
    legal_parents[:] = 0
    for ban in range(terms.num_bans):
        legal_parents[ban] = mask[ban * terms.num_parents + ban] = True


@no_refcount
def mask_parent(graph: Graph, forest: Forest, parent: int, mask: np.ndarray, legal_parents: np.ndarray) -> None:
    """Bring up to date the actions that open a site under this parent."""
    parents, num_sites = graph.limit.shape
    adopts = can_adopt(graph, forest, parent)
    for site in range(num_sites):
        if graph.limit[parent, site] > 0:
            legal = adopts & can_afford(graph, forest, site)
            action = np.uint32(site * parents + parent)
            legal_parents[site] += int(legal) - int(mask[action])
            mask[action] = legal


@inlined
def mask_sites(graph: Graph, forest: Forest, mask: np.ndarray, legal_parents: np.ndarray, openable: np.ndarray) -> bool:
    """Mask the sites that are open or too dear. Returns whether any can still be opened."""
    parents = graph.terms.num_parents
    any_openable = False
    for site in range(len(legal_parents)):
        if (legal_parents[site] > 0) & (not can_afford(graph, forest, site)):
            mask[site * parents : (site + 1) * parents] = False
            legal_parents[site] = 0
        openable[site] = legal_parents[site] > 0
        any_openable |= legal_parents[site] > 0
    return any_openable
