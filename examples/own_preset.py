"""Another project's own id. From a shell: --env examples.own_preset:campus/Association-v0"""

import gymnasium as gym
import skyhaul

skyhaul.register("campus/Association-v0", base="AssociationRate-v0", num_cells=40, num_platforms=4, max_links=8)

if __name__ == "__main__":
    observations, _ = gym.make_vec("campus/Association-v0", num_envs=16).reset(seed=0)
    print(f"{len(observations)} copies of campus/Association-v0")
    print(skyhaul.evaluate("campus/Association-v0", ["mdm2s", "exact"], episodes=5))
