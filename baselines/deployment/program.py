"""The deployment problem as a mixed-integer program."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ...core.clock import Deadline
from ...core.records import TOLERANCE
from ...envs.deployment import DeploymentInstance
from ...envs.deployment.instance import CLOSED, FIBRE
from ..highs import Outcome, has_time_for, maximise
from ..limits import Limits

WeightedVariables = Iterable[tuple[int, float]]
_ROWS_A_LOOK = 1000  # at the clock


def _each(variables: Iterable[int], factor: float = 1.0) -> list[tuple[int, float]]:
    return [(variable, factor) for variable in variables]


def coverable(instance: DeploymentInstance) -> float:
    """The weight in range of any site: a bound that takes no solver."""
    kinds = (
        (range(instance.num_parents), 1.0),
        (range(instance.num_parents, instance.num_sites), instance.machine_weight),
    )
    return sum(weight * np.any([instance.in_range(site) for site in sites], axis=0).sum() for sites, weight in kinds)


class OutOfTime(Exception):
    """The deadline passed before a program was built."""


class Program:
    """Binaries open each site and hang it under a parent at a hop; continuous flows carry the subareas up.

    Args:
        instance: The problem.
        bans: Exactly these BANs are open; None leaves the choice to the solver, whose relaxation is then weaker.
        relaxed: Leave out the limits of the SBSs' links, which `overload` then measures.
        deadline: Building a large program takes seconds. If this passes meanwhile, `OutOfTime` is raised.
    """

    def __init__(
        self,
        instance: DeploymentInstance,
        bans: tuple[int, ...] | None = None,
        relaxed: bool = False,
        deadline: Deadline | None = None,
    ) -> None:
        self.instance = instance
        self.bans = bans
        self._deadline = deadline or Deadline()
        self._gain: list[float] = []
        self._upper: list[float] = []
        self._integral: list[bool] = []
        self._entries: list[tuple[int, int, float]] = []
        self._row_range: list[tuple[float, float]] = []
        self.links: dict[int, tuple[int, int]] = {}  # a variable's parent and site
        self._overload: list[tuple[int, int, float]] = []

        self._usable = self._reachable()
        self._opens = {site: self._variable(1, integral=True) for site in self._usable}
        for ban in bans or ():
            self._constrain([(self._opens[ban], 1)], low=1)
        self.constant = 0.0
        self._served: dict[int, list[int]] = defaultdict(list)
        self._in_range: dict[int, int] = defaultdict(int)
        self._add_items([site for site in self._usable if site < instance.num_parents], 1.0)
        self._add_items([site for site in self._usable if site >= instance.num_parents], instance.machine_weight)
        self._add_forest(relaxed)

    def _variable(self, upper: float, gain: float = 0.0, integral: bool = False) -> int:
        self._gain.append(gain)
        self._upper.append(upper)
        self._integral.append(integral)
        return len(self._gain) - 1

    def _constrain(self, terms: WeightedVariables, low: float = -math.inf, high: float = math.inf) -> None:
        if len(self._row_range) % _ROWS_A_LOOK == _ROWS_A_LOOK - 1 and self._deadline.has_passed:
            raise OutOfTime
        self._entries += [(len(self._row_range), variable, factor) for variable, factor in terms]
        self._row_range.append((low, high))

    def _reachable(self) -> list[int]:
        """The sites that some plan can open; `self._levels` gets those that can stand at each hop."""
        instance = self.instance
        linked = self.instance.limit > 0
        affordable = instance.cost <= instance.budget * (1 + TOLERANCE)
        roots = np.flatnonzero(affordable[: instance.num_bans]) if self.bans is None else np.array(self.bans, int)
        self._levels = [roots]
        for _ in range(min(instance.max_relays, len(instance.sbs_xy)) + 1 if instance.ban_ports else 0):
            parents = self._levels[-1][self._levels[-1] < instance.num_parents]
            self._levels.append(np.flatnonzero(linked[parents].any(axis=0) & affordable))
        return np.unique(np.concatenate(self._levels)).tolist()

    def _add_items(self, sites: list[int], weight: float) -> None:
        """Items with the same possible servers form a class, and need one variable a server."""
        if not sites:
            return
        in_range = np.array([self.instance.in_range(site) for site in sites])
        settled = in_range[np.isin(sites, self.bans or ())].any(axis=0)
        self.constant += weight * settled.sum()
        classes, sizes = np.unique(np.packbits(in_range[:, ~settled], axis=0), axis=1, return_counts=True)
        for servers, size in zip(np.unpackbits(classes, axis=0).T, sizes.tolist(), strict=True):
            shares = []
            for site in (sites[place] for place in servers.nonzero()[0]):
                share = self._variable(size, weight)
                shares.append(share)
                self._constrain([(share, 1), (self._opens[site], -size)], high=0)
                self._served[site].append(share)
                self._in_range[site] += size
            if len(shares) > 1:
                self._constrain(_each(shares), high=size)

    def _add_forest(self, relaxed: bool) -> None:
        instance = self.instance
        limit = self.instance.limit
        lists: list[dict[Any, list[Any]]] = [defaultdict(list) for _ in range(5)]
        placed, sent, received, ports, carried = lists  # the first three by site and hop, the others by site
        for hop in range(1, len(self._levels)):
            for parent in self._levels[hop - 1][self._levels[hop - 1] < instance.num_parents].tolist():
                stands = [self._opens[parent]] if hop == 1 else placed[parent, hop - 1]
                for site in self._levels[hop][limit[parent, self._levels[hop]] > 0].tolist():
                    link = self._variable(1, integral=True)
                    self.links[link] = parent, site
                    placed[site, hop].append(link)
                    self._constrain([(link, 1), *_each(stands, -1)], high=0)
                    if hop == 1:
                        ports[parent].append(link)
                    if site >= instance.num_parents:
                        carried[site].append(
                            (link, -min(limit[parent, site], instance.ma_capacity, self._in_range[site]))
                        )
                        continue
                    most = self._in_range[site] if hop == len(self._levels) - 1 else len(instance.subarea_xy)
                    load = self._variable(most)
                    self._constrain([(load, 1), (link, -(most if relaxed else min(most, limit[parent, site])))], high=0)
                    self._overload += [(site, load, 1), (site, link, -min(most, limit[parent, site]))]
                    sent[site, hop].append(load)
                    received[parent, hop - 1].append(load)
        for ban, links in ports.items():
            self._constrain([*_each(links), (self._opens[ban], -min(instance.ban_ports, len(links)))], high=0)
        hops = range(1, len(self._levels))
        for site in (site for site in self._usable if site >= instance.num_bans):
            self._constrain([*_each(link for hop in hops for link in placed[site, hop]), (self._opens[site], -1)], 0, 0)
            if site >= instance.num_parents:
                self._constrain([*_each(self._served[site]), *carried[site]], high=0)
                continue
            balances = [[*_each(sent[site, hop]), *_each(received[site, hop], -1)] for hop in hops]
            for hop, terms in zip(hops, balances, strict=True):
                self._constrain(terms, low=0)
                self._constrain([*terms, *_each(placed[site, hop], -self._in_range[site])], high=0)
            self._constrain([*(term for terms in balances for term in terms), *_each(self._served[site], -1)], 0, 0)

    def _matrix(self, entries: list[tuple[int, int, float]], num_rows: int) -> sparse.csr_array:
        rows, variables, factors = np.reshape(entries, (-1, 3)).T
        return sparse.csr_array((factors, (rows.astype(int), variables.astype(int))), shape=(num_rows, len(self._gain)))

    @property
    def overload(self) -> sparse.csr_array:
        """The matrix that takes a point to each site's load less its link's limit."""
        return self._matrix(self._overload, self.instance.num_sites)

    def solve(
        self,
        integral: bool,
        time_limit_s: float = math.inf,
        cutoff: float = -math.inf,
        prices: np.ndarray | None = None,
        resolution: float = math.inf,
    ) -> Outcome:
        """Maximise the covered weight, less `prices` times the overloads. Points below the cutoff are ignored."""
        if not has_time_for(len(self._entries), time_limit_s):
            return Outcome(None, math.inf, finished=False)
        deadline = Deadline(time_limit_s)
        gain = np.array(self._gain) - (0 if prices is None else prices @ self.overload)
        rows = LinearConstraint(
            self._matrix(self._entries, len(self._row_range)), *np.reshape(self._row_range, (-1, 2)).T
        )
        cost = self.instance.cost[self._usable]
        opens = np.array(list(self._opens.values()), int)
        budget = Limits(cost, np.zeros_like(opens), opens, np.array([self.instance.budget]), len(gain))
        whole = np.array(self._integral, bool) & integral
        outcome = maximise(gain, rows, whole, budget, self._upper, deadline.left_s, cutoff - self.constant, resolution)
        return Outcome(outcome.point, outcome.bound + self.constant, outcome.finished)

    def parents(self, point: np.ndarray) -> np.ndarray:
        """The plan at an integral point."""
        parent = np.full(self.instance.num_sites, CLOSED)
        parent[[site for site, variable in self._opens.items() if point[variable] > 0.5]] = FIBRE
        for link, (above, site) in self.links.items():
            if point[link] > 0.5:
                parent[site] = above
        return parent
