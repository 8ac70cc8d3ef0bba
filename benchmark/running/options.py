"""What an evaluation asks of every env alike."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import SkyhaulError
from ...core.validation import plain, require_at_most
from ...policies.names import PolicyLike, default_label
from .best_known import LABEL as BEST_KNOWN
from .metrics import Metric

MAX_EPISODES = 1_000_000
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]
Progress = Callable[[int, int], None]  # called with the work done and its total


@dataclass(frozen=True, kw_only=True)
class EvalOptions:
    """`evaluate` explains the fields.

    Attributes:
        policies: By label. None stands for all that ship.
        compares: If false, only the listed policies run: no paper's algorithm beside them, and no reference.
    """

    policies: Mapping[str, PolicyLike] | None
    episodes: int | None = None
    seed: int = 0
    time_limit_s: float | None = None
    trust_code: bool = False
    reference: bool = True
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    keep_solutions: bool = False
    raise_errors: bool = False
    compares: bool = True

    def __post_init__(self) -> None:
        for name in ("episodes", "seed", "time_limit_s"):
            object.__setattr__(self, name, plain(getattr(self, name)))  # NumPy's numbers become Python's
        has_episodes = self.episodes is None or (isinstance(self.episodes, int) and self.episodes >= 1)
        if not (has_episodes and isinstance(self.seed, int) and 0 <= self.seed < 2**63):
            raise SkyhaulError(
                f"episodes must be at least 1 and seed at least 0, but got {self.episodes!r} and {self.seed!r}."
            )
        require_at_most("episodes", self.episodes or 1, MAX_EPISODES)
        limit_s = self.time_limit_s
        if limit_s is not None and not (isinstance(limit_s, int | float) and 0 < limit_s < 1e15):
            raise SkyhaulError(f"The time limit must be above zero and finite, but got {limit_s}.")


def several(one_or_many: Any) -> list[Any]:
    """What was given as one or as many, as a list."""
    if isinstance(one_or_many, str) or not isinstance(one_or_many, Iterable):
        return [one_or_many]
    return list(one_or_many)


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """Policies by label."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        pairs = [(default_label(policy), policy) for policy in several(policies)]
    by_label: dict[str, PolicyLike] = {}
    for label, policy in pairs:
        if not isinstance(label, str) or label == BEST_KNOWN:
            raise SkyhaulError(f"{label!r} cannot be a policy's label. Use other text.")
        if label in by_label:
            raise SkyhaulError(f"Two policies are called {label!r}. Drop one, or pass a dict of labels to policies.")
        by_label[label] = policy
    return by_label
