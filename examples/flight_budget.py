"""A constraint of your own: the fleet may fly only so far. From a shell: --env examples.flight_budget:me/Flight-v0"""

import gymnasium as gym
import numpy as np
import skyhaul


class FlightBudget(gym.Wrapper):
    """Lets the drones fly `budget_m` between them. A move that would pass it is shortened, and ends the episode."""

    def __init__(self, env, budget_m=4000.0):
        super().__init__(env)
        self.budget_m = budget_m

    def reset(self, **keywords):
        self.left_m = self.budget_m
        return self.env.reset(**keywords)

    def step(self, action):
        moves = np.reshape(action, (-1, 3)).clip(-1, 1)
        moves = moves / np.linalg.norm(moves, axis=1, keepdims=True).clip(1)  # no drone flies beyond its reach
        wanted_m = self.unwrapped.config.reach_m * np.linalg.norm(moves, axis=1).sum()
        is_spent = wanted_m > self.left_m
        if is_spent:
            moves = moves * self.left_m / wanted_m
        before_m = self.unwrapped.solution.drones_m
        observation, reward, terminated, truncated, info = self.env.step(moves.ravel())
        info["flight_m"] = np.linalg.norm(self.unwrapped.solution.drones_m - before_m, axis=1).sum()
        self.left_m -= info["flight_m"]
        return observation, reward, terminated or bool(is_spent), truncated, info


class FlownPadd:
    """Flies straight towards PADD's placement, step by step, and so is held to the budget."""

    def reset(self, env):
        self.env = env.unwrapped
        self.goal_m = skyhaul.solve(self.env.instance, "padd").drones_m

    def act(self, observation):
        moves = (self.goal_m - self.env.solution.drones_m) / self.env.config.reach_m
        return (moves / np.linalg.norm(moves, axis=1, keepdims=True).clip(1)).ravel()


skyhaul.register("me/Flight-v0", base="DronesHotspots-v0", wrappers=[FlightBudget])

if __name__ == "__main__":
    policies = {"padd": "padd", "flown": FlownPadd(), "agent": "pretrained@wrapped=true", "random": "random"}
    metrics = {"flight": "info.flight_m", "rates": "user_rate_bps"}
    print(skyhaul.evaluate("me/Flight-v0", policies, episodes=2, metrics=metrics, reference=False, versus="flown"))
