"""One small network that scores the new request on every platform."""

import torch
from torch import Tensor, nn

from ...envs.admission.features import NETWORK, PLATFORM
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import NEVER, Parts, centred, linears, mlp, near_zero


class PlatformScorer(nn.Module):
    """Each round, a platform hears the mean of all. Refusing scores zero."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.embed = nn.Linear(len(PLATFORM) + len(NETWORK), width)
        self.own = linears(depth, width, width)
        self.overall = linears(depth, width, width)
        self.score = near_zero(nn.Linear(width, 1))
        self.value = mlp(width, width, 1)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        platforms = parts["platforms"]
        network = parts["network"][:, None].expand(-1, platforms.shape[1], -1)
        hidden = self.embed(centred(torch.cat([platforms, network], dim=2))).relu()
        for own_layer, overall_layer in zip(self.own, self.overall, strict=True):
            update = own_layer(hidden) + overall_layer(hidden.mean(dim=1, keepdim=True))
            hidden = hidden + update.relu()
        scores = 4 * self.score(hidden).squeeze(2)
        fits = platforms[..., PLATFORM.fits] > 0
        logits = nn.functional.pad(scores.where(fits, NEVER), (0, 1))  # the last action refuses
        return logits, self.value(hidden.mean(dim=1))


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for the admission task."""
    return PlatformScorer(hyper.width, hyper.depth)
