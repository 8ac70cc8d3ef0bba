"""A user's code, with which release 0.2.0 made the folders in format-1/0.2.0. Changing it would void them."""

from functools import partial

import gymnasium as gym
import numpy as np
import skyhaul


def fewest_hertz(instance, *, most_cells: int = 30):
    platform = np.full(instance.num_cells, -1)
    for cell in range(min(most_cells, instance.num_cells)):
        trial = platform.copy()
        trial[cell] = np.where(instance.allowed[cell], instance.bandwidth_hz[cell], np.inf).argmin()
        if skyhaul.score(instance, {"platform": trial}).feasible:
            platform = trial
    return {"platform": platform}


def unserved(instance, solution):
    return (solution.platform < 0).sum()


class Priced(gym.RewardWrapper):
    def __init__(self, env, prices):
        super().__init__(env)
        self.prices = prices

    def reward(self, reward):
        return reward - self.prices.sum()


WRAPPERS = [partial(Priced, prices=np.array([0.01, 0.02]))]
TEACHER = partial(fewest_hertz, most_cells=20)
POLICIES = {"mine": fewest_hertz, "mdm2s": "mdm2s"}
METRICS = {"unserved": unserved}
