"""How fast the environments step, and how much memory they take."""

import sys
import time
from collections.abc import Callable, Mapping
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
from ..policies.solver_policy import SolverPolicy
from ..policies.solving import solve

CARTPOLE, MOBILE_ENV = "CartPole-v1", "mobile-large-central-v0"
MEMORY_STEPS = 100_000
_REPEATS = 5
_MOST_SOLVES = 21
_LEAST_VECTOR_STEPS = 34  # two episodes of most ids, so that resets count


class Rate(NamedTuple):
    """Env steps per second of CPU time, and CartPole's at the same moment."""

    per_cpu_s: float
    cartpole_per_cpu_s: float

    def cells(self) -> list[str]:
        """The rate and its ratio to CartPole's, for a table."""
        return [f"{self.per_cpu_s:,.0f}", f"{self.per_cpu_s / self.cartpole_per_cpu_s:.3g} ×"]


def _random_action(env: Any, rng: np.random.Generator) -> Any:
    """Uniform, except that where there is a mask it picks a legal action and stops only when it must."""
    space = getattr(env, "single_action_space", env.action_space)
    if not (isinstance(space, gym.spaces.Discrete) and hasattr(env.unwrapped, "action_masks")):
        return env.action_space.sample()
    masks = env.unwrapped.action_masks()
    merit = masks * (1 + rng.random(masks.shape, np.float32))
    merit[..., -1] = 0.5
    return merit.argmax(axis=-1)


def _replayer(env: Any, seconds: float) -> Callable[[], tuple[float, float]]:
    """Record random play for a while. The result replays it, and gives the steps per CPU and per clock second."""
    copies, rng = getattr(env, "num_envs", None), np.random.default_rng(0)
    actions: list[Any] = []

    def step(action: Any) -> None:
        _, _, terminated, truncated, _ = env.step(action)
        if copies is None and (terminated or truncated):
            env.reset()

    env.reset(seed=0)
    env.step(_random_action(env, rng))  # compiles
    env.reset(seed=0)
    env.action_space.seed(0)
    stepping_s = 0.0
    while stepping_s < seconds or len(actions) < _LEAST_VECTOR_STEPS:
        actions.append(_random_action(env, rng))
        began_s = time.perf_counter()
        step(actions[-1])
        stepping_s += time.perf_counter() - began_s

    def replay() -> tuple[float, float]:
        cpu_s, clock_s = time.process_time(), time.perf_counter()
        env.reset(seed=0)
        for action in actions:
            step(action)
        steps = len(actions) * (copies or 1)
        return steps / max(time.process_time() - cpu_s, 1e-9), steps / (time.perf_counter() - clock_s)

    return replay


def measure(env: Any, seconds: float) -> Rate:
    """The median of several replays, resets included, each followed by one of CartPole."""
    replay, cartpole = _replayer(env, seconds), _replayer(gym.make(CARTPOLE), seconds / 2)
    return Rate(*np.median([(replay()[0], cartpole()[0]) for _ in range(_REPEATS)], axis=0))


def speedup(env: Any, threaded: Any, seconds: float) -> float:
    """How many times faster the threaded env is by the clock. They take turns, so that other load hits both alike."""
    alone, shared = _replayer(env, seconds), _replayer(threaded, seconds)
    return float(np.median([shared()[1] / alone()[1] for _ in range(_REPEATS)]))


class Cost(NamedTuple):
    """The seconds of one step, resets included, and of one solve."""

    step_s: float
    solver: str
    solve_s: float | None


def cost(env_id: str, settings: Mapping[str, Any], seconds: float, policy: str | None) -> Cost:
    """A step's median over several replays, and a solver's mean over as many seeds as a few replays' time allows."""
    env, times_s = single_env(env_id, settings), list[float]()
    replay, inner = _replayer(env, seconds), unwrap(env)
    step_s = 1 / float(np.median([replay()[0] for _ in range(_REPEATS)]))
    if not (solver := policy or get_family(inner.task.family).baselines.solver_for("timed", inner.instance)):
        return Cost(step_s, "", None)
    while not times_s or (sum(times_s) < _REPEATS * seconds and len(times_s) < _MOST_SOLVES):
        env.reset(seed=len(times_s))
        instance, player = inner.instance, make_policy(solver, len(times_s))
        if isinstance(player, SolverPolicy):
            player.tune(instance)
        began_s = now_s()
        solve(instance, player, env_id=env_id)
        times_s.append(now_s() - began_s)
    return Cost(step_s, solver, fmean(times_s[1:] or times_s))  # the first pays for imports, unless it is the only one


def scaled(env_id: str, settings: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """An id's settings at so many times the size."""
    return {**settings, **unwrap(single_env(env_id, settings)).config.scaled(factor)}


def single_env(env_id: str, settings: Mapping[str, Any]) -> gym.Env:
    """An id as `gym.make` gives it, with its wrappers."""
    name, _ = resolve(env_id)
    spec: EnvSpec = gym.registry.get(NAMESPACE + name) or gym.registry[name]
    return gym.make(spec, **settings)


def vector_env(env_id: str, settings: Mapping[str, Any], num_envs: int, num_threads: int = 1) -> gym.vector.VectorEnv:
    """An id's vector env."""
    return build_vector_env(num_envs, num_threads=num_threads, **resolve(env_id)[1] | dict(settings))


def mobile_env() -> gym.Env | None:
    """The large scenario of mobile-env, if that package is installed."""
    return gym.make(f"mobile_env:{MOBILE_ENV}", disable_env_checker=True) if find_spec("mobile_env") else None


def _peak_mib() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _memory(env_id: str, settings: Mapping[str, Any], copies: int) -> tuple[float, float]:
    rng, peaks_mib = np.random.default_rng(0), []
    env = vector_env(env_id, settings, 8)
    env.reset(seed=0)
    for steps in (MEMORY_STEPS // 50, MEMORY_STEPS):
        for _ in range(steps // env.num_envs):
            env.step(_random_action(env, rng))
        peaks_mib.append(_peak_mib())
    env = vector_env(env_id, settings, copies)
    env.reset(seed=0)
    for _ in range(_LEAST_VECTOR_STEPS):
        env.step(_random_action(env, rng))
    return _peak_mib(), peaks_mib[1] - peaks_mib[0]


def memory_mib(env_id: str, settings: Mapping[str, Any], copies: int) -> tuple[float, float]:
    """In a fresh process: its peak with this many copies, and how much it grew over 100,000 steps of a few."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_memory, env_id, settings, copies).result()
