"""The paper's two-level tabu search (its Algorithm 2) over sets of open sites."""

import numpy as np

from ...core.validation import Count
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.flow import Forest, covered_weight, make_graph, new_forest
from ...envs.deployment.instance import CLOSED
from .connection import connect, connect_all
from .greedy import grow

_SMALL_MOVES = 20  # on SBSs and MAs, before each move on BANs
_SWAPS = 60
_LONGEST_TABU = 5


class _Search:
    """The state of one run."""

    def __init__(self, instance: DeploymentInstance, rng: np.random.Generator, chains: bool) -> None:
        self.graph, self.rng, self.chains = make_graph(instance), rng, chains
        sites = np.arange(instance.num_sites)
        self.bans, self.small = sites[: instance.num_bans], sites[instance.num_bans :]
        self.tabu_for, self.times_open = np.zeros_like(sites), np.zeros_like(sites)
        self.best_parent, self.best_merit = np.full_like(sites, CLOSED), (0.0, 0.0)
        forest = new_forest(self.graph)
        grow(self.graph, forest, 0)
        if not chains:  # connecting greedy's sites anew can do worse than its own forest
            self._remember(forest)
        self.is_open = self._settled(forest.parent != CLOSED)

    def _remember(self, forest: Forest) -> None:
        merit = (covered_weight(self.graph, forest), -forest.spent[0])
        if merit > self.best_merit and forest.spent[0] <= self.graph.terms.budget:
            self.best_parent, self.best_merit = forest.parent.copy(), merit

    def _connected(self, chosen: np.ndarray) -> Forest:
        forest = new_forest(self.graph)
        connect(self.graph, forest, chosen, self.chains)
        self._remember(forest)
        return forest

    def _settled(self, chosen: np.ndarray) -> np.ndarray:
        """Those of the chosen sites that the connection step opens."""
        return self._connected(chosen).parent != CLOSED

    def _neighbours(self, sites: np.ndarray) -> np.ndarray:
        """Which sites each move flips [moves][sites]: every opening and closing, and a sample of the swaps."""
        opened, closed = sites[self.is_open[sites]], sites[~self.is_open[sites]]
        pairs = len(opened) * len(closed)
        out, into = np.divmod(self.rng.choice(pairs, min(pairs, _SWAPS), replace=False), max(len(closed), 1))
        everywhere = np.arange(len(self.is_open))
        swaps = (opened[out, None] == everywhere) | (closed[into, None] == everywhere)
        return np.concatenate([sites[:, None] == everywhere, swaps])

    def _refitted(self, chosen: np.ndarray) -> np.ndarray:
        """After a move on BANs: shed the least used small stations down to the budget, or refill greedily up to it."""
        forest = self._connected(chosen)
        while forest.spent[0] > self.graph.terms.budget and len(
            small := self.small[forest.parent[self.small] != CLOSED]
        ):
            weight = np.where(small >= self.graph.terms.num_parents, self.graph.terms.machine_weight, 1)
            chosen = forest.parent != CLOSED
            chosen[small[(weight * forest.load[small]).argmin()]] = False
            forest = self._connected(chosen)
        grow(self.graph, forest, len(self.bans))
        if not self.chains:
            self._remember(forest)
        return forest.parent != CLOSED

    def move(self, on_bans: bool) -> None:
        """Go to the best neighbour that is not tabu, even a worse one. A new overall best overrides tabu."""
        sites, record = self.bans if on_bans else self.small, self.best_merit[0]
        flips = self._neighbours(sites)
        choices = self.is_open ^ flips
        if on_bans:
            choices = np.array([self._refitted(chosen) for chosen in choices])
        weight, cost = connect_all(self.graph, choices, self.chains)
        # Opening a station that the connection step then leaves closed is no move at all.
        moves = (weight >= 0) & (on_bans | (flips.sum(axis=1) > 1) | (cost != self.graph.cost @ self.is_open))
        allowed = np.flatnonzero(moves & (~(flips @ (self.tabu_for > 0)) | (weight > record)))
        self.tabu_for[sites] -= self.tabu_for[sites] > 0
        if len(allowed):
            best = allowed[np.lexsort((cost[allowed], -weight[allowed]))[0]]
            self.is_open = self._settled(choices[best])
            self.tabu_for[flips[best]] = 1 if on_bans else self.rng.integers(1, _LONGEST_TABU + 1, flips[best].sum())
        else:
            self._restart(sites)
        self.times_open += self.is_open

    def _restart(self, sites: np.ndarray) -> None:
        """Clear the tabu list, and put the least often opened sites in place of the open ones."""
        self.tabu_for[sites], chosen = 0, self.is_open.copy()
        rarest = sites[np.argsort(self.times_open[sites], kind="stable")[: chosen[sites].sum()]]
        chosen[sites] = np.isin(sites, rarest)
        if self.graph.cost @ (chosen := self._refitted(chosen)) <= self.graph.terms.budget:
            self.is_open = self._settled(chosen)


def _search(instance: DeploymentInstance, rng: np.random.Generator, rounds: int, chains: bool) -> DeploymentSolution:
    search = _Search(instance, rng, chains)
    for _ in range(rounds):
        for _ in range(_SMALL_MOVES):
            search.move(on_bans=False)
        search.move(on_bans=True)
    return DeploymentSolution(parent=search.best_parent)


def tabu(instance: DeploymentInstance, rng: np.random.Generator, *, rounds: Count = 8) -> DeploymentSolution:
    """Tabu search whose connection step builds trees and finishes with a maximum flow."""
    return _search(instance, rng, rounds, chains=False)


def tabu_chains(instance: DeploymentInstance, rng: np.random.Generator, *, rounds: Count = 8) -> DeploymentSolution:
    """Tabu search with the connection step as we read the paper: chains, and first-come assignment."""
    return _search(instance, rng, rounds, chains=True)
