"""What Skyhaul's own policies share. Of a user's policy, only `reset` and `act` are ever touched."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from .guard import EpisodeGuard
from .wrapper_stack import first_legal, is_forbidden_by_wrappers

Act = Callable[[Any], Any]  # from an observation to an action
FIRST_LEGAL = "where the wrappers' mask forbade its choice, it took the first legal one"


@dataclass(frozen=True)
class Facts:
    """What a policy says of itself on one env.

    Attributes:
        notes: What a table should say about it.
        files: The digest of each file that it read, by path.
    """

    notes: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)


class Player(ABC):
    """A policy that is Skyhaul's own.

    Attributes:
        title: What messages call it.
        options: Those that the user gave it.
        conditions: How this episode's conditions have differed from playing through the wrappers as they are.
    """

    def __init__(self, title: str, options: Mapping[str, Any]) -> None:
        self.title = title
        self.options = options
        self.conditions: set[str] = set()
        self._act: Act | None = None
        self._prepared: tuple[gym.Env, EnvFactory] | None = None
        self._reads_own_observation: bool | None = None

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        """Check that it can be scored on an env that has been reset. `factory` makes more such envs."""
        return Facts()

    def prepare(self, env: gym.Env, factory: EnvFactory) -> None:
        """Learn that Skyhaul is about to step this env, and do what is not part of an episode's time."""
        self._prepared = env, factory

    def _factory_of(self, env: gym.Env) -> EnvFactory | None:
        """What makes more envs like this one, with its wrappers. In the user's own loop nothing does."""
        return self._prepared[1] if self._prepared and self._prepared[0] is env else None

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""
        self._act = None  # in case this fails
        self.conditions = set()
        self._reads_own_observation = None
        self._act = self._begin(EpisodeGuard(env, self.title, in_users_loop=self._factory_of(env) is None))

    def act(self, observation: Any) -> Any:
        """The next action."""
        if self._act is None:
            raise SkyhaulError("No episode is running. Call policy.reset(env) after every env.reset().")
        return self._act(observation)

    @abstractmethod
    def _begin(self, guard: EpisodeGuard) -> Act:
        """What chooses the actions of the episode in the guard's env."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_act": None, "_prepared": None}  # an episode stays with its env

    def _note_own_observation(self, guard: EpisodeGuard, reason: str, advice: str = "") -> bool:
        """Whether a wrapper changes the observation, so that it reads the env's own. It says so once an episode.

        If none does, an observation that differs is the doing of the user's loop, and is taken as it is.
        """
        if self._reads_own_observation is None:
            wrapper = guard.observation_changer()
            self._reads_own_observation = wrapper is not None
            if wrapper:
                condition = f"{reason} {wrapper}, so it reads the env's own observation"
                self.conditions.add(f"it {condition}")
                warnings.warn(f"{self.title} {condition}. {advice}".strip(), stacklevel=5)
        return self._reads_own_observation

    def _within_mask(self, action: Any, env: gym.Env) -> Any:
        """An action that the wrappers' mask allows."""
        if not is_forbidden_by_wrappers(action, env):
            return action
        self.conditions.add(FIRST_LEGAL)
        return first_legal(action, env)
