"""The paper's two-level tabu search (its Algorithm 2) over sets of open sites."""

from collections.abc import Callable

import numpy as np

from ...core.clock import Deadline, TimeLimit
from ...core.kernels.compiled import PartialKernel
from ...core.validation import Count
from ...envs.deployment import DeploymentInstance, DeploymentSolution
from ...envs.deployment.forest import Forest, Graph, covered_weight, make_graph, new_forest
from ...envs.deployment.instance import CLOSED
from .anneal import forest_of
from .connection import connect
from .greedy import grow

_SMALL_MOVES = 20  # on SBSs and MAs, before each move on BANs
_SWAPS = 60
_LONGEST_TABU = 5
_BAN_MOVE_EFFORT = 20  # its share of a time limit, in small moves


class TabuSearch:
    """The state of one run.

    Attributes:
        forest: Where the connection step builds.
        connect: The connection step, from a set of sites to its plan's covered weight.
        on_plan: Called with each plan within the budget that is tried, and its covered weight.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator, chains: bool) -> None:
        self.graph = graph
        self.rng = rng
        self.chains = chains
        self.forest = new_forest(graph)
        self.connect: Callable[[np.ndarray], float] = PartialKernel(connect, graph, self.forest, chains)
        self._connect_within_limits = self.connect
        self.on_plan: Callable[[Forest, float], None] = lambda forest, covered: None
        sites = np.arange(len(graph.cost))
        self.bans = sites[: graph.terms.num_bans]
        self.small = sites[graph.terms.num_bans :]
        self.tabu_for = np.zeros_like(sites)
        self.times_open = np.zeros_like(sites)
        self.best_parent = np.full_like(sites, CLOSED)
        self.best_merit = (0.0, 0.0)
        self.is_open = np.zeros(len(sites), bool)
        self._shuffler = np.random.default_rng(0)

    def _remember(self, covered: float) -> None:
        merit = (covered, -self.forest.spent[0])
        if merit > self.best_merit and self.forest.spent[0] <= self.graph.terms.budget:
            self.best_parent = self.forest.parent.copy()
            self.best_merit = merit

    def _settled(self, chosen: np.ndarray) -> np.ndarray:
        """Those of the chosen sites that the connection step opens."""
        self._remember(self.connect(chosen))
        return self.forest.parent != CLOSED

    def _neighbours(self, sites: np.ndarray) -> np.ndarray:
        """Which sites each move flips [moves][sites]: every opening and closing, and a sample of the swaps."""
        opened = sites[self.is_open[sites]]
        closed = sites[~self.is_open[sites]]
        pairs = len(opened) * len(closed)
        out, into = np.divmod(self.rng.choice(pairs, min(pairs, _SWAPS), replace=False), max(len(closed), 1))
        everywhere = np.arange(len(self.is_open))
        swaps = (opened[out, None] == everywhere) | (closed[into, None] == everywhere)
        return np.concatenate([sites[:, None] == everywhere, swaps])

    def _refilled(self, first_site: int, deadline: Deadline) -> np.ndarray:
        grow(self.graph, self.forest, first_site, deadline)
        if not self.chains:  # connecting greedy's sites anew can do worse than its own forest
            self._remember(covered_weight(self.graph, self.forest))
        return self.forest.parent != CLOSED

    def _refitted(self, chosen: np.ndarray, deadline: Deadline) -> np.ndarray:
        """After a move on BANs: shed the least used small stations down to the budget, or refill greedily up to it."""
        forest = self.forest
        terms = self.graph.terms
        while True:
            covered = self._connect_within_limits(chosen)
            if self.connect is self._connect_within_limits:
                self._remember(covered)
            small = self.small[forest.parent[self.small] != CLOSED]
            if forest.spent[0] <= terms.budget or not len(small):
                return self._refilled(len(self.bans), deadline)
            weight = np.where(small >= terms.num_parents, terms.machine_weight, 1)
            chosen = forest.parent != CLOSED
            chosen[small[(weight * forest.load[small]).argmin()]] = False

    def _move(self, on_bans: bool, deadline: Deadline) -> None:
        """Go to the best neighbour that is not tabu, even a worse one. A new overall best overrides tabu.

        If time runs short, the neighbours tried are a random sample.
        """
        sites = self.bans if on_bans else self.small
        record = self.best_merit[0]
        spent = self.forest.spent
        flips = self._neighbours(sites)
        choices = self.is_open ^ flips
        objectives = np.full(len(flips), -np.inf)
        cost = np.zeros(len(flips))
        for move in self._shuffler.permutation(len(flips)).tolist() if deadline.is_set else range(len(flips)):
            if on_bans:
                choices[move] = self._refitted(choices[move], deadline)
            covered = self.connect(choices[move])
            cost[move] = spent[0]
            if spent[0] <= self.graph.terms.budget:
                objectives[move] = covered
                self.on_plan(self.forest, covered)
            if deadline.has_passed:
                break
        # Opening a station that the connection step then leaves closed is no move at all.
        moves = (objectives > -np.inf) & (on_bans | (flips.sum(axis=1) > 1) | (cost != self.graph.cost @ self.is_open))
        allowed = np.flatnonzero(moves & (~(flips @ (self.tabu_for > 0)) | (objectives > record)))
        self.tabu_for[sites] -= self.tabu_for[sites] > 0
        if len(allowed):
            best = allowed[np.lexsort((cost[allowed], -objectives[allowed]))[0]]
            self.is_open = self._settled(choices[best])
            self.tabu_for[flips[best]] = 1 if on_bans else self.rng.integers(1, _LONGEST_TABU + 1, flips[best].sum())
        elif not deadline.has_passed:
            self._restart(sites, deadline)
        self.times_open += self.is_open

    def _restart(self, sites: np.ndarray, deadline: Deadline) -> None:
        """Clear the tabu list, and put the least often opened sites in place of the open ones."""
        self.tabu_for[sites] = 0
        chosen = self.is_open.copy()
        rarest = sites[np.argsort(self.times_open[sites], kind="stable")[: chosen[sites].sum()]]
        chosen[sites] = np.isin(sites, rarest)
        chosen = self._refitted(chosen, deadline)
        if self.graph.cost @ chosen <= self.graph.terms.budget:
            self.is_open = self._settled(chosen)

    def run(self, rounds: int, deadline: Deadline, start: np.ndarray | None = None) -> np.ndarray:
        """Search from a set of sites, or else from greedy's. Returns the best plan's parents."""
        self.is_open = self._settled(self._refilled(0, deadline) if start is None else start)
        effort_left = rounds * (_SMALL_MOVES + _BAN_MOVE_EFFORT)
        for _ in range(rounds):
            for effort in (*[1] * _SMALL_MOVES, _BAN_MOVE_EFFORT):
                if deadline.has_passed:
                    return self.best_parent
                self._move(effort > 1, deadline.part(effort / effort_left))
                effort_left -= effort
        return self.best_parent

    def improve(self, parent: np.ndarray, rounds: int, deadline: Deadline) -> np.ndarray:
        """Search from a feasible plan's sites. The plan stays a candidate, since connecting them anew can do worse."""
        forest = forest_of(self.graph, parent)
        self.best_parent = forest.parent
        self.best_merit = (covered_weight(self.graph, forest), -forest.spent[0])
        return self.run(rounds, deadline, parent != CLOSED)


def tabu(
    instance: DeploymentInstance,
    rng: np.random.Generator,
    *,
    rounds: Count = 8,
    start: DeploymentSolution | None = None,
    time_limit_s: TimeLimit = None,
) -> DeploymentSolution:
    """Tabu search whose connection step builds trees and finishes with a maximum flow."""
    deadline = Deadline(time_limit_s)
    search = TabuSearch(make_graph(instance), rng, chains=False)
    if start is None:
        return DeploymentSolution(parent=search.run(rounds, deadline))
    return DeploymentSolution(parent=search.improve(np.array(start.parent, np.int64), rounds, deadline))


def tabu_chains(
    instance: DeploymentInstance, rng: np.random.Generator, *, rounds: Count = 8, time_limit_s: TimeLimit = None
) -> DeploymentSolution:
    """Tabu search with the connection step as we read the paper: chains, and first-come assignment."""
    deadline = Deadline(time_limit_s)
    return DeploymentSolution(parent=TabuSearch(make_graph(instance), rng, chains=True).run(rounds, deadline))
