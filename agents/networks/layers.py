"""Pieces that the families' networks share."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

Parts = dict[str, Tensor]
# The logit of an action that must not be chosen; finite, so that entropies stay defined.
NEVER = -1e4


class Settings(nn.Module):
    """Numbers of the env that a network reads. They are not saved with the weights, and become inputs of its graph.

    Each has the name of one of the env's settings, or is `largest_action`.
    """

    def __init__(self, **settings: float) -> None:
        super().__init__()
        for name, value in settings.items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float64), persistent=False)

    def __getitem__(self, name: str) -> Tensor:
        return self.get_buffer(name)


def mlp(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Two layers with a ReLU between them."""
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))


def linears(count: int, inputs: int, outputs: int, bias: bool = True) -> nn.ModuleList:
    """So many linear layers of one shape, usually one for each round of messages."""
    return nn.ModuleList(nn.Linear(inputs, outputs, bias=bias) for _ in range(count))


def near_zero(layer: nn.Linear) -> nn.Linear:
    """An output layer that starts near zero, so that the first policy is near uniform."""
    with torch.no_grad():
        layer.weight.mul_(0.05)
        layer.bias.zero_()
    return layer


def pick(part: Tensor, *features: int, dim: int = -1) -> list[Tensor]:
    """Some features of an observation's part, each without the features' axis."""
    return [part.select(dim, feature) for feature in features]


def centred(features: Tensor) -> Tensor:
    """Features in [0, 1] at about unit scale around zero."""
    return 4 * features - 2


def stack_features(features: Sequence[Tensor]) -> Tensor:
    """Features broadcast to one shape, along a new last axis."""
    return torch.stack(torch.broadcast_tensors(*features), dim=-1)


def sum_by(values: Tensor, group: Tensor, num_groups: int) -> Tensor:
    """The sum of the rows in each group."""
    return values.new_zeros(num_groups, values.shape[1]).index_add_(0, group, values)


def scatter_logits(scores: Tensor, row: Tensor, action: Tensor, batch: int, num_actions: int) -> Tensor:
    """Logits with these scores for the legal actions. The last action, stop, is chosen only when no other is legal."""
    logits = scores.new_full((batch, num_actions), NEVER)
    logits[:, -1] = NEVER / 2
    return logits.index_put((row, action), scores.squeeze(1))
