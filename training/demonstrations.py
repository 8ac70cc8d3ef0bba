"""A teacher's episodes, recorded to learn from."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..agents.rollouts import rows_of
from ..agents.vec_env import WrappedVecEnv
from ..core.errors import SkyhaulError, described
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..envs.making import wrapped_env
from .config import RunConfig
from .rewards import LearnerRewards

_WHOLE = ""  # the name of the one part of an observation that is not a dict


class Demonstrations(NamedTuple):
    """A teacher's steps, one row each."""

    parts: dict[str, np.ndarray]  # of the observations
    masks: np.ndarray  # with no entries if the learner takes none
    actions: np.ndarray
    returns: np.ndarray  # as the learner would see them, so that its values start right too

    def observations(self, rows: np.ndarray) -> Any:
        """The observations of some steps, as the env gave them."""
        return rows_of(self.parts.get(_WHOLE, self.parts), rows)

    def followed_by(self, later: "Demonstrations") -> "Demonstrations":
        """These steps, and then others."""
        parts = {name: np.concatenate([part, later.parts[name]]) for name, part in self.parts.items()}
        return Demonstrations(parts, *map(np.concatenate, zip(self[1:], later[1:], strict=True)))


def _discounted_returns(rewards: list[float], gamma: float) -> list[float]:
    returns = list(rewards)
    for step in reversed(range(len(returns) - 1)):
        returns[step] += gamma * returns[step + 1]
    return returns


def record(
    config: RunConfig, steps: int, with_masks: bool, rng: np.random.Generator, must_end: Callable[[], bool]
) -> Demonstrations:
    """Whole episodes on training seeds: at least one, and then until there are enough steps or it must end."""
    assert config.teacher
    one_copy = WrappedVecEnv(partial(wrapped_env, config.training), 1)
    env = LearnerRewards(one_copy, config)
    env.seed(int(rng.integers(FIRST_TRAINING_SEED, 2**62)))
    batch = env.reset()
    observations = []
    masks = []
    actions: list[Any] = []
    returns = []
    while not actions or (len(actions) < steps and not must_end()):
        teacher = config.teacher.make(int(rng.integers(2**32)))
        rewards = []
        has_ended = False
        try:
            teacher.reset(one_copy.envs[0])
            while not has_ended:
                observations.append(rows_of(batch, 0))
                masks.append(one_copy.action_masks()[0] if with_masks else ())
                actions.append(teacher.act(observations[-1]))
                batch, [reward], [has_ended], _ = env.step(np.array(actions[-1:]))
                rewards.append(reward)
        except Exception as error:  # the user's code can raise anything
            raise SkyhaulError(f"Cannot imitate {config.recipe.imitate}: {described(error)}") from error
        returns += _discounted_returns(rewards, config.hyper.gamma)
    if isinstance(batch, dict):
        parts = {name: np.stack([observation[name] for observation in observations]) for name in batch}
    else:
        parts = {_WHOLE: np.stack(observations)}
    return Demonstrations(parts, np.array(masks, bool), np.array(actions, np.float32), np.array(returns, np.float32))
