"""A solver with its options and its seed. A family's own solvers and the user's functions are treated alike."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from ..core.clock import Deadline
from ..core.errors import SkyhaulError
from ..core.factory import EnvFactory
from ..core.loading import load_solution
from ..core.records import Instance, Solution
from ..core.registry import get_family
from ..envs.env import SkyhaulEnv
from ..envs.player import Facts
from .options import START, Answer, Start, default_options, with_options

Solve = Callable[[Instance], Solution]
_TIME_LIMIT = "time_limit_s"
_START_TIME_SHARE = 0.5  # of a search's time limit, for a starting solver that can be told one
_NO_TIME_S = 1e-9  # since a limit must be above zero


@dataclass(frozen=True)
class Solver:
    """A function from an instance to a solution.

    Attributes:
        tune: Does the work that the function does once for all instances like one, which timings leave out.
    """

    function: Callable[..., Any]
    name: str
    seed: int | None = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    tune: Callable[[Instance], object] | None = None

    @property
    def takes_time_limit(self) -> bool:
        """Whether it has the option `time_limit_s`, and the user has left that alone."""
        return _TIME_LIMIT in default_options(self.function) and _TIME_LIMIT not in self.options

    @property
    def time_limit_s(self) -> float | None:
        """The limit that it keeps to by itself."""
        limit_s = {**default_options(self.function), **self.options}.get(_TIME_LIMIT)
        return float(limit_s) if isinstance(limit_s, int | float) else None

    @property
    def start(self) -> Start | None:
        """What gives the solution that it begins from."""
        start = self.options.get(START)
        return start if isinstance(start, Start) else None

    def describe(self, env: gym.Env, factory: EnvFactory) -> Facts:
        """Check its options, and say what is known of its start."""
        with_options(self.function, self.name, self.options)
        return self.start.describe(env, factory) if self.start else Facts()

    def started(
        self, instance: Instance, factory: EnvFactory | None = None, time_limit_s: float | None = None
    ) -> Solve:
        """As `prepared`, with one time limit for every call."""
        answer = self.prepared(instance, factory)
        return lambda instance: answer(instance, time_limit_s)

    def prepared(self, instance: Instance, factory: EnvFactory | None = None) -> Answer:
        """The function, freshly seeded, for instances like this one. It is told a time limit if it takes one.

        A starting policy is loaded now, and plays in each call, on an env from the factory.
        """
        function = with_options(self.function, self.name, self.options, self.seed)
        give_start = self.start.prepared(instance, factory, self.seed) if self.start else None
        takes_time_limit = self.takes_time_limit
        usual_limit_s = self.time_limit_s

        def answer(instance: Instance, time_limit_s: float | None) -> Solution:
            known = instance.as_known()
            limit_s = usual_limit_s
            keywords: dict[str, object] = {}
            if time_limit_s and takes_time_limit:
                limit_s = min(time_limit_s, usual_limit_s or time_limit_s)
                keywords[_TIME_LIMIT] = limit_s
            if give_start is None:
                return self._as_solution(function(known, **keywords), known.family)
            deadline = Deadline(limit_s)
            shared_s = limit_s or time_limit_s
            start = give_start(known, _START_TIME_SHARE * shared_s if shared_s else None)
            if limit_s:
                keywords[_TIME_LIMIT] = max(deadline.left_s, _NO_TIME_S)
            solution = self._as_solution(function(known, start=start, **keywords), known.family)
            return _counting(start, solution)

        return answer

    def _as_solution(self, answer: object, family: str) -> Solution:
        if not isinstance(answer, Solution | Mapping):
            declared = get_family(family).solution.model_fields
            required = " and ".join(name for name in declared if declared[name].is_required())
            raise SkyhaulError(
                f"{self.name} returned {answer!r:.60}, but a solver must return a Solution, or a dict with {required}."
            )
        try:
            return load_solution(answer, family)
        except SkyhaulError as error:
            raise SkyhaulError(f"{self.name} returned no valid solution. {error}") from None


def _counting(start: Solution, solution: Solution) -> Solution:
    """A search's solution, with its start's evaluations added. If those were not counted, the total is unknown."""
    if solution.evaluations is None:
        return solution
    if start.evaluations is None:
        return solution.replace(evaluations=None)
    return solution.replace(evaluations=start.evaluations + solution.evaluations)


def actions_for(env: SkyhaulEnv, solution: Solution) -> Iterator[Any] | None:
    """The actions that take an env to a feasible solution; None if none do."""
    replay = get_family(env.task.family).baselines.replay
    actions = replay(env, solution) if replay else None
    return None if actions is None else iter(actions)
