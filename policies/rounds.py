"""Playing an episode to its end, by a solver or step by step. Either way it gives the same record: its rounds."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from itertools import islice, repeat
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..core.errors import SkyhaulError
from ..core.loading import score
from ..core.records import Instance, Solution
from ..envs.env import SkyhaulEnv, unwrap
from ..envs.player import Player
from ..envs.wrapper_stack import is_forbidden_by_wrappers
from .policy import Policy
from .solvers import Solve, actions_for

Untimed = Callable[[], AbstractContextManager[Any]]  # leaves a block out of the policy's time
IGNORED_MASK = "it took actions that the wrappers' mask forbids"


class Round(NamedTuple):
    """One instance and what was made of it. An episode is one round, unless its instance changes as it goes.

    Attributes:
        solution: What counts: where the steps led, or a solver's answer as it stands.
        answer: What a solver gave. For any other policy it is `solution`.
        gain: What the env counted, where the round is one of a series. Otherwise the solution's score counts.
    """

    instance: Instance
    solution: Solution
    answer: Solution
    gain: float | None = None


class InfoLog:
    """What the steps of an episode said under some keys of `info`.

    Attributes:
        values: For each key, the value of every step that gave one.
        last_keys: All keys of the last step, for a message about one that is missing.
    """

    def __init__(self, keys: Iterable[str]) -> None:
        self.values: dict[str, list[object]] = {key: [] for key in keys}
        self.last_keys: Iterable[str] = ()

    def add(self, info: Mapping[str, object]) -> None:
        """Note one step."""
        self.last_keys = info.keys()
        for key, values in self.values.items():
            if key in info:
                values.append(copy(info[key]))  # a wrapper may fill the same array again


def _played(env: SkyhaulEnv, instance: Instance, objective_before: float, answer: Solution | None = None) -> Round:
    """The round that has just been played."""
    solution = env.solution
    gain = env.task.progress.objective.item() - objective_before if env.task.steps_per_round else None
    return Round(instance, solution, answer or solution, gain)


def _take_steps(env: SkyhaulEnv, actions: Iterable[Any]) -> bool:
    """Play one round's actions. Returns whether the episode has ended."""
    for action in islice(actions, env.task.steps_per_round):
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            return True
    return False


def solve_rounds(env: SkyhaulEnv, solve: Solve, untimed: Untimed = nullcontext) -> list[Round]:
    """A solver's episode. An answer that cannot be played, or need not be, counts as it stands."""
    task = env.task
    rounds = []
    objective = 0.0
    while True:
        with untimed():
            instance = env.instance
        answer = solve(instance)
        as_it_stands = Round(instance, answer, answer)
        if not task.limits_solutions:
            return [as_it_stands]
        with untimed():
            is_feasible = score(instance, answer).feasible
        actions = actions_for(env, answer) if is_feasible else None
        idling = repeat(np.zeros(env.action_space.shape or ()), task.steps_per_round or 0)  # time passes all the same
        has_ended = _take_steps(env, actions or idling)
        with untimed():
            rounds.append(_played(env, instance, objective, answer) if actions else as_it_stands)
        objective = task.progress.objective.item()
        if has_ended or task.steps_per_round is None:
            return rounds


def play_rounds(
    env: gym.Env, policy: Policy, observation: Any, untimed: Untimed = nullcontext, log: InfoLog | None = None
) -> tuple[list[Round], set[str]]:
    """The episode that `env` has just begun, played step by step; and how its conditions were not the wrappers'."""
    bare = unwrap(env)
    episode = bare.episodes_begun
    with untimed():
        instance = bare.instance
    rounds = []
    conditions = set()
    objective = 0.0
    has_ended = False
    policy.reset(env)
    while not has_ended:
        action = policy.act(observation)
        if env is not bare and is_forbidden_by_wrappers(action, env):
            conditions.add(IGNORED_MASK)
        observation, _, terminated, truncated, info = env.step(action)
        if log:
            log.add(info)
        if bare.episodes_begun != episode:
            raise SkyhaulError("The policy or a wrapper reset the env, and so left the instance that it was given.")
        has_ended = terminated or truncated
        if has_ended or (bare.steps_done and bare.task.begins_round(bare.steps_done)):
            with untimed():
                rounds.append(_played(bare, instance, objective))
                instance = bare.instance
            objective = bare.task.progress.objective.item()
    if isinstance(policy, Player):
        conditions |= policy.conditions
    return rounds, conditions
