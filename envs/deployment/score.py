"""The objective and feasibility of a plan, by SciPy's maximum flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from ...core.errors import SkyhaulError
from ...core.records import Score, broken, require_shape, within
from .instance import CLOSED, FIBRE, UNLIMITED, DeploymentInstance, DeploymentSolution, hops_to_fibre


def _link_limit(instance: DeploymentInstance, parent: np.ndarray) -> np.ndarray:
    """The limit of each site's link to its parent: none for an open BAN, and 0 where there is no such link."""
    sites = np.arange(len(parent))
    linked = (parent >= 0) & (parent < instance.num_parents)
    limit = np.where(linked, instance.limit[np.where(linked, parent, 0), sites], 0)
    return np.where((parent == FIBRE) & (sites < instance.num_bans), UNLIMITED, limit)


def coverage(instance: DeploymentInstance, parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Marks the subareas and the machines that one best assignment serves."""
    num_sites = instance.num_sites
    num_subareas = len(instance.subarea_xy)
    items = num_sites + np.arange(num_subareas + len(instance.machine_xy))
    source = num_sites + len(items)
    sink = num_sites + len(items) + 1
    capacity = _link_limit(instance, parent)
    capacity[instance.num_parents :] = capacity[instance.num_parents :].clip(max=instance.ma_capacity)
    arcs = [np.broadcast_arrays(source, items, 1)]
    for site in np.flatnonzero(capacity).tolist():
        first_item = num_sites + num_subareas * (site >= instance.num_parents)
        arcs.append(np.broadcast_arrays(first_item + np.flatnonzero(instance.in_range(site)), site, 1))
        arcs.append(np.broadcast_arrays([site], sink if parent[site] == FIBRE else parent[site], capacity[site]))
    tails, heads, capacities = np.concatenate(arcs, axis=1).astype(np.int32)
    network = sparse.csr_array((capacities, (tails, heads)), shape=(sink + 1, sink + 1))
    served = maximum_flow(network, source, sink).flow[[source]].toarray()[0, items] > 0
    return served[:num_subareas], served[num_subareas:]


def _has_cycle(parent: np.ndarray) -> bool:
    children = np.flatnonzero(parent >= 0)
    arcs = sparse.coo_array((np.ones(len(children)), (children, parent[children])), shape=(len(parent),) * 2)
    return connected_components(arcs, connection="strong")[0] < len(parent) or (parent[children] == children).any()


def score(instance: DeploymentInstance, solution: DeploymentSolution) -> Score:
    """The covered weight, F0 - F. Violations: `budget`, `closed_parent`, `link`, `cycle`, `hops` and `ports`."""
    parent = solution.parent
    require_shape("parent", parent, instance.num_sites)
    if parent.max() >= len(parent):
        raise SkyhaulError(f"parent holds {parent.max()}, but this instance's sites are 0 to {len(parent) - 1}.")
    is_open = parent != CLOSED
    parents = parent[parent >= 0]
    cost = float(instance.cost[is_open].sum())
    subareas, machines = coverage(instance, parent)
    uncovered_subareas = int(np.sum(~subareas))
    uncovered_machines = int(np.sum(~machines))
    return Score(
        objective=float(subareas.sum() + instance.machine_weight * machines.sum()),
        violations=broken(
            budget=within(cost, instance.budget),
            closed_parent=is_open[parents],
            link=_link_limit(instance, parent)[is_open] > 0,
            cycle=not _has_cycle(parent),
            hops=hops_to_fibre(parent) <= instance.max_relays + 1,
            ports=np.bincount(parents)[: instance.num_bans] <= instance.ban_ports,
        ),
        metrics={
            "F": uncovered_subareas + instance.machine_weight * uncovered_machines,
            "cost": cost,
            "uncovered_subareas": uncovered_subareas,
            "uncovered_machines": uncovered_machines,
        },
    )
