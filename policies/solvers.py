"""A solver with its options and its seed. A family's own solvers and the user's functions are treated alike."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core.errors import SkyhaulError
from ..core.loading import load_solution
from ..core.records import Instance, Solution
from ..core.registry import get_family
from ..envs.env import SkyhaulEnv
from .options import default_options, with_options

Solve = Callable[[Instance], Solution]
_TIME_LIMIT = "time_limit_s"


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

    def started(self, time_limit_s: float | None = None) -> Solve:
        """The function, freshly seeded. It is told a time limit if it takes one."""
        function = with_options(self.function, self.name, self.options, self.seed)
        if time_limit_s and self.takes_time_limit:
            function = partial(function, time_limit_s=min(time_limit_s, self.time_limit_s or math.inf))

        def solve(instance: Instance) -> Solution:
            return self._as_solution(function(instance.as_known()), instance.family)

        return solve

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


def actions_for(env: SkyhaulEnv, solution: Solution) -> Iterator[Any] | None:
    """The actions that take an env to a feasible solution; None if none do."""
    replay = get_family(env.task.family).baselines.replay
    actions = replay(env, solution) if replay else None
    return None if actions is None else iter(actions)
