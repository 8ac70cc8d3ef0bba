"""Tensors into and out of a run's files."""

from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save
from stable_baselines3 import SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from ..core.errors import SkyhaulError
from ..core.files import write_file
from .run_folder import RunFolder, RunRecord, damaged, read_weights_file

Tensors = dict[str, torch.Tensor]
_POLICY = "policy/"
_ENTROPY_COEF = "log_ent_coef"


def to_bytes(tensors: Tensors, record: RunRecord) -> bytes:
    """The content of a file of these tensors."""
    unshared = {name: tensor.detach().cpu().clone().contiguous() for name, tensor in tensors.items()}
    return save(unshared, record.to_metadata())


def from_bytes(content: bytes, path: Path) -> Tensors:
    """The tensors in a file's content."""
    try:
        return load(content)
    except (SafetensorError, KeyError, ValueError) as error:
        raise damaged(path, error) from None


def read_tensors(path: Path) -> Tensors:
    """The tensors in a file."""
    return from_bytes(read_weights_file(path), path)


def under(prefix: str, tensors: Tensors) -> Tensors:
    """The tensors whose names begin with a prefix, less that."""
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    """The reverse of `under`."""
    return {prefix + name: tensor for name, tensor in tensors.items()}


def load_weights(policy: nn.Module, weights: Tensors, source: Path) -> None:
    """Load weights into a policy, or say why they do not fit."""
    needed = {name: list(tensor.shape) for name, tensor in policy.state_dict().items()}
    saved = {name: list(tensor.shape) for name, tensor in weights.items()}
    for name in needed | saved:
        if needed.get(name) != saved.get(name):
            raise SkyhaulError(
                f"The weights in {source} do not fit this env: {name} has shape {saved.get(name)}, and the env needs "
                f"{needed.get(name)}. Use the id and settings they were trained with; a plain MLP serves only one size."
            )
    policy.load_state_dict(weights)


def write_best(folder: RunFolder, policy: nn.Module, record: RunRecord) -> None:
    """Keep these weights as the run's agent."""
    write_file(folder.best_file, to_bytes(policy.state_dict(), record))


def _optimisers(model: BaseAlgorithm) -> dict[str, torch.optim.Optimizer]:
    """An algorithm's optimisers, by the names that checkpoints give them."""
    owners = {"optimiser": model.policy} | {name: getattr(model, name, None) for name in ("actor", "critic")}
    optimisers = {name: getattr(owner, "optimizer", None) for name, owner in owners.items()}
    if isinstance(model, SAC):
        optimisers["entropy"] = model.ent_coef_optimizer
    return {name: optimiser for name, optimiser in optimisers.items() if optimiser is not None}


def write_checkpoint(folder: RunFolder, model: BaseAlgorithm, record: RunRecord) -> None:
    """Save all that resuming needs in one file, so that its parts cannot fall out of step."""
    tensors = prefixed(_POLICY, model.policy.state_dict())
    for owner, optimiser in _optimisers(model).items():
        for index, state in optimiser.state_dict()["state"].items():
            tensors |= prefixed(f"{owner}/{index}/", state)
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        tensors[_ENTROPY_COEF] = model.log_ent_coef
    write_file(folder.checkpoint_file, to_bytes(tensors, record))


def _load_checkpoint(model: BaseAlgorithm, file: Path) -> None:
    tensors = read_tensors(file)
    load_weights(model.policy, under(_POLICY, tensors), file)
    for owner, optimiser in _optimisers(model).items():
        state: dict[int, Tensors] = {}
        for key, tensor in under(f"{owner}/", tensors).items():
            index, name = key.split("/")
            state.setdefault(int(index), {})[name] = tensor
        optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    if isinstance(model, SAC) and model.log_ent_coef is not None and _ENTROPY_COEF in tensors:
        model.log_ent_coef.data.copy_(tensors[_ENTROPY_COEF])


def restore(folder: RunFolder, model: BaseAlgorithm) -> RunRecord:
    """Put a model back in the state of the folder's record, and return that."""
    if folder.checkpoint_file.exists():
        _load_checkpoint(model, folder.checkpoint_file)
    if folder.latest_file() == folder.best_file:
        load_weights(model.policy, read_tensors(folder.best_file), folder.best_file)
    record = folder.read_record()
    model.num_timesteps = record.steps
    return record
