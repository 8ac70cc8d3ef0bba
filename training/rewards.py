"""Rewards and advantages as the learner sees them."""

from typing import Any

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from ..agents.vec_env import SB3Env, seed_copies
from ..core.errors import SkyhaulError
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..envs.wrapper_stack import require_legal_action
from .config import RunConfig


def require_finite(values: Any, what: str) -> None:
    """Refuse NaN and infinity, which would spoil every weight without a word."""
    for part in values.values() if isinstance(values, dict) else [values]:
        if not np.isfinite(part).all():
            raise SkyhaulError(
                f"A step's {what} holds NaN or infinity. Look for a log or a division of zero, in any wrapper or "
                "family of your own."
            )


class LearnerRewards(VecEnvWrapper):
    """Rewards and endings as the learner sees them. Logs and validation keep the true ones."""

    def __init__(self, env: SB3Env, config: RunConfig) -> None:
        super().__init__(VecMonitor(env))
        self._env = env
        self._hyper = config.hyper
        self._has_users_code = bool(config.training.wrappers) or config.training.family.has("episode")
        # Where each step is a round of its own, its reward is a level and not a gain.
        self._is_level = env.task.steps_per_round == 1 and not config.effects.reward
        self._last_levels = np.zeros(self.num_envs)
        self._objectives = np.zeros(self.num_envs)

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        self._objectives = np.array([info["objective"] for info in self._env.reset_infos])
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        before = self._objectives / self._env.reward_unit
        observations, rewards, dones, infos = self.venv.step_wait()
        require_finite(rewards, "reward")
        if self._has_users_code:
            require_finite(observations, "observation")
        self._objectives = np.array([info["objective"] for info in infos])
        for copy in np.flatnonzero(dones):
            self._objectives[copy] = self._env.reset_infos[copy]["objective"]
            infos[copy]["TimeLimit.truncated"] = False  # tables count nothing after a cut, so the learner must not
        after = before + rewards
        if self._is_level:  # learning from a level's changes is far less noisy
            before = np.where(self._last_levels, self._last_levels, rewards)
            after = rewards
            self._last_levels = np.where(dones, 0, rewards)
            rewards = after - before
        if self._hyper.log_rewards:
            are_positive = (before > 0) & (after > 0)
            rewards = np.log(np.where(are_positive, after, 1) / np.where(are_positive, before, 1))
        if self._is_level and self.num_envs > 1:  # the copies run in step, so what they share is the crowd's doing
            rewards = rewards - rewards.mean()
        return observations, rewards * self._hyper.reward_scale, dones, infos

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        results = self.venv.env_method(method_name, *args, indices=indices, **kwargs)
        if method_name == "action_masks" and self._has_users_code:
            require_legal_action(results, self.action_space)
        return results


class SharedBaseline:
    """Lets several copies play each instance, and measures each against the others at the same step.

    What they share, such as an easy instance or a lucky future, then drops out of the advantages.
    """

    def __init__(self, model: OnPolicyAlgorithm, env: SB3Env, copies: int) -> None:
        self._model = model
        self._env = env
        self._copies = copies
        self._are_in_step = False
        self._train = model.train
        model.train = self._centre_and_train  # type: ignore[method-assign]

    def begin_rollout(self, rng: np.random.Generator) -> None:
        """Start each group of copies on one seed, unless all are still in step. They follow on to the same seeds."""
        if not self._are_in_step:
            seeds = rng.integers(FIRST_TRAINING_SEED, 2**62, self._env.num_envs // self._copies)
            seed_copies(self._env, seeds.repeat(self._copies).tolist())
            self._model._last_obs = None  # which makes SB3 reset

    def _centre_and_train(self) -> None:
        buffer = self._model.rollout_buffer
        starts = buffer.episode_starts > 0  # [steps][copies]
        steps = np.arange(buffer.buffer_size)[:, None]
        episode = starts.cumsum(axis=0)
        step_in_episode = steps - np.maximum.accumulate(starts * steps, axis=0)
        group = np.arange(buffer.n_envs) // self._copies
        # A moment is one step of one episode of one group.
        moment_keys = (group * (len(steps) + 1) + episode) * len(steps) + step_in_episode
        _, moment = np.unique(moment_keys.ravel(), return_inverse=True)
        advantages = buffer.advantages.ravel()
        num_others = np.bincount(moment)[moment] - 1
        others_total = np.bincount(moment, advantages)[moment] - advantages
        centred = advantages - others_total / num_others.clip(1)
        buffer.advantages = centred.astype(np.float32).reshape(starts.shape)
        all_starts = np.vstack([starts, np.asarray(self._model._last_episode_starts)]).astype(int)
        self._are_in_step = not np.ptp(all_starts.reshape(len(all_starts), -1, self._copies), axis=2).any()
        self._train()
