"""Finding out what an env's wrappers do, by playing through them. No class's name says that."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..core.factory import EnvFactory, Wrapper
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..core.seeding import seeded_globals
from .env import SkyhaulEnv
from .wrapper_stack import StandIn, masks_by_part, name_of, same, wrapper_names, wrappers_of

_EPISODES = 3
_MOST_STEPS = 1000
_HISTORY_STEPS = 8
# These are made to change one thing, though a few episodes may not show it.
_BASE_CLASSES = {"observation": gym.ObservationWrapper, "action": gym.ActionWrapper, "reward": gym.RewardWrapper}


class Step(NamedTuple):
    """What went into one step, and what came out."""

    action: Any
    observation: Any
    reward: float


@dataclass(frozen=True)
class WrapperEffects:
    """The names of the wrappers that do each thing, outermost first.

    Attributes:
        shaping: Those that change the observation or the action.
        drifting_observation: The first whose observations depend on earlier episodes, as with running statistics.
        drifting_reward: The same for rewards.
        unrepeatable_reward: The first whose rewards differ when the same episode is played again.
    """

    observation: tuple[str, ...] = ()
    action: tuple[str, ...] = ()
    reward: tuple[str, ...] = ()
    shaping: tuple[str, ...] = ()
    drifting_observation: str | None = None
    drifting_reward: str | None = None
    unrepeatable_reward: str | None = None


def _random_action(env: gym.Env, rng: np.random.Generator) -> Any:
    """A legal action. It uses plain uniform draws alone, which stay the same in every version of NumPy."""
    space = env.action_space
    if isinstance(space, gym.spaces.Box):
        low = np.where(space.bounded_below, space.low, np.minimum(space.high, 0) - 1)
        high = np.where(space.bounded_above, space.high, np.maximum(space.low, 0) + 1)
        return (low + (high - low) * rng.random(space.shape)).astype(space.dtype)
    if space != env.unwrapped.action_space:  # the mask is for other actions
        space.seed(int(rng.random() * 2**31))
        return space.sample()
    options = [np.flatnonzero(mask) for mask in masks_by_part(env)]
    return np.reshape([legal[int(rng.random() * len(legal))] for legal in options], space.shape or ())[()]


def random_steps(env: gym.Env, seed: int) -> Iterator[Step]:
    """One episode of random actions, which the seed decides."""
    rng = np.random.default_rng(seed)
    env.reset(seed=seed)
    for _ in range(_MOST_STEPS):
        action = _random_action(env, rng)
        observation, reward, terminated, truncated, _ = env.step(action)
        yield Step(action, copy.deepcopy(observation), float(reward))
        if terminated or truncated:
            return


class _Tap(StandIn):
    """Remembers what last passed through it."""

    last: Step | None = None

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.last = copy.deepcopy(Step(action, outcome[0], float(outcome[1])))  # a wrapper may change them in place
        return outcome


def _changes(env: gym.Env) -> list[tuple[str, set[str]]]:
    """Each wrapper's name, and the fields of a `Step` that it changes."""
    wrappers = wrappers_of(env)
    names = [name_of(wrapper) for wrapper in wrappers]  # before playing changes any attribute
    changed = [{kind for kind, base in _BASE_CLASSES.items() if isinstance(wrapper, base)} for wrapper in wrappers]
    taps = [_Tap(env)]
    for wrapper in wrappers:
        taps.append(_Tap(wrapper.env))
        wrapper.env = taps[-1]
    for seed in range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + _EPISODES):
        for _ in random_steps(taps[0], seed):
            for kinds, outer, inner in zip(changed, taps, taps[1:], strict=False):
                if outer.last and inner.last:
                    kinds.update(kind for kind in Step._fields if not _agree([outer.last], [inner.last], kind))
    return list(zip(names, changed, strict=True))


def _agree(left: list[Step], right: list[Step], kind: str) -> bool:
    pairs = zip(left, right, strict=False)
    return all(same(getattr(one, kind), getattr(other, kind)) for one, other in pairs)


def _after(history_seed: int, history_steps: int, factory: EnvFactory, bare: SkyhaulEnv) -> list[Step]:
    """The start of one fixed episode, under new wrappers that have first met another."""
    with seeded_globals(0):
        env = factory.wrap(bare)
        list(islice(random_steps(env, history_seed), history_steps))
        return list(islice(random_steps(env, FIRST_TRAINING_SEED), _HISTORY_STEPS))


def _memory(factory: EnvFactory, bare: SkyhaulEnv) -> set[str]:
    """How the observation and the reward depend on earlier episodes, as the names of fields of `WrapperEffects`.

    Two histories of equal length are tried. They leave a seeded generator alike, so noise is not taken for a drift.
    """
    one = FIRST_TRAINING_SEED + 1
    other = FIRST_TRAINING_SEED + 2
    lengths = [len(list(islice(random_steps(factory.wrap(bare), seed), _HISTORY_STEPS))) for seed in (one, other)]
    first, again, second = (_after(seed, min(lengths), factory, bare) for seed in (one, one, other))
    findings = set()
    for kind in ("observation", "reward"):
        if not _agree(first, again, kind):
            findings.add(f"unrepeatable_{kind}")
        elif not _agree(first, second, kind):
            findings.add(f"drifting_{kind}")
    return findings


def _first_with_memory(factory: EnvFactory, bare: SkyhaulEnv) -> dict[str, str]:
    """For each finding of `_memory`, the innermost wrapper that causes it."""
    culprits: dict[str, str] = {}
    inner: tuple[Wrapper, ...] = ()
    for wrapper in factory.wrappers:
        stack = replace(factory, wrappers=(*inner, wrapper))
        try:
            findings = _memory(stack, bare)
        except Exception:  # it needs a wrapper that was left out
            continue
        for finding in findings:
            culprits.setdefault(finding, " or ".join(wrapper_names(stack.wrap(bare))[:1]))
        if not any(finding.startswith("unrepeatable") for finding in findings):  # noise would hide what lies outside it
            inner = stack.wrappers
    return culprits


def probe(factory: EnvFactory) -> WrapperEffects:
    """What a factory's wrappers do, as a spare env shows it."""
    if not factory.wrappers:
        return WrapperEffects()
    bare = SkyhaulEnv(factory)
    with seeded_globals(0):
        changes = _changes(factory.wrap(bare))
        culprits = _first_with_memory(factory, bare)

    def changing(*kinds: str) -> tuple[str, ...]:
        return tuple(name for name, changed in changes if changed.intersection(kinds))

    return WrapperEffects(
        observation=changing("observation"),
        action=changing("action"),
        reward=changing("reward"),
        shaping=changing("observation", "action"),
        drifting_observation=culprits.get("drifting_observation"),
        drifting_reward=culprits.get("drifting_reward"),
        unrepeatable_reward=culprits.get("unrepeatable_reward"),
    )
