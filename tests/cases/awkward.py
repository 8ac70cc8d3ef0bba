"""Instances with what real data has and drawn ones lack: equal values, zeros, a dominant link, wide ranges."""

import numpy as np
import skyhaul
from cases.deployment import tight
from helpers import drawn

KINDS = ("equal", "zeros", "dominant", "wide")


def values(rng, kind, typical, *shape):
    """Positive numbers around a typical one, made awkward in one way."""
    factors = rng.lognormal(0, 0.5, shape)
    if kind == "equal":
        factors = rng.choice([1.0, rng.choice([1.0, 2.0])], shape)
    elif kind == "zeros":
        factors *= rng.random(shape) > rng.choice([0, 0.3, 0.6, 1], p=[0.3, 0.5, 0.17, 0.03])
    elif kind == "dominant":
        factors.flat[rng.integers(factors.size)] *= 10.0 ** rng.integers(7)
    else:
        factors = 10 ** (rng.choice([1, 3, 6]) * rng.uniform(-1, 1, shape))
    return typical * factors


def _links(rng, kind, rows, platforms):
    return {
        "rate_bps": values(rng, kind, 1e8, rows, rng.choice([1, platforms])) * np.ones(platforms),
        "bandwidth_hz": values(rng, kind, 3e7, rows, platforms),
        "allowed": rng.random((rows, platforms)) < rng.choice([0.6, 1]),
        "backhaul_bps": values(rng, kind, 4e8, 1)[0],
        "max_bandwidth_hz": values(rng, kind, 9e7, platforms),
        "max_links": values(rng, kind, 2.5, platforms).clip(max=1e9).astype(int),
        "objective": str(rng.choice(["rate", "cells"])),
    }


def association(rng, kind, cells=7, platforms=2):
    return skyhaul.load_instance(_links(rng, kind, cells, platforms), "association")


def admission(rng, kind, requests=5, platforms=2):
    slots = values(rng, kind, requests / 2, requests).clip(1, 1e9).astype(int)
    return skyhaul.load_instance(_links(rng, kind, requests, platforms) | {"slots": slots}, "admission")


def cran(rng, kind, users=3, rrhs=3, subchannels=32):
    blocks = rng.choice([1, 2, subchannels])
    fields = {
        "gain": values(rng, kind, 10 ** rng.uniform(2, 5), users, rrhs, blocks).repeat(subchannels // blocks, axis=2),
        "fronthaul_bps": values(rng, kind, 10 ** rng.uniform(7.5, 9), rrhs),
        "power_w": values(rng, kind, 0.25, rrhs),
        "weight": values(rng, kind, 1.0, users),
        "bandwidth_hz": 20e6,
    }
    return skyhaul.load_instance(fields, "cran")


def deployment(rng, kind):
    instance = tight(rng.integers(2**32), bans=2, sbs=3, mas=2)
    changes = {"budget": values(rng, kind, 8.0, 1)[0], "machine_weight": min(values(rng, kind, 1.0, 1)[0], 1e6)}
    for name, old in instance:
        if name.endswith("_cost"):
            changes[name] = values(rng, kind, 2.0, *old.shape)
        elif name.endswith("_limit"):
            changes[name] = values(rng, kind, 12, *old.shape).astype(int)
        elif name.endswith("_radius"):
            changes[name] = values(rng, kind, old, 1)[0]
        elif name.endswith("_xy") and kind == "equal":  # shared masts, and machines in one building
            changes[name] = old.round(-2) / 2
    return instance.replace(**changes)


def drones(rng, kind):
    instance = drawn("DronesPpp-v0", rng.integers(10_000), num_users=24, num_sites=3, num_drones=2)
    sites_m, users_m = instance.sites_m, instance.users_m
    changes = {"drawn_from": None, "area_m": None, "alpha": rng.choice([0, 1, 2, np.inf])}
    if kind == "equal":  # users on a coarse grid, and sectors of one mast
        changes |= {"users_m": users_m.round(-3), "sites_m": sites_m[[0, 0, 1]].round(-3)}
    elif kind == "zeros":  # all on one line, or at one point, so that the airspace has no depth
        squashed = [rng.integers(2), 0]
        changes |= {"users_m": users_m * squashed - 1, "sites_m": sites_m * squashed - 1}
    elif kind == "dominant":
        changes["shadow_loss_db"] = np.outer([-60, 0, 0], rng.random(24) < 0.5)
    else:  # some links have no path, and one user is in another town
        changes["shadow_loss_db"] = rng.choice([-30, 0, 0, 60, 200], (3, 24))
        changes["users_m"] = np.vstack([users_m[1:], [1e5, 0]])
    return instance.replace(**changes)
