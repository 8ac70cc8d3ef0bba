"""A training run on disk: JSON and safetensors only, each file written atomically."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from ..core.errors import SkyhaulError
from ..core.files import check_format, read_json, write_file, write_json
from ..core.validation import Count, Positive, validated
from ..core.versions import versions
from .recipe import Recipe

FORMAT = 1
_BEGUN_WITH = ("command", "versions")
Tensors = dict[str, torch.Tensor]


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
    returns: list[float] = field(default_factory=list)  # at each validation, where wrappers change the reward

    @property
    def merits(self) -> list[float]:
        """What each validation is judged by. The run keeps the weights of the last one that has the highest."""
        return self.returns or [objective for _, _, objective in self.validations]

    @property
    def share_done(self) -> float:
        """How much of the budget is spent."""
        return self.seconds / self.budget_seconds if self.budget_seconds else self.steps / (self.budget_steps or 1)


class RunFolder:
    """run.json holds the recipe, best.safetensors the best validated weights, checkpoint.safetensors the last state."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.recipe_file = path / "run.json"
        self.best_file = path / "best.safetensors"
        self.checkpoint_file = path / "checkpoint.safetensors"

    def write_recipe(self, recipe: Recipe, record: RunRecord, command: str) -> None:
        """Begin the folder, or give it a new budget. The budget stands here so that it outlives a kill."""
        budget = {"steps": record.budget_steps, "seconds": record.budget_seconds}
        begun = (
            read_json(self.recipe_file) if self.recipe_file.exists() else {"command": command, "versions": versions()}
        )
        begun_with = {key: begun[key] for key in _BEGUN_WITH if key in begun}
        write_json(self.recipe_file, {"format": FORMAT, **recipe.to_dict(), "budget": budget, **begun_with})

    def read_recipe(self) -> Recipe:
        """The recipe that the run began with."""
        if not self.recipe_file.is_file():
            raise SkyhaulError(f"{self.path} is not a run folder: it has no run.json.")
        content = read_json(self.recipe_file)
        check_format(content, FORMAT, self.recipe_file)
        fields = {name: value for name, value in content.items() if name not in ("format", "budget", *_BEGUN_WITH)}
        try:
            return Recipe(**fields)
        except SkyhaulError as error:
            raise SkyhaulError(f"{self.recipe_file}: {error}") from None

    def read_command(self) -> str | None:
        """The command that began the run, if it was recorded."""
        command = read_json(self.recipe_file).get("command")
        return command if isinstance(command, str) else None

    def write_best(self, policy: Any, record: RunRecord) -> None:
        """Keep these weights as the run's agent."""
        _write(self.best_file, policy.state_dict(), record)

    def read_best(self) -> tuple[Tensors, RunRecord]:
        """The agent's weights, and the record as it stood when they were saved."""
        return _read(self.best_file)

    def write_checkpoint(self, model: Any, record: RunRecord) -> None:
        """Save all that resuming needs in one file, so that its parts cannot fall out of step."""
        tensors = {f"policy/{name}": tensor for name, tensor in model.policy.state_dict().items()}
        for owner, optimiser in _optimisers(model).items():
            for index, state in optimiser.state_dict()["state"].items():
                tensors |= {f"{owner}/{index}/{name}": tensor for name, tensor in state.items()}
        if getattr(model, "log_ent_coef", None) is not None:
            tensors["log_ent_coef"] = model.log_ent_coef
        _write(self.checkpoint_file, tensors, record)

    def read_record(self) -> RunRecord:
        """How far the run has come. Without a checkpoint, as in a shipped run, that is as far as its best weights."""
        saved = [file for file in (self.checkpoint_file, self.best_file) if file.exists()]
        record = _read(saved[0], with_tensors=False)[1] if saved else RunRecord()
        if self.recipe_file.exists() and isinstance(budget := read_json(self.recipe_file).get("budget"), dict):
            record.budget_steps = validated(f"{self.recipe_file}: budget steps", Count | None, budget.get("steps"))
            record.budget_seconds = validated(
                f"{self.recipe_file}: budget seconds", Positive | None, budget.get("seconds")
            )
        return record

    def restore(self, model: Any) -> RunRecord:
        """Put a model back in the state of `read_record`."""
        if self.checkpoint_file.exists():
            tensors = _read(self.checkpoint_file)[0]
            load_weights(model.policy, _under("policy/", tensors), self.checkpoint_file)
            for owner, optimiser in _optimisers(model).items():
                state: dict[int, Tensors] = {}
                for key, tensor in _under(f"{owner}/", tensors).items():
                    index, name = key.split("/")
                    state.setdefault(int(index), {})[name] = tensor
                optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
            if "log_ent_coef" in tensors:
                model.log_ent_coef.data.copy_(tensors["log_ent_coef"])
        elif self.best_file.exists():
            load_weights(model.policy, self.read_best()[0], self.best_file)
        record = self.read_record()
        model.num_timesteps = record.steps
        return record


def runs_in(folder: Path) -> list[Path]:
    """The runs in a folder of runs, such as `train --seeds` writes; none if it is a run itself."""
    if not folder.is_dir() or RunFolder(folder).recipe_file.exists():
        return []
    runs = (path for path in folder.iterdir() if RunFolder(path).recipe_file.is_file())
    return sorted(runs, key=lambda path: (len(path.name), path.name))


def load_weights(policy: Any, weights: Tensors, source: object) -> None:
    """Load weights into a policy, or say why they do not fit."""
    needed = {name: list(tensor.shape) for name, tensor in policy.state_dict().items()}
    found = {name: list(tensor.shape) for name, tensor in weights.items()}
    if misfits := [name for name in needed | found if needed.get(name) != found.get(name)]:
        name = misfits[0]
        raise SkyhaulError(
            f"The weights in {source} do not fit this env: {name} has shape {found.get(name)}, and the env needs "
            f"{needed.get(name)}. Use the id and settings they were trained with; a plain MLP serves only one size."
        )
    policy.load_state_dict(weights)


def _optimisers(model: Any) -> dict[str, torch.optim.Optimizer]:
    owners = {"optimiser": model.policy} | {name: getattr(model, name, None) for name in ("actor", "critic")}
    found = {name: getattr(owner, "optimizer", None) for name, owner in owners.items()}
    found["entropy"] = getattr(model, "ent_coef_optimizer", None)
    return {name: optimiser for name, optimiser in found.items() if optimiser is not None}


def _under(prefix: str, tensors: Tensors) -> Tensors:
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}


def _write(path: Path, tensors: Tensors, record: RunRecord) -> None:
    unshared = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    write_file(path, save(unshared, {"skyhaul": json.dumps({"format": FORMAT, **asdict(record)})}))


def _read(path: Path, with_tensors: bool = True) -> tuple[Tensors, RunRecord]:
    try:
        with safe_open(path, "pt") as file:
            content = json.loads(file.metadata()["skyhaul"])
            check_format(content, FORMAT, path)
            content.pop("format")
            # Copies, since a tensor that maps the file would keep it from being replaced.
            return {name: file.get_tensor(name).clone() for name in file.keys() if with_tensors}, RunRecord(**content)  # noqa: SIM118
    except (OSError, SafetensorError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise SkyhaulError(f"{path} is missing or damaged ({error}). Restore it, or train again.") from None
