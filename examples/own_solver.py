"""A solver of your own beside the paper's. From a shell: --policies mdm2s,examples.own_solver:largest_first"""

import numpy as np
import skyhaul


def largest_first(instance, *, spare_share: float = 0.0):
    """Take links by falling rate, then rising bandwidth, while they fit. Keyword parameters are options."""
    platform = np.full(instance.num_cells, -1)
    backhaul_bps, links = instance.backhaul_bps, instance.max_links.copy()
    bandwidth_hz = instance.max_bandwidth_hz * (1 - spare_share)
    candidates = zip(*instance.allowed.nonzero(), strict=True)
    for cell, choice in sorted(candidates, key=lambda link: (-instance.rate_bps[link], instance.bandwidth_hz[link])):
        rate_bps, needed_hz = instance.rate_bps[cell, choice], instance.bandwidth_hz[cell, choice]
        if platform[cell] < 0 and links[choice] and rate_bps <= backhaul_bps and needed_hz <= bandwidth_hz[choice]:
            platform[cell] = choice
            backhaul_bps -= rate_bps
            bandwidth_hz[choice] -= needed_hz
            links[choice] -= 1
    return {"platform": platform}


if __name__ == "__main__":
    print(skyhaul.evaluate("AssociationRateTight-v0", {"mdm2s": "mdm2s", "ours": largest_first}, episodes=20))
