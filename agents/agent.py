"""Trained weights as a policy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import torch
from pydantic import Field
from stable_baselines3.common.save_util import load_from_zip_file

from ..core.errors import SkyhaulError
from ..core.family import resized
from ..core.presets import FAMILY_OF, first_preset
from ..core.task import Task
from ..core.validation import Model
from ..envs.env import unwrap
from .algorithms import build_policy
from .rollouts import choose, play_out
from .run_folder import RunFolder, load_weights

PRETRAINED = Path(__file__).with_name("pretrained")


class _Options(Model):
    samples: Annotated[int, Field(ge=1, le=4096)] = 1


@contextmanager
def _contained(seed: int | None = None) -> Iterator[None]:
    """Run on one thread, so that results do not depend on the cores, and leave torch's global state as it was."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[], enabled=seed is not None):
            if seed is not None:
                torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


class Agent(ABC):
    """Acts from the observation and mask alone, in one deterministic pass.

    With `samples=k` it instead plays the instance k times out of sight (that pass, and k - 1 sampled ones) and
    replays the best.
    """

    def __init__(self, seed: int | None = 0, /, **options: Any) -> None:
        self.seed, self.samples = seed, _Options(**options).samples
        self._task: Task | None = None
        self._replay: Iterator[Any] | None = None

    @abstractmethod
    def _load(self, task: Task) -> Any:
        """The SB3 policy, built for this task."""

    @abstractmethod
    def weights_file(self, task: Task) -> Path:
        """Where its weights for this task are."""

    def prepare(self, env: gym.Env) -> None:
        """Load the weights for an env, or say why they do not fit it."""
        task = unwrap(env).task
        if task is self._task:
            return
        if self.samples > 1 and task.moving:
            raise SkyhaulError(f"Best-of-k sampling would see the future of {task.preset}. Leave samples at 1.")
        with _contained(seed=0):
            self._policy = self._load(task)
        self._task = task

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""
        self.prepare(env)
        self._replay = self._best_actions(unwrap(env).task) if self.samples > 1 else None

    def act(self, observation: Any) -> Any:
        """The next action."""
        if self._task is None:
            raise SkyhaulError("Call policy.reset(env) before policy.act.")
        if self._replay is not None:
            return next(self._replay)
        with _contained():
            return choose(self._policy, observation, self._task)[()]

    def _best_actions(self, task: Task) -> Iterator[Any]:
        candidates = []
        with _contained(self.seed):
            for copies, deterministic in ((1, True), (self.samples - 1, False)):
                trial = resized(task, copies)
                actions = play_out(self._policy, trial, [int(task.seeds[0]) % 2**64] * copies, deterministic)
                best = trial.progress.objective.argmax()
                candidates.append((trial.progress.objective[best], actions[:, best]))
        return iter(max(candidates, key=lambda candidate: candidate[0])[1])


class RunAgent(Agent):
    """The best checkpoint of a run folder; without one, the shipped agent for the env's id."""

    def __init__(self, folder: Path | None, seed: int | None = 0, /, **options: Any) -> None:
        super().__init__(seed, **options)
        self.folder = folder
        if folder is not None:
            RunFolder(folder).read_recipe()

    def weights_file(self, task: Task) -> Path:
        shipped = task.preset if (PRETRAINED / task.preset).exists() else first_preset(task.family)
        return RunFolder(self.folder or PRETRAINED / shipped).best_file

    def _load(self, task: Task) -> Any:
        run = RunFolder(self.weights_file(task).parent)
        recipe = run.read_recipe()
        if FAMILY_OF.get(str(recipe.keywords.get("preset"))) != task.family:
            raise SkyhaulError(f"The weights in {run.path} were trained on {recipe.env} and do not fit {task.preset}.")
        try:
            policy = build_policy(task, recipe.hyperparameters)
        except SkyhaulError as error:
            raise SkyhaulError(f"The weights in {run.path} do not fit this env: {error}") from None
        load_weights(policy, run.read_best()[0], run.path)
        return policy


class ZipAgent(Agent):
    """A model that SB3 saved. Loading one unpickles it, which runs any code it holds."""

    def __init__(self, path: Path, seed: int | None = 0, /, **options: Any) -> None:
        super().__init__(seed, **options)
        self.path = path

    def weights_file(self, task: Task) -> Path:
        return self.path

    def _load(self, task: Task) -> Any:
        try:
            data, weights, _ = load_from_zip_file(self.path, device="cpu")
            assert data is not None
            saved_spaces = data["observation_space"], data["action_space"]
            keywords = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
            keywords |= {"use_sde": True} if data.get("use_sde") else {}
            policy = data["policy_class"](*saved_spaces, lambda _: 0.0, **keywords)
            policy.load_state_dict(weights["policy"])
        except Exception as error:  # unpickling can raise anything
            raise SkyhaulError(f"{self.path} is not a model that SB3 can load here: {error!r}") from None
        if saved_spaces != (task.observation_space, task.action_space):
            raise SkyhaulError(
                f"The weights in {self.path} do not fit {task.preset}: they were trained on other observations or "
                "actions. Use the id and settings they were trained with."
            )
        return policy
