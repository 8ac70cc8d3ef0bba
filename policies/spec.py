"""Something to run, and what is known of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import gymnasium as gym

from ..agents.saved_run import SavedRun
from ..core.factory import EnvFactory
from ..envs.env import unwrap
from ..envs.player import Facts, Player
from ..envs.wrapper_stack import wrappers_beyond_step_limit
from .policy import Policy
from .reference import ReferencePolicy, real_name, solver_of
from .solution_folder import SolutionFolder
from .solvers import Solver

Make = Callable[[int | None], Policy]  # from a seed to a policy


@dataclass(frozen=True)
class PolicySpec:
    """A policy that has been looked up, so that it builds the same in any process. `on` fills in the later fields.

    Attributes:
        identity: What it stands for, as far as a name can say.
        makers: What builds it: one for each run of a folder of runs, and otherwise one, under None.
        is_users_code: Whether playing it runs the user's own code, which may keep something between episodes.
        runs: The training runs behind it.
        notes: What a table must say about it.
        conditions: How it plays under other conditions than an agent. Tables and charts mark such a row.
        files: The digest of each file that it read, by path.
        reference_name: The name of the family's own policy that it is, if it is one.
        solves: Whether it gives whole solutions, and so does not play step by step.
        takes_time_limit: Whether it can be told a time limit.
        time_limit_s: The limit that it keeps to by itself.
        solution_folder: Where its answers lie, if they were made elsewhere. Nothing then runs.
    """

    identity: str
    makers: Mapping[str | None, Make]
    is_users_code: bool = False
    runs: tuple[SavedRun, ...] = ()
    notes: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    reference_name: str | None = None
    solves: bool = False
    takes_time_limit: bool = False
    time_limit_s: float | None = None
    solution_folder: SolutionFolder | None = None

    def make(self, seed: int | None, run: str | None = None) -> Policy:
        """A policy to play."""
        return self.makers[run](seed)

    def on(self, env: gym.Env, factory: EnvFactory) -> "PolicySpec":
        """What is known of it on an env that has been reset. It is built once, so that a mistake shows now."""
        if self.solution_folder:
            return replace(self, conditions=self._solver_conditions(env, factory), solves=True)
        notes = list(self.notes)
        files: dict[str, str] = {}
        for run in self.makers:
            policy = self.make(unwrap(env).task.seed_of(0), run)
            facts = policy.describe(env, factory) if isinstance(policy, Player) else Facts()
            notes += facts.notes
            files |= facts.files
        instance = unwrap(env).instance
        name = real_name(policy.title, instance) if isinstance(policy, ReferencePolicy) else None
        spec = replace(self, notes=tuple(dict.fromkeys(notes)), files=files, reference_name=name)
        solver = solver_of(policy, instance, under_wrappers=bool(wrappers_beyond_step_limit(env)))
        return spec._as_solver(solver, env, factory) if solver else spec

    def _solver_conditions(self, env: gym.Env, factory: EnvFactory) -> tuple[str, ...]:
        baselines = factory.family.baselines
        conditions = []
        if unwrap(env).task.instance_shows_future and self.reference_name not in baselines.online:
            conditions.append("it sees the future, since it is given the whole instance")
        escaped = wrappers_beyond_step_limit(env)
        if escaped:
            conditions.append(f"a solver is given the true instance, and does not play under {', '.join(escaped)}")
        if factory.max_steps and not baselines.replay:
            conditions.append("not held to the step limit")
        return tuple(conditions)

    def _as_solver(self, solver: Solver, env: gym.Env, factory: EnvFactory) -> "PolicySpec":
        return replace(
            self,
            conditions=self._solver_conditions(env, factory),
            is_users_code=self.is_users_code or bool(solver.start and solver.start.is_users_code),
            solves=True,
            takes_time_limit=solver.takes_time_limit,
            time_limit_s=solver.time_limit_s,
        )
