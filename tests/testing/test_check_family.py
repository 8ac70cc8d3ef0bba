"""`check_family` passes a sound family, and says what to mend in each kind of unsound one."""

import numpy as np
import pytest
import skyhaul
from cases.knapsack import Items, Offers, Settings
from skyhaul.testing import ContractError, check_family, episodes, faces, files


class Unseeded(Settings):
    def draw(self, rng):
        return super().draw(np.random.default_rng())


class Stuck(Settings):
    def draw(self, rng):
        return super().draw(np.random.default_rng(0))


class Overpacks(Offers):
    def step(self, action):
        self.taken[self.item] = action
        self.item += 1
        return self.item == len(self.taken)


class Narrow(Offers):
    observation_bounds = (0, 0.1)


class Endless(Offers):
    def step(self, action):
        return False


class Silent(Offers):
    def step(self, action):
        super().step(action)


class Unpicklable(Offers):
    def __init__(self, items, settings):
        super().__init__(items, settings)
        self.key = lambda: 0


class Shared(Offers):
    def __init__(self, items, settings):
        super().__init__(items, settings)
        Shared.latest = items

    def observe(self):
        return Shared.latest.value


class Blocked(Offers):
    def action_mask(self):
        return [False, False]


class Buggy(Offers):
    def observe(self):
        return {}["missing"]


class BareArrays(Items):
    value: np.ndarray


class DrawsBareArrays(Settings):
    def draw(self, rng):
        return BareArrays(**dict(super().draw(rng)))


def take_all(items):
    return {"taken": np.ones(len(items.value), bool)}


def take_none(items):
    return {"taken": np.zeros(len(items.value), bool), "proved_optimal": True}


def take_lightest(items):
    return {"taken": items.weight_kg == items.weight_kg.min()}


def baselines(**parts):
    return {"baselines": skyhaul.Baselines(**parts)}


def test_the_least_family_passes(own_family):
    own_family()
    assert check_family("knapsack") is None


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"config": Unseeded}, "seeding: One seed gave two different instances.*`rng`"),
        ({"config": Stuck}, "Every seed gave the same instance"),
        ({"episode": Overpacks}, "masked-out actions gave a solution that breaks weight"),
        ({"episode": Narrow}, "outside observation_bounds"),
        ({"episode": Endless}, "Every one must end"),
        ({"episode": Silent}, "Silent.step must return True"),
        ({"episode": Unpicklable}, "pickling: .*keep no lambda"),
        ({"episode": Shared}, "not on a class"),
        ({"episode": Blocked}, "leave one action legal"),
        ({"episode": Buggy}, "KeyError.*test_check_family.py, line"),
        ({"config": DrawsBareArrays, "instance": BareArrays}, "files: .*skyhaul.Array"),
        ({"score": lambda items, packing: 1.0}, "must return a skyhaul.Score"),
        (baselines(solvers={"all": take_all}), "The solver all breaks weight"),
        (baselines(solvers={"none": take_none, "one": take_lightest}), "the proof or bound of none, 0, is false"),
        (baselines(solvers={"one": take_lightest}, bounds={"low": lambda items: 0}), "the bound low, 0, is false"),
        (baselines(solvers={"one": take_lightest}, replay=lambda env, packing: [0] * 5), "Mend `replay`"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_fault_is_named_with_its_remedy(own_family, monkeypatch, changes, advice):
    for module in (episodes, faces, files):
        monkeypatch.setattr(module, "MOST_STEPS", 20)
    with pytest.raises(ContractError, match=advice):
        check_family(own_family(**changes))
