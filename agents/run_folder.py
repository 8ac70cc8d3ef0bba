"""A training run on disk: JSON and safetensors only, each file written atomically."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError
from ..core.files import MAX_FILE_BYTES, check_format, read_json, write_json
from ..core.validation import Count, Model, Positive
from ..core.versions import versions
from .recipe import Recipe

FORMAT = 1
_BEGUN_WITH = ("command", "versions")
_METADATA_KEY = "skyhaul"
_LENGTH_BYTES = 8  # a safetensors file begins with the length of its JSON header


class Budget(Model):
    """How long a run trains: for a number of steps, or else of seconds.

    Attributes:
        minutes: What `--minutes` was when the seconds were set.
        is_requeued: Whether a command with `--resume` began the run, as a cluster's job does that is repeated.
    """

    steps: Count | None = None
    seconds: Positive | None = None
    minutes: Positive | None = None
    is_requeued: bool = False


@dataclass
class RunRecord:
    """How far a run has come, and its budget."""

    steps: int = 0
    seconds: float = 0.0
    budget_steps: int | None = None
    budget_seconds: float | None = None
    validations: list[tuple[int, float, float]] = field(default_factory=list)  # steps, seconds, mean objective
    references: dict[str, float] = field(default_factory=dict)  # the reference policies' means on the same seeds
    unit: tuple[str, float] | None = None  # in which curves show the objective
    returns: list[float] = field(default_factory=list)  # at each validation, where there are wrappers
    quantity: str = "objective"  # as curves name it

    @property
    def merits(self) -> list[float]:
        """What each validation is judged by. The run keeps the weights of the last one that has the highest."""
        return self.returns or [objective for _, _, objective in self.validations]

    @property
    def has_improved(self) -> bool:
        """Whether reinforcement ever did better than the weights that it started from."""
        return any(merit > self.merits[0] for merit in self.merits)

    @property
    def share_done(self) -> float:
        """How much of the budget is spent."""
        if self.budget_seconds:
            return self.seconds / self.budget_seconds
        return self.steps / (self.budget_steps or 1)

    def to_metadata(self) -> dict[str, str]:
        """The record as a file of weights holds it."""
        return {_METADATA_KEY: json.dumps({"format": FORMAT, **asdict(self)})}


def damaged(path: Path, error: Exception) -> SkyhaulError:
    """The error for a file of weights that cannot be read."""
    return SkyhaulError(f"{path} is missing or damaged ({error}). Restore it, or train again.")


def _header_end(content: bytes) -> int:
    return _LENGTH_BYTES + min(int.from_bytes(content[:_LENGTH_BYTES], "little"), MAX_FILE_BYTES)


def header_of(content: bytes) -> Any:
    """The JSON at the start of a file of weights, which has each tensor's shape."""
    return json.loads(content[_LENGTH_BYTES : _header_end(content)])


def record_in(content: bytes, path: Path) -> RunRecord:
    """The record at the start of a file of weights."""
    try:
        fields = json.loads(header_of(content)["__metadata__"][_METADATA_KEY])
        check_format(fields, FORMAT, path)
        del fields["format"]
        return RunRecord(**fields)
    except SkyhaulError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, error) from None


def read_weights_file(path: Path, header_only: bool = False) -> bytes:
    """The content of a file of weights, as it stood at one moment."""
    try:
        with path.open("rb") as file:
            start = file.read(_LENGTH_BYTES)
            return start + file.read(_header_end(start) if header_only else -1)
    except OSError as error:
        raise damaged(path, error) from None


class RunFolder:
    """run.json holds the recipe, best.safetensors the best validated weights, checkpoint.safetensors the last state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.recipe_file = path / "run.json"
        self.best_file = path / "best.safetensors"
        self.checkpoint_file = path / "checkpoint.safetensors"
        self.imitation_file = path / "imitation.safetensors"  # only while an imitation is interrupted

    @property
    def is_begun(self) -> bool:
        """Whether the folder holds a run."""
        return self.recipe_file.is_file()

    def _read(self) -> dict[str, Any]:
        if not self.is_begun:
            raise SkyhaulError(f"{self.path} is not a run folder: it has no run.json.")
        content = read_json(self.recipe_file)
        check_format(content, FORMAT, self.recipe_file)
        return content

    def write_recipe(self, recipe: Recipe, budget: Budget, command: str) -> None:
        """Begin the folder, or give it a new budget. The budget stands here so that it outlives a kill."""
        begun_with = {"command": command, "versions": versions()}
        if self.is_begun:
            begun_with = {key: value for key, value in self._read().items() if key in _BEGUN_WITH}
        write_json(self.recipe_file, {"format": FORMAT, **recipe.to_dict(), "budget": budget.to_dict(), **begun_with})

    def read_recipe(self) -> Recipe:
        """The recipe that the run began with."""
        fields = {name: value for name, value in self._read().items() if name not in ("format", "budget", *_BEGUN_WITH)}
        try:
            return Recipe(**fields)
        except SkyhaulError as error:
            raise SkyhaulError(f"{self.recipe_file}: {error}") from None

    def read_command(self) -> str | None:
        """The command that began the run, if it was recorded."""
        command = self._read().get("command")
        return command if isinstance(command, str) else None

    def read_budget(self) -> Budget | None:
        """The budget, if run.json has one. The first release kept it only with the weights."""
        fields = self._read().get("budget") if self.is_begun else None
        try:
            return Budget(**fields) if isinstance(fields, dict) else None
        except SkyhaulError as error:
            raise SkyhaulError(f"{self.recipe_file}: budget {error}") from None

    def latest_file(self) -> Path | None:
        """The weights that came last: the checkpoint's, unless a stop came between writing the best and that."""
        files = [file for file in (self.checkpoint_file, self.best_file) if file.exists()]
        return max(files, key=lambda file: len(_record_of(file).validations), default=None)

    def read_record(self) -> RunRecord:
        """How far the run has come. Without a checkpoint, as in a shipped run, that is as far as its best weights."""
        latest = self.latest_file()
        if latest is None and self.imitation_file.exists():
            latest = self.imitation_file
        record = _record_of(latest) if latest else RunRecord()
        budget = self.read_budget()
        if budget:
            record.budget_steps = budget.steps
            record.budget_seconds = budget.seconds
        return record


def _record_of(file: Path) -> RunRecord:
    return record_in(read_weights_file(file, header_only=True), file)


def runs_in(folder: Path) -> list[Path]:
    """The runs in a folder of runs, such as `train --seeds` writes; none if it is a run itself."""
    if not folder.is_dir() or RunFolder(folder).is_begun:
        return []
    runs = (path for path in folder.iterdir() if RunFolder(path).is_begun)
    return sorted(runs, key=lambda path: (len(path.name), path.name))
