"""Instances from a channel model of your own. From a shell: --instances examples.own_instances:shadowed"""

import gymnasium as gym
import numpy as np
import skyhaul
from skyhaul.envs.association import AssociationInstance


def shadowed(seed):
    """20 cells and 3 platforms, with 8 dB of shadowing. A ray tracer's received powers would go in the same way."""
    rng = np.random.default_rng(seed)
    cells_m, platforms_m = rng.uniform(0, 3000, (20, 2)), rng.uniform(0, 3000, (3, 2))
    distance_m = np.hypot(np.linalg.norm(cells_m[:, None] - platforms_m, axis=2), 300)
    return AssociationInstance.from_received_power(
        received_dbm=-2 - 25 * np.log10(distance_m) + rng.normal(0, 8, distance_m.shape),
        demand_bps=rng.choice([30e6, 90e6, 150e6], 20),
        max_bandwidth_hz=0.2e9,
    )


if __name__ == "__main__":
    for seed in range(20):
        skyhaul.save_instance(shadowed(seed), f"shadowed/{seed:02}.json")
    print(skyhaul.evaluate("AssociationRate-v0", ["mdm2s", "dmca"], instances="shadowed"))  # each file once

    envs = gym.make_vec("skyhaul/AssociationRate-v0", num_envs=8, instances=shadowed)  # a new one in every episode
    envs.reset(seed=20_000)
