"""A model that Stable-Baselines3 saved. Loading one unpickles it, which runs any code it holds."""

import hashlib
import io
import pickle
from pathlib import Path
from typing import Any

import gymnasium as gym
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from ..core.errors import SkyhaulError
from ..core.seeding import seeded_globals
from ..core.task import Task
from ..envs.env import unwrap
from ..envs.player import Facts
from .agent import Agent, Loaded
from .rollouts import Normalise, load_policy, torch_settings


class ZipAgent(Agent):
    """The policy in a zip.

    Args:
        path: The zip.
        content: What it holds.
        seed: Seeds best-of-k sampling.
        normalize: The path and content of the file that `VecNormalize.save` wrote in training, or False if
            observations were not normalised.
    """

    def __init__(
        self, path: Path, content: bytes, seed: int | None = 0, /, normalize: object = None, **options: Any
    ) -> None:
        super().__init__(path.name, seed, **options)
        if not (normalize is None or normalize is False or isinstance(normalize, tuple)):
            raise SkyhaulError(f"normalize must be the file that VecNormalize saved, or false, not {normalize!r}.")
        self.path = path
        self._content = content
        self._was_told_of_statistics = normalize is not None
        self._statistics_file: tuple[Path, bytes] | None = normalize or None

    def _facts(self, task: Task) -> Facts:
        files = filter(None, [(self.path, self._content), self._statistics_file])
        return Facts(files={str(path): hashlib.sha256(content).hexdigest() for path, content in files})

    def _load(self, env: gym.Env) -> Loaded:
        with torch_settings(), seeded_globals(0):
            return self._unpickled(env)

    def _unpickled(self, env: gym.Env) -> Loaded:
        try:
            data, weights, _ = load_from_zip_file(io.BytesIO(self._content), device="cpu")
            assert data is not None
            saved_spaces = data["observation_space"], data["action_space"]
            keywords = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
            if data.get("use_sde"):
                keywords["use_sde"] = True
            if not issubclass(data["policy_class"], ARSPolicy):  # the one policy without an optimiser
                keywords["lr_schedule"] = lambda _: 0.0
            policy = data["policy_class"](*saved_spaces, **keywords)
            policy.load_state_dict(weights["policy"])
        except Exception as error:  # unpickling can raise anything
            raise SkyhaulError(f"{self.path} is not a model that SB3 can load here: {error!r}") from None
        task = unwrap(env).task
        fits_wrapped = saved_spaces == (env.observation_space, env.action_space)
        if not fits_wrapped and saved_spaces != (task.observation_space, task.action_space):
            raise SkyhaulError(
                f"The weights in {self.path} do not fit {task.preset}: they were trained on other observations or "
                "actions. Use the id, settings and wrappers they were trained with."
            )
        if not self._was_told_of_statistics and _was_normalised(data):
            raise SkyhaulError(
                f"{self.path} was trained behind VecNormalize, whose statistics a zip does not hold. Give them, as in "
                f"{self.path.name}@normalize=FILE; or @normalize=false if only rewards were normalised."
            )
        normalise = _statistics(*self._statistics_file, saved_spaces[0], self.path) if self._statistics_file else None
        # A zip does not say which wrappers it was trained under, so those that fit are taken to be they.
        return load_policy(policy, is_bare=env is env.unwrapped or not fits_wrapped, normalise=normalise)


def _statistics(path: Path, content: bytes, space: gym.Space, zip_path: Path) -> Normalise:
    try:
        saved = pickle.loads(content)  # the user has trusted the zip, and named this file beside it
    except Exception:
        saved = None
    if not isinstance(saved, VecNormalize):
        raise SkyhaulError(f"{path} is not a file that VecNormalize.save wrote.")
    if saved.observation_space != space:
        raise SkyhaulError(f"The statistics in {path} are of other observations than {zip_path}'s.")
    return saved.normalize_obs


def _was_normalised(data: dict[str, Any]) -> bool:
    """Whether a model kept its raw observations apart from those that it saw."""
    if data.get("_last_original_obs") is None:
        return False
    if "buffer_size" not in data:
        return True
    # Off-policy models always keep both. Normalised values give themselves away by leaving the space.
    space = data["observation_space"]
    seen = data["_last_obs"]
    parts = [(space[name], seen[name]) for name in seen] if isinstance(seen, dict) else [(space, seen)]
    return not all(
        box.is_bounded("below") and (box.low <= part).all() and (part <= box.high).all()
        for box, part in parts
        if isinstance(box, gym.spaces.Box)
    )
