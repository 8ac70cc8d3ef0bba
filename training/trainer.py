"""The training loop: learn in short stretches, and validate and save between them."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from stable_baselines3.common.logger import configure
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from ..agents.algorithms import build_model
from ..agents.run_folder import RunFolder, RunRecord
from ..agents.spaces import spaces_of
from ..agents.vec_env import build_vec_env
from ..agents.weights import restore, write_best, write_checkpoint
from ..core.clock import Deadline
from ..core.errors import SkyhaulError
from ..core.files import writing
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..core.seeding import seed_globals
from .callback import Validation
from .config import RunConfig
from .curve import write_picture, write_table
from .imitation import Imitation, require_teachable
from .initial_weights import load_init
from .rewards import LearnerRewards, SharedBaseline
from .stopping import StopRequest
from .validation import Validator

_PICTURE_EVERY_S = 60  # drawing the curve takes longer than many an update
_DIVERGED_WEIGHT = 1e4  # no sound network of ours comes near it


class Trainer:
    """One run, new or restored from its folder's checkpoint. Building it checks the config and writes nothing."""

    def __init__(self, config: RunConfig, folder: RunFolder) -> None:
        self.config = config
        self.folder = folder
        seed_globals(config.recipe.seed)
        is_users_network = config.network is not None  # which may keep or change its input
        self.env = build_vec_env(config.training, config.hyper.num_envs, copy=is_users_network)
        spaces = spaces_of(self.env.task, self.env)
        self.model = build_model(spaces, LearnerRewards(self.env, config), config.hyper, config.network, config.device)
        self.record = restore(folder, self.model)
        self.record.unit = self.env.task.unit
        self.record.quantity = self.env.task.quantity
        self._is_told_to_stop = False
        if config.recipe.init and not self.record.validations:
            load_init(config.init, config.recipe.init, self.model.policy)
        if self._must_imitate:
            require_teachable(config, self.model)

    @property
    def _must_imitate(self) -> bool:
        return bool(self.config.recipe.imitate) and not self.record.validations

    def run(self, stop: StopRequest, report: Callable[[RunRecord], None]) -> None:
        """Train until the budget is spent or a stop is asked for, calling `report` after every update."""
        # Seeding from the step count as well gives a resumed run new instances.
        rng = np.random.default_rng([self.config.recipe.seed, self.record.steps])
        self._validator = Validator(self.config)
        seed_globals(int(rng.integers(2**32)))
        self.env.action_space.seed(int(rng.integers(2**32)))
        self.env.seed(int(rng.integers(FIRST_TRAINING_SEED, 2**62)))
        self._began_s = time.monotonic() - self.record.seconds
        self._pictured_s = time.monotonic()
        logs = self.folder.path / "tensorboard"
        with writing(logs):
            self.model.set_logger(configure(str(logs), ["tensorboard"]))
        try:
            with self._explaining_failures():
                if not self._must_imitate or self._imitate(rng, stop):
                    self._reinforce(rng, stop, report)
        finally:
            self.model.logger.close()
            if self.record.validations:
                self._draw()
        report(self.record)

    def _imitate(self, rng: np.random.Generator, stop: StopRequest) -> bool:
        """Returns whether it finished. If not, it is saved."""
        record = self.record
        imitation = Imitation(self.config, self.model, self.folder)
        time_left_s = record.budget_seconds / 2 - record.seconds if record.budget_seconds else None
        is_finished = imitation.run(rng, Deadline(time_left_s), stop)
        record.seconds = time.monotonic() - self._began_s
        if not is_finished:
            imitation.save(record)
        return is_finished

    def _reinforce(self, rng: np.random.Generator, stop: StopRequest, report: Callable[[RunRecord], None]) -> None:
        record = self.record
        hyper = self.config.hyper
        baseline = None
        if hyper.copies_per_instance > 1 and isinstance(self.model, OnPolicyAlgorithm):
            baseline = SharedBaseline(self.model, self.env, hyper.copies_per_instance)
        if not record.validations:
            self._checkpoint()
            self.folder.imitation_file.unlink(missing_ok=True)
        while record.share_done < 1 and not (stop.is_made or self._is_told_to_stop):
            checkpoints_before = record.steps // hyper.checkpoint_steps
            if baseline:
                baseline.begin_rollout(rng)
            self.model.learn(hyper.num_envs * hyper.rollout_steps, reset_num_timesteps=False)
            record.steps = self.model.num_timesteps
            record.seconds = time.monotonic() - self._began_s
            if record.steps // hyper.checkpoint_steps > checkpoints_before:
                self._checkpoint()
            report(record)
        last_validated_steps = record.validations[-1][0]
        if last_validated_steps < record.steps:
            self._checkpoint()

    def _checkpoint(self) -> None:
        """Validate and save. Under wrappers the best weights are those that earn most of the wrappers' reward."""
        record = self.record
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise FloatingPointError
        figures = self._validator(self.model.policy)
        # Release 0.2.0 kept no returns where the wrappers seemed to leave the reward alone.
        if self.config.training.wrappers and len(record.returns) == len(record.validations):
            record.returns.append(figures.mean_return)
        record.validations.append((record.steps, record.seconds, figures.objective))
        if record.merits[-1] >= max(record.merits):
            write_best(self.folder, self.model.policy, record)
        write_checkpoint(self.folder, self.model, record)
        self.model.logger.record("validation/objective", figures.objective)
        for name, mean in record.references.items():
            self.model.logger.record(f"validation/over_{name}", figures.objective / mean if mean else 0.0)
        self.model.logger.dump(record.steps)
        write_table(self.folder.path, record)
        if time.monotonic() > self._pictured_s + _PICTURE_EVERY_S:
            self._draw()
        if self.config.on_validation:
            report = Validation(self.folder.path, record.steps, record.seconds, *figures)
            self._is_told_to_stop = bool(self.config.on_validation(report))

    def _draw(self) -> None:
        write_picture(self.folder.path, self.config.recipe, [self.record])
        self._pictured_s = time.monotonic()

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        """Weights that have blown up fail in many obscure ways. So does a log on a full disk."""
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise SkyhaulError(f"Cannot write to {self.folder.path}: {error.strerror}.") from None
        except Exception as error:
            parameters = [weights for weights in self.model.policy.parameters() if weights.numel()]
            if all(weights.abs().max() < _DIVERGED_WEIGHT for weights in parameters):
                raise
            raise SkyhaulError(
                f"Training diverged after {self.model.num_timesteps:,} steps: the network's weights are huge or NaN. "
                f"Lower learning_rate, which is {self.config.hyper.learning_rate:g}, or reward_scale."
            ) from error
