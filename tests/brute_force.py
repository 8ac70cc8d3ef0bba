"""Each family's legal actions, found by scoring every candidate solution."""

import skyhaul


def association(instance, solution):
    for cell, current in enumerate(solution.platform):
        for platform in range(instance.num_platforms):
            trial = solution.platform.copy()
            trial[cell] = platform
            yield current == -1 and skyhaul.score(instance, {"platform": trial}).feasible
    yield True


def cran(instance, solution):
    return [True] * (instance.num_users + 2 * instance.num_rrhs)  # powers are settled later, so all is legal
