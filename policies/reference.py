"""A family's own policies by name. The name is looked up in whichever family is being played."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym

from ..core.errors import SkyhaulError, unknown
from ..core.factory import EnvFactory
from ..core.family import Family
from ..core.records import Instance
from ..core.registry import get_family, registered_families
from ..envs.env import unwrap
from ..envs.guard import EpisodeGuard
from ..envs.player import Act, Facts, Player
from .options import split_options
from .players import RANDOM, RandomPolicy, RulePolicy, SolverPolicy
from .policy import Policy
from .solvers import Solver

PAPER = "paper"
REFERENCE = "reference"


def reference_names(families: Iterable[Family]) -> list[str]:
    """The names of these families' own policies."""
    return list(dict.fromkeys(name for family in families for name in family.baselines.policies))


def is_reference_name(name: str) -> bool:
    """Whether any family has a policy of this name."""
    if name in (PAPER, REFERENCE, RANDOM):
        return True
    return any(name in family.baselines.policies for family in registered_families())


def solvers_named(name: str) -> list[Callable[..., Any]]:
    """The solvers that a name may stand for, in any family."""
    return [
        solver
        for family in registered_families()
        for solver_name, solver in family.baselines.solvers.items()
        if name in (solver_name, PAPER, REFERENCE)
    ]


def real_name(text: str, instance: Instance) -> str:
    """A policy's name, with "paper" or "reference" replaced by the solver that it stands for. Options are kept."""
    if not text.startswith((PAPER, REFERENCE)):
        return text
    role = split_options(text)[0]
    if role not in (PAPER, REFERENCE):
        return text
    baselines = get_family(instance.family).baselines
    name = baselines.solver_for(role, instance)
    if not name and role == REFERENCE:
        name = baselines.solver_for("strongest", instance)
    if not name:
        known = ", ".join(baselines.policies)
        raise SkyhaulError(f"The family {instance.family!r} names no {role} solver. Its policies are: {known}.")
    return name + text.removeprefix(role)


class ReferencePolicy(Player):
    """The solver or rule of this name."""

    def __init__(self, name: str, seed: int | None, options: Mapping[str, Any]) -> None:
        super().__init__(name, options)
        self.seed = seed

    def player_for(self, instance: Instance) -> Player:
        """The policy that the name stands for on an instance."""
        name = real_name(self.title, instance)
        baselines = get_family(instance.family).baselines
        solver = None
        if name in baselines.solvers:
            solver = Solver(baselines.solvers[name], name, self.seed, self.options, baselines.tuning.get(name))
        if name in baselines.rules:
            return RulePolicy(baselines.rules[name], name, self.seed, self.options)
        if name == RANDOM:
            if self.options and not solver:
                raise SkyhaulError(f"{RANDOM}: {unknown('setting', next(iter(self.options)), [])}")
            return RandomPolicy(solver, self.seed)
        if solver is None:
            raise unknown(f"{instance.family} policy", name, baselines.policies)
        return SolverPolicy(solver)

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        player = self.player_for(unwrap(env).instance)
        facts = player.describe(env, factory)
        note = factory.family.baselines.notes.get(player.title)
        return replace(facts, notes=(note, *facts.notes)) if note else facts

    def _begin(self, guard: EpisodeGuard) -> Act:
        player = self.player_for(guard.bare.instance)
        factory = self._factory_of(guard.env)
        if factory:
            player.prepare(guard.env, factory)
        player.reset(guard.env)
        self.conditions = player.conditions
        return player.act


def resolved(policy: Policy, instance: Instance) -> Policy:
    """The policy itself, or the one that its name stands for."""
    return policy.player_for(instance) if isinstance(policy, ReferencePolicy) else policy


def solver_of(policy: Policy, instance: Instance, under_wrappers: bool = False) -> Solver | None:
    """The solver behind a policy that gives whole solutions. Under wrappers `random` does not, since it obeys them."""
    player = resolved(policy, instance)
    if isinstance(player, SolverPolicy) or (isinstance(player, RandomPolicy) and not under_wrappers):
        return player.solver
    return None
