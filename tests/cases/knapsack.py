"""The least that a family must supply: a knapsack, with one item offered at each step."""

from typing import Annotated

import gymnasium as gym
import numpy as np
import skyhaul

ID = "toy/Knapsack-v0"


class Settings(skyhaul.Config):
    num_items: int = 5
    capacity_kg: float = 1.0

    def draw(self, rng):
        return Items(
            value=rng.random(self.num_items), weight_kg=rng.random(self.num_items), capacity_kg=self.capacity_kg
        )


class Items(skyhaul.Instance):
    value: Annotated[np.ndarray, skyhaul.Array(float, "items")]
    weight_kg: Annotated[np.ndarray, skyhaul.Array(float, "items")]
    capacity_kg: float


class Packing(skyhaul.Solution):
    taken: Annotated[np.ndarray, skyhaul.Array(bool, "items")]


def score(items, packing):
    is_heavy = items.weight_kg @ packing.taken > items.capacity_kg
    return skyhaul.Score(items.value @ packing.taken, ["weight"] if is_heavy else [])


class Offers(skyhaul.PlainEpisode):
    action_space = gym.spaces.Discrete(2)

    def __init__(self, items, settings):
        self.items, self.taken, self.item = items, np.zeros(len(items.value), bool), 0

    def free_kg(self):
        return self.items.capacity_kg - self.items.weight_kg @ self.taken

    def observe(self):
        item = self.item % len(self.taken)
        return [self.items.value[item], self.items.weight_kg[item], self.free_kg()]

    def action_mask(self):
        return [True, self.items.weight_kg[self.item % len(self.taken)] <= self.free_kg()]

    def step(self, action):
        self.taken[self.item] = action and self.action_mask()[1]
        self.item += 1
        return self.item == len(self.taken)

    def solution(self):
        return {"taken": self.taken}


PARTS = {"ids": {ID: {}}, "config": Settings, "instance": Items, "solution": Packing, "score": score, "episode": Offers}
