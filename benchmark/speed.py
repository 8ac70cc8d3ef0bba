"""How fast the environments step, and how much memory they take."""

import sys
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..core.clock import now_s
from ..core.family import NAMESPACE
from ..core.ids import resolve
from ..core.registry import get_family
from ..envs.env import unwrap
from ..envs.making import build_vector_env
from ..policies.names import make_policy
from ..policies.reference import solver_of
from ..policies.solving import solve

CARTPOLE = "CartPole-v1"
MOBILE_ENV = "mobile-large-central-v0"
MEMORY_STEPS = 100_000
_REPEATS = 5
_MOST_SOLVES = 21
_LEAST_VECTOR_STEPS = 34  # two episodes of most ids, so that resets count
AnyEnv = gym.Env | gym.vector.VectorEnv


class Rate(NamedTuple):
    """Env steps per second of CPU time, and CartPole's at the same moment."""

    per_cpu_s: float
    cartpole_per_cpu_s: float

    def cells(self) -> list[str]:
        """The rate and its ratio to CartPole's, for a table."""
        return [f"{self.per_cpu_s:,.0f}", f"{self.per_cpu_s / self.cartpole_per_cpu_s:.3g} ×"]


def _random_action(env: AnyEnv, rng: np.random.Generator) -> object:
    """Uniform, except that where there is a mask it picks a legal action and stops only when it must."""
    space = getattr(env, "single_action_space", env.action_space)
    action_masks = getattr(env.unwrapped, "action_masks", None)
    if action_masks is None or not isinstance(space, gym.spaces.Discrete):
        return env.action_space.sample()
    masks = action_masks()
    priority = masks * (1 + rng.random(masks.shape, np.float32))
    priority[..., -1] = 0.5  # stopping ranks below every legal action, and above every illegal one
    return priority.argmax(axis=-1)


class _StepRates(NamedTuple):
    """Env steps per second."""

    per_cpu_s: float
    per_clock_s: float


class _Recording:
    """So many seconds of random play. Replaying it times the env without the choice of actions."""

    def __init__(self, env: AnyEnv, seconds: float) -> None:
        self._env = env
        self._num_envs: int | None = getattr(env, "num_envs", None)
        self._actions: list[object] = []
        rng = np.random.default_rng(0)
        env.reset(seed=0)
        env.step(_random_action(env, rng))  # compiles
        env.reset(seed=0)
        env.action_space.seed(0)
        stepping_s = 0.0
        while stepping_s < seconds or len(self._actions) < _LEAST_VECTOR_STEPS:
            action = _random_action(env, rng)
            self._actions.append(action)
            began_s = time.perf_counter()
            self._step(action)
            stepping_s += time.perf_counter() - began_s

    def _step(self, action: object) -> None:
        _, _, terminated, truncated, _ = self._env.step(action)
        if self._num_envs is None and (terminated or truncated):  # a vector env resets itself
            self._env.reset()

    def replay(self) -> _StepRates:
        """Play the same actions again."""
        began_cpu_s = time.process_time()
        began_clock_s = time.perf_counter()
        self._env.reset(seed=0)
        for action in self._actions:
            self._step(action)
        cpu_s = max(time.process_time() - began_cpu_s, 1e-9)
        clock_s = time.perf_counter() - began_clock_s
        steps = len(self._actions) * (self._num_envs or 1)
        return _StepRates(steps / cpu_s, steps / clock_s)


def measure(env: AnyEnv, seconds: float) -> Rate:
    """The median of several replays, resets included, each followed by one of CartPole."""
    recording = _Recording(env, seconds)
    cartpole = _Recording(gym.make(CARTPOLE), seconds / 2)
    rates = [(recording.replay().per_cpu_s, cartpole.replay().per_cpu_s) for _ in range(_REPEATS)]
    return Rate(*np.median(rates, axis=0))


def speedup(env: AnyEnv, threaded: AnyEnv, seconds: float) -> float:
    """How many times faster the threaded env is by the clock. They take turns, so that other load hits both alike."""
    plain_recording = _Recording(env, seconds)
    threaded_recording = _Recording(threaded, seconds)
    ratios = [threaded_recording.replay().per_clock_s / plain_recording.replay().per_clock_s for _ in range(_REPEATS)]
    return float(np.median(ratios))


class Cost(NamedTuple):
    """The seconds of one step, resets included, and of one solve."""

    step_s: float
    solver: str
    solve_s: float | None


def cost(env_id: str, settings: Mapping[str, Any], seconds: float, policy: str | None) -> Cost:
    """A step's median over several replays, and a solver's mean over as many seeds as a few replays' time allows."""
    env = single_env(env_id, settings)
    recording = _Recording(env, seconds)
    step_s = 1 / float(np.median([recording.replay().per_cpu_s for _ in range(_REPEATS)]))
    inner = unwrap(env)
    solver = policy or get_family(inner.task.family).baselines.solver_for("timed", inner.instance)
    if not solver:
        return Cost(step_s, "", None)
    times_s: list[float] = []
    while not times_s or (sum(times_s) < _REPEATS * seconds and len(times_s) < _MOST_SOLVES):
        seed = len(times_s)
        env.reset(seed=seed)
        instance = inner.instance
        player = make_policy(solver, seed)
        timed = solver_of(player, instance)
        if timed and timed.tune:
            timed.tune(instance)
        began_s = now_s()
        solve(instance, player, env_id=env_id)
        times_s.append(now_s() - began_s)
    return Cost(step_s, solver, fmean(times_s[1:] or times_s))  # the first pays for imports, unless it is the only one


def scaled(env_id: str, settings: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """An id's settings at so many times the size."""
    config = unwrap(single_env(env_id, settings)).config
    return {**settings, **config.scaled(factor)}


def single_env(env_id: str, settings: Mapping[str, Any]) -> gym.Env:
    """An id as `gym.make` gives it, with its wrappers."""
    name, _ = resolve(env_id)
    spec: EnvSpec = gym.registry.get(NAMESPACE + name) or gym.registry[name]
    return gym.make(spec, **settings)


def vector_env(
    env_id: str, settings: Mapping[str, Any], num_envs: int, num_threads: int = 1, copy: bool = True
) -> gym.vector.VectorEnv:
    """An id's vector env."""
    _, keywords = resolve(env_id)
    keywords.update(settings)
    return build_vector_env(num_envs, num_threads=num_threads, copy=copy, **keywords)


def mobile_env() -> gym.Env | None:
    """The large scenario of mobile-env, if that package is installed."""
    if not find_spec("mobile_env"):
        return None
    return gym.make(f"mobile_env:{MOBILE_ENV}", disable_env_checker=True)


def _peak_mib() -> float:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak / 2**20  # macOS counts bytes, and Linux KiB
    return peak / 2**10


def _peak_mib_after(env: AnyEnv, num_steps: int, rng: np.random.Generator) -> float:
    for _ in range(num_steps):
        env.step(_random_action(env, rng))
    return _peak_mib()


def _memory(env_id: str, settings: Mapping[str, Any], copies: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    env = vector_env(env_id, settings, 8)
    env.reset(seed=0)
    num_steps = MEMORY_STEPS // env.num_envs
    warm_mib = _peak_mib_after(env, num_steps // 50, rng)
    growth_mib = _peak_mib_after(env, num_steps, rng) - warm_mib
    env = vector_env(env_id, settings, copies)
    env.reset(seed=0)
    return _peak_mib_after(env, _LEAST_VECTOR_STEPS, rng), growth_mib


def memory_mib(env_id: str, settings: Mapping[str, Any], copies: int) -> tuple[float, float]:
    """In a fresh process: its peak with this many copies, and how much it grew over 100,000 steps of a few."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_memory, env_id, settings, copies).result()
