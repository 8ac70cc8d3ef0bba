"""Optima of small instances, by enumeration."""

import itertools

import numpy as np
import skyhaul


def association_optima(instance):
    """With all limits, and with the bandwidth's alone."""
    choices = np.array(list(itertools.product(range(-1, instance.num_platforms), repeat=instance.num_cells)))
    taken = choices[:, :, None] == np.arange(instance.num_platforms)
    fits = ~(taken & ~instance.allowed).any(axis=(1, 2))
    fits &= ((taken * instance.bandwidth_hz).sum(axis=1) <= instance.max_bandwidth_hz * (1 + 1e-9)).all(axis=1)
    rest = (taken * instance.rate_bps).sum(axis=(1, 2)) <= instance.backhaul_bps * (1 + 1e-9)
    rest &= (taken.sum(axis=1) <= instance.max_links).all(axis=1)
    value = (taken * instance.link_value).sum(axis=(1, 2))
    return value[fits & rest].max(), value[fits].max()


def deployment_optimum(instance):
    limit, bans = instance.limit, instance.num_bans
    options = [[-2, -1] if site < bans else [-2, *np.flatnonzero(limit[:, site])] for site in range(instance.num_sites)]
    plans = np.array(list(itertools.product(*options)))
    plans = plans[
        ((plans != -2) @ instance.cost <= instance.budget * 1.001)
        & ((plans < 0) | (np.take_along_axis(plans, plans.clip(0), 1) != -2)).all(axis=1)
    ]
    return max(worth.objective for plan in plans if (worth := skyhaul.score(instance, {"parent": plan})).feasible)


def admission_optimum(instance):
    plans = itertools.product(*([-1, *np.flatnonzero(allowed)] for allowed in instance.allowed))
    return max(worth.objective for plan in plans if (worth := skyhaul.score(instance, {"platform": plan})).feasible)
