"""Each family's legal actions, found by scoring every candidate solution."""

import skyhaul


def association(instance, solution):
    for cell, current in enumerate(solution.platform):
        for platform in range(instance.num_platforms):
            trial = solution.platform.copy()
            trial[cell] = platform
            yield current == -1 and skyhaul.score(instance, {"platform": trial}).feasible
    yield True


def admission(instance, solution):
    for platform in range(instance.num_platforms):
        trial = solution.platform.copy()
        trial[solution.slots_played or 0] = platform
        yield solution.slots_played is not None and skyhaul.score(instance, {"platform": trial}).feasible
    yield True


def cran(instance, solution):
    return [True] * (instance.num_users + 2 * instance.num_rrhs)  # powers are settled later, so all is legal


def deployment(instance, solution):
    # With nothing to cover, `score` checks only the constraints, and is quick.
    bare = instance.replace(subarea_xy=[], machine_xy=[])
    for site, current in enumerate(solution.parent):
        for parent in range(instance.num_parents):
            trial = solution.parent.copy()
            trial[site] = -1 if parent == site else parent
            plausible = current == -2 and (parent == site or solution.parent[parent] != -2)
            yield plausible and skyhaul.score(bare, {"parent": trial}).feasible
    yield True
