"""Checks that the single env, both vector envs and copies of an env all play the same episodes."""

import copy
import pickle
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from ..agents.shipped_graphs import has_torch
from .subject import MOST_STEPS, Broken, Subject, equal, never_ends, random_action, require

_COPIES = 3
_ENDINGS = 5
_SHARING = "Keep each episode's state in its own object or row, not on a class, in a module or in the config."


def _require_alike(ours: Any, theirs: Any, what: str) -> None:
    require(equal(ours, theirs), f"Several copies at once give other {what} than one at a time. {_SHARING}")


def _check_mode(subject: Subject, mode: AutoresetMode) -> None:
    threads = 2 if mode is AutoresetMode.SAME_STEP else 1
    native: Any = gym.make_vec(subject.env_id, _COPIES, autoreset_mode=mode, num_threads=threads)
    looped: Any = gym.make_vec(subject.env_id, _COPIES, "sync", vector_kwargs={"autoreset_mode": mode})
    singles = [env.unwrapped for env in looped.envs]
    rng = np.random.default_rng(3)
    endings = 0
    _require_alike(native.reset(seed=5)[0], looped.reset(seed=5)[0], "observations")
    for _ in range(MOST_STEPS * _ENDINGS):
        actions = np.array([random_action(env, rng, masked=rng.random() < 0.9) for env in singles])
        *ours, our_info = native.step(actions)
        *theirs, their_info = looped.step(actions)
        for left, right, what in zip(ours, theirs, ("observations", "rewards", "endings", "endings"), strict=True):
            _require_alike(left, right, what)
        require(ours[0] in native.observation_space, "A batch of observations lies outside observation_bounds.")
        require(our_info.keys() == their_info.keys(), "The vector env's info has other keys than the single env's.")
        for name in our_info.keys() & {"objective", "action_mask"}:
            _require_alike(our_info[name], their_info[name], f"values of {name}")
        for row in np.flatnonzero(our_info.get("_final_obs", [])):
            _require_alike(our_info["final_obs"][row], their_info["final_obs"][row], "last observations")
            ends = [info["final_info"]["objective"][row] for info in (our_info, their_info)]
            _require_alike(ends[0], ends[1], "objectives")
        endings += np.sum(ours[2] | ours[3])
        if endings >= _ENDINGS:
            return
    raise never_ends()


def check_vector_env(subject: Subject) -> None:
    """The vector env equals Gymnasium's loop over single envs."""
    for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP):
        _check_mode(subject, mode)


def check_sb3_vec_env(subject: Subject) -> None:
    """The Stable-Baselines3 vector env equals that library's loop over single envs, if it is installed."""
    if not has_torch():
        return
    from stable_baselines3.common.vec_env import DummyVecEnv

    from ..agents.vec_env import make_sb3_vec_env

    native: Any = make_sb3_vec_env(subject.env_id, _COPIES, seed=5)
    looped: Any = DummyVecEnv([subject.make] * _COPIES)
    looped.seed(5)
    rng = np.random.default_rng(3)
    endings = 0
    _require_alike(native.reset(), looped.reset(), "observations")
    for _ in range(MOST_STEPS * _ENDINGS):
        if not isinstance(native.action_space, gym.spaces.Box):
            _require_alike(native.env_method("action_masks"), looped.env_method("action_masks"), "masks")
        actions = np.array([random_action(env, rng) for env in looped.envs])
        *ours, our_infos = native.step(actions)
        *theirs, their_infos = looped.step(actions)
        for left, right, what in zip(ours, theirs, ("observations", "rewards", "endings"), strict=True):
            _require_alike(left, right, what)
        for row in np.flatnonzero(ours[2]):
            for name in ("terminal_observation", "TimeLimit.truncated", "objective"):
                _require_alike(our_infos[row][name], their_infos[row][name], f"values of {name}")
        endings += np.sum(ours[2])
        if endings >= _ENDINGS:
            require(native.get_attr("instance", 2) == [looped.envs[2].instance], f"Copies mix up instances. {_SHARING}")
            return
    raise never_ends()


def _pickled(env: Any) -> Any:
    try:
        return pickle.loads(pickle.dumps(env))
    except Exception as error:  # pickling can raise anything
        raise Broken(
            f"The env cannot be pickled: {error}. Define its classes at the top level of a module, and keep no lambda, "
            "generator or open file in an episode."
        ) from None


def check_pickling(subject: Subject) -> None:
    """A copy made in mid-episode goes on as the original does."""
    advice = "A copy of the env went on differently. Keep no array that is a view of another, and no state outside it."
    for clone in (_pickled, copy.deepcopy):
        env = subject.make()
        rng = np.random.default_rng(0)
        env.reset(seed=3)
        ended = any(env.step(random_action(env, rng))[2:4])
        twin = clone(env)
        for _ in range(0 if ended else MOST_STEPS):
            action = random_action(env, rng)
            ours = env.step(action)
            theirs = twin.step(action)
            require(equal(ours[0], theirs[0]) and ours[1:4] == theirs[1:4], advice)
            if any(ours[2:4]):
                break
        require(equal(env.reset()[0], twin.reset()[0]), advice)
