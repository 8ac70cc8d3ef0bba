"""A model that Stable-Baselines3 saved. Loading one unpickles it, which runs any code it holds."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from ..core.errors import SkyhaulError
from ..core.files import read_bytes
from ..core.task import Task
from ..envs.env import unwrap
from ..envs.following import wrappers_of
from .agent import Agent, Loaded


class ZipAgent(Agent):
    """The policy in a zip.

    Args:
        path: The zip.
        seed: Seeds best-of-k sampling.
        normalize: The file that `VecNormalize.save` wrote in training, or False if observations were not normalised.
    """

    def __init__(self, path: Path, seed: int | None = 0, /, normalize: Any = None, **options: Any) -> None:
        super().__init__(path.name, seed, **options)
        if not (normalize is None or normalize is False or isinstance(normalize, os.PathLike)):
            raise SkyhaulError(f"normalize must be the file that VecNormalize saved, or false, not {normalize!r}.")
        self.path = path
        self._normalize: Any = normalize

    def weights_files(self, task: Task) -> list[Path]:
        return [self.path, self._normalize] if self._normalize else [self.path]

    def _load(self, env: gym.Env) -> Loaded:
        try:
            data, weights, _ = load_from_zip_file(self.path, device="cpu")
            assert data is not None
            saved_spaces = data["observation_space"], data["action_space"]
            keywords = {name: value for name, value in data["policy_kwargs"].items() if name != "device"}
            keywords |= {"use_sde": True} if data.get("use_sde") else {}
            if not issubclass(data["policy_class"], ARSPolicy):  # the one policy without an optimiser
                keywords["lr_schedule"] = lambda _: 0.0
            policy = data["policy_class"](*saved_spaces, **keywords)
            policy.load_state_dict(weights["policy"])
        except Exception as error:  # unpickling can raise anything
            raise SkyhaulError(f"{self.path} is not a model that SB3 can load here: {error!r}") from None
        task, wrappers = unwrap(env).task, wrappers_of(env)
        fits_wrapped = saved_spaces == (env.observation_space, env.action_space)
        if not fits_wrapped and saved_spaces != (task.observation_space, task.action_space):
            raise SkyhaulError(
                f"The weights in {self.path} do not fit {task.preset}: they were trained on other observations or "
                "actions. Use the id, settings and wrappers they were trained with."
            )
        if self._normalize is None and _was_normalised(data):
            raise SkyhaulError(
                f"{self.path} was trained behind VecNormalize, whose statistics a zip does not hold. Give them, as in "
                f"{self.path.name}@normalize=FILE; or @normalize=false if only rewards were normalised."
            )
        # A zip does not say which wrappers it was trained under, so those that fit are taken to be they.
        is_bare = not (fits_wrapped and any(not isinstance(wrapper, gym.RewardWrapper) for wrapper in wrappers))
        return Loaded(policy, is_bare, self._statistics(saved_spaces[0]) if self._normalize else None)

    def _statistics(self, space: gym.Space) -> Callable[[Any], Any]:
        content = read_bytes(self._normalize)
        try:
            saved = pickle.loads(content)  # the user has trusted the zip, and named this file beside it
        except Exception:
            saved = None
        if not isinstance(saved, VecNormalize):
            raise SkyhaulError(f"{self._normalize} is not a file that VecNormalize.save wrote.")
        if saved.observation_space != space:
            raise SkyhaulError(f"The statistics in {self._normalize} are of other observations than {self.path}'s.")
        return saved.normalize_obs


def _was_normalised(data: dict[str, Any]) -> bool:
    """Whether a model kept its raw observations apart from those that it saw."""
    if data.get("_last_original_obs") is None:
        return False
    if "buffer_size" not in data:
        return True
    # Off-policy models always keep both. Normalised values give themselves away by leaving the space.
    space, seen = data["observation_space"], data["_last_obs"]
    parts = [(space[name], seen[name]) for name in seen] if isinstance(seen, dict) else [(space, seen)]
    return not all(
        box.is_bounded("below") and (box.low <= part).all() and (part <= box.high).all()
        for box, part in parts
        if isinstance(box, gym.spaces.Box)
    )
