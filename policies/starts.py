"""The option `start`: any policy's answer as the solution that a search begins from."""

from collections.abc import Mapping
from dataclasses import dataclass

import gymnasium as gym

from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory, closest_preset, factory_for
from ..core.loading import score
from ..core.records import Instance, Solution
from ..core.validation import checked_seed
from ..envs.env import unwrap
from ..envs.making import wrapped_env
from ..envs.player import Facts, Player
from .options import START, Answer, Start
from .policy import Policy, play_to_solution
from .reference import solver_of
from .solvers import Solver
from .spec import PolicySpec

_PREFIX = f"{START}."


def split_start_options(options: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """A search's options, and those written `start.key` for its starting policy."""
    for_search = {key: value for key, value in options.items() if not key.startswith(_PREFIX)}
    for_start = {key.removeprefix(_PREFIX): value for key, value in options.items() if key.startswith(_PREFIX)}
    return for_search, for_start


@dataclass(frozen=True)
class PolicyStart(Start):
    """The policy that gives a start, with the name that tables and messages call it."""

    label: str
    spec: PolicySpec

    def __str__(self) -> str:
        return self.label

    @property
    def is_users_code(self) -> bool:
        return self.spec.is_users_code

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        spec = self.spec.on(env, factory)
        if not spec.solves:
            self._require_one_round(env)
        notes = [f"it starts from the answer of {self.label}, whose time is included"]
        notes += [f"its start: {note}" for note in spec.notes]
        return Facts(tuple(notes), spec.files)

    def prepared(self, instance: Instance, factory: EnvFactory | None, seed: int | None) -> Answer:
        policy = self.spec.make(seed)
        solver = solver_of(policy, instance)
        if solver:
            return self._by_solving(solver, instance, factory)
        if factory:
            factory = factory.playing(instance)
        else:
            factory = factory_for(closest_preset(instance), {"instance": instance})
        env = wrapped_env(factory)
        self._require_one_round(env)
        if isinstance(policy, Player):
            policy.prepare(env, factory)
        return lambda known, time_limit_s: _played(env, policy, known, seed)

    def _by_solving(self, solver: Solver, instance: Instance, factory: EnvFactory | None) -> Answer:
        if solver.tune:
            solver.tune(instance)
        solve = solver.prepared(instance, factory)
        return lambda known, time_limit_s: self._checked(known, solve(known, time_limit_s))

    def _checked(self, instance: Instance, solution: Solution) -> Solution:
        """Only a solver's answer needs this, since no step of an env breaks a constraint."""
        try:
            violations = score(instance, solution).violations
        except SkyhaulError as error:
            raise SkyhaulError(f"The start, {self.label}, does not fit the instance. {error}") from None
        if violations:
            raise SkyhaulError(f"The start, {self.label}, breaks {', '.join(violations)}. A start must be feasible.")
        return solution

    def _require_one_round(self, env: gym.Env) -> None:
        task = unwrap(env).task
        if task.steps_per_round:
            raise SkyhaulError(
                f"{task.preset} changes its instance as it goes, so {self.label}, which plays step by step, cannot "
                "give a start there. Start from a solver."
            )


def _played(env: gym.Env, policy: Policy, instance: Instance, seed: int | None) -> Solution:
    observation, _ = env.reset(seed=checked_seed(seed), options={"instance": instance})
    return play_to_solution(env, policy, observation)
