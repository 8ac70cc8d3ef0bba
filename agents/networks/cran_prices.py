"""A C-RAN network that sets prices, and leaves the choice at those prices to the paper's closed form."""

import math

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn
from torch.nn.functional import softplus

from ...envs.cran.features import LINK, NETWORK, RRH
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .cran_choices import SHORTLIST, ChoiceDistribution, Powers, subsets
from .layers import Parts, mlp, near_zero, pick

_FEATURES = 17
_LN2 = math.log(2)


class PriceSetter(nn.Module):
    """RRHs hear from those that share their users, and from all. Each then names a fronthaul fee and a power price.

    On the power task the rest of an episode is a problem of its own, with the budgets that are left. The network sees
    it scaled as such, so that overspending raises the prices without that having to be learned.

    Args:
        width: Features of each RRH.
        depth: Rounds of messages.
        num_subchannels: On the power task, how many there are.
    """

    def __init__(self, width: int, depth: int, num_subchannels: float | None) -> None:
        super().__init__()
        self.num_subchannels = num_subchannels
        if num_subchannels:  # saved with the weights, so that those of one task do not load for the other
            self.register_buffer("sets_powers", torch.ones(()))
        self.embed = nn.Linear(_FEATURES, width)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth))
        self.own = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.overall = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.update = nn.ModuleList(nn.Linear(width, width) for _ in range(depth))
        self.prices = near_zero(nn.Linear(width, 4))
        self.spread = near_zero(nn.Linear(width, 2))
        self.value = mlp(2 * width, width, 1)

    def _hear(self, parts: Parts, now: Tensor, later: Tensor, log_cost: Tensor, *state: Tensor) -> Tensor:
        """Each RRH's hidden features, from the log SNRs [batch][users][rrhs] and features [batch][rrhs or 1]."""
        weight = parts["users"][..., None]
        worth_now, worth_later = weight * softplus(now), weight * softplus(later)
        serves, part = worth_later.softmax(dim=1), later.softmax(dim=2)  # an RRH's users; its part in a user's SNR
        best_now, best_later, soft_best = worth_now.amax(dim=1), worth_later.amax(dim=1), worth_later.logsumexp(dim=1)
        features = (
            *(best_later / 2 - 2, soft_best - best_later - 0.5, 4 * (serves * part).sum(dim=1) - 2),
            *((best_later - best_later.amax(dim=1, keepdim=True)).clamp(min=-6) / 2, (serves * weight).sum(dim=1)),
            *((best_now - best_later).clamp(-4, 4) / 2, (best_now - best_now.amax(dim=1, keepdim=True)).clamp(min=-3)),
            *(log_cost + 1.5, 10 * (log_cost - log_cost.amin(dim=1, keepdim=True)).clamp(max=0.5) - 1),
            3 * (log_cost + (best_later / _LN2 + 0.01).log()).clamp(-1, 1),  # the fronthaul that it would take
            (serves * later).sum(dim=1).clamp(-6, 2) / 2,
            *state,
        )
        hidden, sharing = self.embed(torch.stack(torch.broadcast_tensors(*features), dim=2)), serves.mT @ part
        standing = soft_best.softmax(dim=1)[:, None]
        for norm, own, overall, update in zip(self.norm, self.own, self.overall, self.update, strict=True):
            said = norm(hidden)
            pooled = torch.cat([standing @ said, said.amax(dim=1, keepdim=True)], dim=2)
            hidden = hidden + update((own(torch.cat([said, sharing @ said], dim=2)) + overall(pooled)).relu())
        return hidden

    def forward(self, parts: Parts) -> tuple[ChoiceDistribution, Tensor]:
        snr = (parts["links"] * (5 * _LN2)).expm1().clamp(min=1e-9)
        cheapness, power_use = pick(parts["rrhs"], RRH.fronthaul, RRH.power_use)
        capacity, time, load = pick(parts["network"][:, None], NETWORK.capacity, NETWORK.time, NETWORK.load)
        log_cost, rest = -(5 * capacity * cheapness).clamp(min=1e-4).log(), (1 - time).clamp(min=1e-4)
        if self.num_subchannels:  # what is left of each budget, for each sub-channel that is left
            power, fronthaul = (((1 - used) / rest).clamp(1e-5, 1e3).log() for used in (power_use, load))
            state = power.clamp(-3, 3), fronthaul.clamp(-2, 2), 2 * (self.num_subchannels * rest).rsqrt(), rest.log()
        else:
            power, fronthaul = torch.zeros_like(power_use), torch.zeros_like(load)
            state = 3 * power_use - 1, 3 * time * power_use, 3 * (load - 1).clamp(-1, 1) * time, (load - 1).clamp(-1, 1)
        now, later = pick(snr.log() + power[:, None, None], LINK.now, LINK.later, dim=1)
        hidden = self._hear(parts, now, later, log_cost - fronthaul, *state, 2 * time - 1, time.sqrt())
        pooled = torch.cat([hidden.mean(dim=1), hidden.amax(dim=1)], dim=1)
        sharpness, log_deviation = self.spread(hidden.mean(dim=1)).unbind(1)

        num_users, num_rrhs = now.shape[1:]
        shortlist = now.topk(min(SHORTLIST, num_rrhs), dim=2).indices
        sets, listed_now = subsets(shortlist.shape[2]), now.gather(2, shortlist)
        outputs = self.prices(hidden)[:, None].expand(-1, num_users, -1, -1)
        fee, cheapness, liking, boost = outputs.gather(2, shortlist[..., None].expand(-1, -1, -1, 4)).unbind(3)
        log_cheapness = (cheapness + 2).clamp(-15, 15)
        strength = (listed_now + log_cheapness).exp()
        total = strength @ sets
        worth = softplus(parts["users"][..., None] - (fee - 1).sigmoid() @ sets, beta=20) + 1e-12
        # The closed form's ln(1 + SNR) and value, with soft corners so that a choice that does not pay still teaches.
        rate = softplus((worth * total / _LN2).log(), beta=2) + 1e-6
        value = worth * rate.square() / (rate + 2)
        logits = (sharpness.clamp(-3, 4) + 1.5).exp()[:, None, None] * value.log() + (strength * liking) @ sets / total
        powers = None
        if self.num_subchannels:
            log_snr = rate + (-(-rate).expm1()).log() + (strength * boost) @ sets / total
            roots = (listed_now / 2 + log_cheapness + power[:, None].expand_as(now).gather(2, shortlist) / 2).exp()
            deviation = (log_deviation - 0.5).clamp(-2.5, 1)
            powers = Powers(log_snr.clamp(-10, 30), deviation, snr[:, LINK.now].gather(2, shortlist), roots)
        return ChoiceDistribution(logits, shortlist, num_rrhs, powers), self.value(pooled) * rest


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a C-RAN task."""
    space = spaces.action_space
    return PriceSetter(hyper.width, hyper.depth, float(space.high[0]) ** 2 if isinstance(space, Box) else None)


NETWORKS = {"prices": build}
