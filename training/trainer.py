"""The training loop: learn in short stretches, and validate and save between them."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor

from ..agents.algorithms import build_model
from ..agents.recipe import Hyperparameters, Recipe
from ..agents.rollouts import play_out
from ..agents.run_folder import RunFolder, RunRecord
from ..agents.vec_env import SkyhaulVecEnv
from ..core.family import resized
from ..core.kernels.draws import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from ..core.task import Task
from .curve import write_curve


def validation_seeds(hyper: Hyperparameters) -> range:
    """The seeds on which checkpoints and reference policies are compared."""
    return range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + hyper.validation_episodes)


class _LearnerRewards(VecEnvWrapper):
    """Rewards as the learner sees them. Logs and validation keep the true ones."""

    def __init__(self, env: VecEnv, task: Task, hyper: Hyperparameters) -> None:
        super().__init__(env)
        self.task, self.hyper = task, hyper
        self._last_rewards = np.zeros(self.num_envs)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        before = self.task.progress.objective / self.task.reward_unit
        observations, rewards, dones, infos = self.venv.step_wait()
        after = before + rewards
        if self.task.moving:  # a reward is a level there, and learning from its changes is far less noisy
            before, after = np.where(self._last_rewards, self._last_rewards, rewards), rewards
            self._last_rewards = np.where(dones, 0, rewards)
            rewards = after - before
        if self.hyper.log_rewards:
            both = (before > 0) & (after > 0)
            rewards = np.log(np.where(both, after, 1) / np.where(both, before, 1))
        if self.task.moving and self.num_envs > 1:  # the copies run in step, so what they share is the crowd's doing
            rewards = rewards - rewards.mean()
        return observations, rewards * self.hyper.reward_scale, dones, infos


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Let a first Ctrl-C wait for the update in hand, so that what is saved is whole. A second acts at once."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def defer(*_: Any) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, defer)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


class Trainer:
    """One run, new or restored from its folder's checkpoint. Building it checks the recipe and writes nothing."""

    def __init__(self, recipe: Recipe, folder: RunFolder) -> None:
        self.recipe, self.folder, self.hyper = recipe, folder, recipe.hyperparameters
        torch.set_num_threads(self.hyper.threads)
        set_random_seed(recipe.seed)
        self.env = SkyhaulVecEnv(self.hyper.num_envs, **recipe.keywords)
        self.model = build_model(
            self.env.task, _LearnerRewards(VecMonitor(self.env), self.env.task, self.hyper), self.hyper
        )
        self.record = folder.restore(self.model)
        self._validation = resized(self.env.task, self.hyper.validation_episodes)

    def run(self, report: Callable[[RunRecord], None]) -> None:
        """Train until the record's budget is spent, calling `report` after every update."""
        record, hyper = self.record, self.hyper
        # Seeding from the step count as well gives a resumed run new instances.
        rng = np.random.default_rng([self.recipe.seed, record.steps])
        set_random_seed(int(rng.integers(2**32)))
        self.env.action_space.seed(int(rng.integers(2**32)))
        self.env.seed(int(rng.integers(FIRST_TRAINING_SEED, 2**62)))
        self.model.set_logger(configure(str(self.folder.path / "tensorboard"), ["tensorboard"]))
        started = time.monotonic() - record.seconds
        with _deferred_interrupt() as interrupted:
            if not record.validations:
                self._checkpoint()
            while self.share_done() < 1 and not interrupted.is_set():
                stretch = record.steps // hyper.checkpoint_steps
                self.model.learn(hyper.num_envs * hyper.rollout_steps, reset_num_timesteps=False)
                record.steps, record.seconds = self.model.num_timesteps, time.monotonic() - started
                if record.steps // hyper.checkpoint_steps > stretch:
                    self._checkpoint()
                report(record)
            if record.validations[-1][0] < record.steps:
                self._checkpoint()
        self.model.logger.close()
        report(record)
        if interrupted.is_set():
            raise KeyboardInterrupt

    def share_done(self) -> float:
        """How much of the budget is spent."""
        record = self.record
        return (
            record.seconds / record.budget_seconds
            if record.budget_seconds
            else record.steps / (record.budget_steps or 1)
        )

    def _checkpoint(self) -> None:
        record = self.record
        with torch.random.fork_rng(devices=[]):  # so that validating does not change what is learned
            play_out(self.model.policy, self._validation, validation_seeds(self.hyper))
        objective = float(self._validation.progress.objective.mean())
        is_best = all(objective >= earlier for _, _, earlier in record.validations)
        record.validations.append((record.steps, record.seconds, objective))
        if is_best:
            self.folder.write_best(self.model.policy, record)
        self.folder.write_checkpoint(self.model, record)
        self.model.logger.record("validation/objective", objective)
        for name, mean in record.references.items():
            self.model.logger.record(f"validation/over_{name}", objective / mean if mean else 0.0)
        self.model.logger.dump(record.steps)
        write_curve(self.folder.path, self.recipe, record, self._validation.unit)
