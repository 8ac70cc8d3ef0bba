"""The training loop: learn in short stretches, and validate and save between them."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from stable_baselines3.common.logger import configure

from ..agents.algorithms import build_model
from ..agents.run_folder import RunFolder, RunRecord
from ..agents.spaces import spaces_of
from ..agents.vec_env import build_vec_env
from ..core.clock import Deadline
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..core.seeding import seed_globals
from .curve import write_picture, write_table
from .imitation import imitate, require_teachable
from .recipes import Course
from .rewards import LearnerRewards, SharedBaseline
from .validation import Validator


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
    """One run, new or restored from its folder's checkpoint. Building it checks the course and writes nothing."""

    def __init__(self, course: Course, folder: RunFolder) -> None:
        self.course, self.folder, self.hyper = course, folder, course.recipe.hyperparameters
        seed_globals(course.recipe.seed)
        self.env = build_vec_env(course.training, course.wrappers, self.hyper.num_envs)
        spaces = spaces_of(self.env.task, self.env)
        self.model = build_model(spaces, LearnerRewards(self.env, course), self.hyper, course.network)
        self.record = folder.restore(self.model)
        self.record.unit = self.env.task.unit
        if course.recipe.imitate and not self.record.validations:
            require_teachable(course, self.model)

    def run(self, report: Callable[[RunRecord], None]) -> None:
        """Train until the record's budget is spent, calling `report` after every update."""
        record, hyper, self._validate = self.record, self.hyper, Validator(self.course)
        # Seeding from the step count as well gives a resumed run new instances.
        rng = np.random.default_rng([self.course.recipe.seed, record.steps])
        seed_globals(int(rng.integers(2**32)))
        self.env.action_space.seed(int(rng.integers(2**32)))
        self.env.seed(int(rng.integers(FIRST_TRAINING_SEED, 2**62)))
        self.model.set_logger(configure(str(self.folder.path / "tensorboard"), ["tensorboard"]))
        started = time.monotonic() - record.seconds
        if self.course.recipe.imitate and not record.validations:
            imitate(self.course, self.model, rng, Deadline(record.budget_seconds and record.budget_seconds / 2))
            record.seconds = time.monotonic() - started
        shares_baseline = hyper.copies_per_instance > 1 and hasattr(self.model, "rollout_buffer")
        baseline = SharedBaseline(self.model, self.env, hyper.copies_per_instance) if shares_baseline else None
        with _deferred_interrupt() as interrupted:
            if not record.validations:
                self._checkpoint()
            while record.share_done < 1 and not interrupted.is_set():
                stretch = record.steps // hyper.checkpoint_steps
                if baseline:
                    baseline.begin_rollout(rng)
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

    def _checkpoint(self) -> None:
        record, (objective, mean_return) = self.record, self._validate(self.model.policy)
        record.validations.append((record.steps, record.seconds, objective))
        if self.course.changes.reward:  # the agent is best at what it was asked to do
            record.returns.append(mean_return)
        if record.merits[-1] >= max(record.merits):
            self.folder.write_best(self.model.policy, record)
        self.folder.write_checkpoint(self.model, record)
        self.model.logger.record("validation/objective", objective)
        for name, mean in record.references.items():
            self.model.logger.record(f"validation/over_{name}", objective / mean if mean else 0.0)
        self.model.logger.dump(record.steps)
        write_table(self.folder.path, record)
        write_picture(self.folder.path, self.course.recipe, [record], self.env.task.unit)
