"""What the user's `on_validation` is told."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Validation:
    """One validation of a run, as `train` gives it to `on_validation`.

    Attributes:
        run: The run's folder, in which this checkpoint is saved.
        steps: How many it has trained for.
        seconds: How long that took.
        objective: The mean over the validation seeds.
        mean_return: The mean sum of the rewards there, as any wrappers give them.
    """

    run: Path
    steps: int
    seconds: float
    objective: float
    mean_return: float


OnValidation = Callable[[Validation], bool | None]
