"""A reward of your own: rate, less a price on transmit power. From a shell: --env examples.own_reward:me/Energy-v0"""

import gymnasium as gym
import skyhaul


def power_w(instance, solution):
    return solution.power_w.sum()


class EnergyReward(gym.Wrapper):
    """Charges each step for the power that it spends."""

    price_per_w = 100.0

    def step(self, action):
        before_w = power_w(None, self.unwrapped.solution)
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward -= self.price_per_w * (power_w(None, self.unwrapped.solution) - before_w)
        return observation, reward, terminated, truncated, info


skyhaul.register("me/Energy-v0", base="CranPowerTight-v0", wrappers=[EnergyReward])

if __name__ == "__main__":
    quick = {"num_envs": 8, "validation_episodes": 5}  # a first look; leave these and `steps` out to train in full
    run = skyhaul.train("me/Energy-v0", "runs/energy", steps=1000, hyper=quick)
    results = skyhaul.evaluate("me/Energy-v0", ["greedy", run], 5, metrics={"power (W)": power_w}, keep_solutions=True)
    print(results)  # the objective is still the paper's rate
    print("Users served by greedy on seed 0:", results.episodes[0].solution.user)
