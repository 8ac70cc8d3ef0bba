"""An SB3 policy at play: its actions for one observation, or for a batch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy

from ..envs.wrapper_stack import require_legal_action
from .agent import Loaded
from .masked_dqn import MaskedDQNPolicy

Normalise = Callable[[Any], Any]


@contextmanager
def torch_settings(threads: int = 1) -> Iterator[None]:
    """Run in float32 on so many threads, so that results do not depend on the user's settings; then restore those."""
    threads_before = torch.get_num_threads()
    dtype_before = torch.get_default_dtype()
    torch.set_num_threads(threads)
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_num_threads(threads_before)
        torch.set_default_dtype(dtype_before)


class Predictor:
    """Picks the actions of one episode, or of a batch that began together. It carries a recurrent policy's memory."""

    def __init__(self, policy: BasePolicy, normalise: Normalise | None = None, deterministic: bool = True) -> None:
        self._policy = policy
        self._normalise = normalise
        self._deterministic = deterministic
        self.memory: tuple[np.ndarray, ...] | None = None

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        if self._normalise:
            observation = self._normalise(observation)
        keywords: dict[str, Any] = {"deterministic": self._deterministic}
        if isinstance(self._policy, MaskableActorCriticPolicy | MaskedDQNPolicy):
            keywords["action_masks"] = require_legal_action(masks(), self._policy.action_space)
        actions, self.memory = self._policy.predict(observation, self.memory, **keywords)
        return actions


class _SettledPredictor(Predictor):
    """For callers that know nothing of torch, and so cannot apply its settings."""

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        with torch_settings():
            return super().__call__(observation, masks)


def load_policy(
    policy: BasePolicy, is_bare: bool = True, normalise: Normalise | None = None, shaped_by: tuple[str, ...] = ()
) -> Loaded:
    """A policy in the form that an `Agent` plays."""
    spaces = policy.observation_space, policy.action_space
    return Loaded(partial(_SettledPredictor, policy, normalise), spaces, is_bare, shaped_by)


def rows_of(observations: Any, rows: int | np.ndarray) -> Any:
    """Some rows of a batch of observations, or one."""
    if isinstance(observations, dict):
        return {name: part[rows] for name, part in observations.items()}
    return observations[rows]
