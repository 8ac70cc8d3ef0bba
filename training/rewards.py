"""Rewards and advantages as the learner sees them."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper, VecMonitor

from ..core.kernels.draws import FIRST_TRAINING_SEED
from .recipes import Course


class LearnerRewards(VecEnvWrapper):
    """Rewards as the learner sees them. Logs and validation keep the true ones."""

    def __init__(self, env: Any, course: Course) -> None:
        super().__init__(VecMonitor(env))
        self._env, self._hyper = env, course.recipe.hyperparameters
        self._is_level = env.task.moving and not course.changes.reward
        self._last_rewards = np.zeros(self.num_envs)

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._objectives = np.array([info["objective"] for info in self._env.reset_infos])
        return observations

    def step_wait(self) -> Any:
        before = self._objectives / self._env.reward_unit
        observations, rewards, dones, infos = self.venv.step_wait()
        latest = zip(dones, self._env.reset_infos, infos, strict=True)
        self._objectives = np.array([(fresh if done else info)["objective"] for done, fresh, info in latest])
        after = before + rewards
        if self._is_level:  # learning from a level's changes is far less noisy
            before, after = np.where(self._last_rewards, self._last_rewards, rewards), rewards
            self._last_rewards = np.where(dones, 0, rewards)
            rewards = after - before
        if self._hyper.log_rewards:
            both = (before > 0) & (after > 0)
            rewards = np.log(np.where(both, after, 1) / np.where(both, before, 1))
        if self._is_level and self.num_envs > 1:  # the copies run in step, so what they share is the crowd's doing
            rewards = rewards - rewards.mean()
        return observations, rewards * self._hyper.reward_scale, dones, infos


class SharedBaseline:
    """Lets several copies play each instance, and measures each against the others at the same step.

    What they share, such as an easy instance or a lucky future, then drops out of the advantages.
    """

    def __init__(self, model: Any, env: Any, copies: int) -> None:
        self._model, self._env, self._copies = model, env, copies
        self._are_in_step = False
        self._train, model.train = model.train, self._centre_and_train

    def begin_rollout(self, rng: np.random.Generator) -> None:
        """Start each group of copies on one seed, unless all are still in step. They follow on to the same seeds."""
        if not self._are_in_step:
            seeds = rng.integers(FIRST_TRAINING_SEED, 2**62, self._env.num_envs // self._copies)
            self._env._seeds, self._model._last_obs = seeds.repeat(self._copies).tolist(), None  # so SB3 resets

    def _centre_and_train(self) -> None:
        buffer = self._model.rollout_buffer
        starts, steps = buffer.episode_starts > 0, np.arange(buffer.buffer_size)[:, None]
        episode, step = starts.cumsum(axis=0), steps - np.maximum.accumulate(starts * steps, axis=0)
        group = np.arange(buffer.n_envs) // self._copies
        _, moment = np.unique(((group * (len(steps) + 1) + episode) * len(steps) + step).ravel(), return_inverse=True)
        advantages = buffer.advantages.ravel()
        others, total = np.bincount(moment)[moment] - 1, np.bincount(moment, advantages)[moment]
        buffer.advantages = (
            (advantages - (total - advantages) / others.clip(1)).astype(np.float32).reshape(starts.shape)
        )
        all_starts = np.vstack([starts, self._model._last_episode_starts]).astype(int)
        self._are_in_step = not np.ptp(all_starts.reshape(len(all_starts), -1, self._copies), axis=2).any()
        self._train()
