"""A C-RAN network that sets prices, and leaves the choice at those prices to the paper's closed form."""

import math
from typing import NamedTuple

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn
from torch.nn.functional import softplus

from ...envs.cran.features import LINK, NETWORK, RRH
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .cran_choices import SHORTLIST, ChoiceDistribution, Powers, subsets
from .layers import Parts, Settings, linears, mlp, near_zero, pick, stack_features

_FEATURES = 17
_LN2 = math.log(2)


class _Budgets(NamedTuple):
    """How the budgets stand. Each tensor is [batch][rrhs], or [batch][1] where all RRHs share it."""

    log_power: Tensor  # what is left for each sub-channel to come, over an even split
    log_fronthaul: Tensor  # the same for the fronthaul
    features: list[Tensor]


def _log_left_per_subchannel(share_used: Tensor, time_left: Tensor) -> Tensor:
    return ((1 - share_used) / time_left).clamp(1e-5, 1e3).log()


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
            self.settings = Settings(largest_action=math.sqrt(num_subchannels))
        self.embed = nn.Linear(_FEATURES, width)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth))
        self.own = linears(depth, 2 * width, width)
        self.overall = linears(depth, 2 * width, width)
        self.update = linears(depth, width, width)
        self.prices = near_zero(nn.Linear(width, 4))
        self.spread = near_zero(nn.Linear(width, 2))
        self.value = mlp(2 * width, width, 1)

    def forward(self, parts: Parts) -> tuple[ChoiceDistribution, Tensor]:
        snr = (parts["links"] * (5 * _LN2)).expm1().clamp(min=1e-9)
        weight = parts["users"][..., None]
        cheapness, power_use = pick(parts["rrhs"], RRH.fronthaul, RRH.power_use)
        capacity, time, load = pick(parts["network"][:, None], NETWORK.capacity, NETWORK.time, NETWORK.load)
        time_left = (1 - time).clamp(min=1e-4)
        budgets = self._budgets(power_use, load, time, time_left)
        now, later = pick(snr.log() + budgets.log_power[:, None, None], LINK.now, LINK.later, dim=1)
        log_cost = -(5 * capacity * cheapness).clamp(min=1e-4).log() - budgets.log_fronthaul
        state = [*budgets.features, 2 * time - 1, time.sqrt()]

        hidden = self._encode_rrhs(weight, now, later, log_cost, state)
        pooled = torch.cat([hidden.mean(dim=1), hidden.amax(dim=1)], dim=1)
        choices = self._choices(hidden, weight, now, snr[:, LINK.now], budgets.log_power)
        return choices, self.value(pooled) * time_left

    def _budgets(self, power_use: Tensor, load: Tensor, time: Tensor, time_left: Tensor) -> _Budgets:
        if not self.num_subchannels:  # the agent sets no powers, so nothing is rescaled
            overload = (load - 1).clamp(-1, 1)
            features = [3 * power_use - 1, 3 * time * power_use, 3 * overload * time, overload]
            return _Budgets(torch.zeros_like(power_use), torch.zeros_like(load), features)
        log_power = _log_left_per_subchannel(power_use, time_left)
        log_fronthaul = _log_left_per_subchannel(load, time_left)
        subchannels_left = self.settings["largest_action"].square().float() * time_left
        features = [log_power.clamp(-3, 3), log_fronthaul.clamp(-2, 2), 2 * subchannels_left.rsqrt(), time_left.log()]
        return _Budgets(log_power, log_fronthaul, features)

    def _encode_rrhs(self, weight: Tensor, now: Tensor, later: Tensor, log_cost: Tensor, state: list[Tensor]) -> Tensor:
        """Each RRH's hidden features, from the log SNRs [batch][users][rrhs] and features [batch][rrhs or 1]."""
        rate_now = weight * softplus(now)
        rate_later = weight * softplus(later)
        serves = rate_later.softmax(dim=1)  # how likely an RRH is to serve each user
        snr_share = later.softmax(dim=2)  # an RRH's part in a user's SNR
        best_now = rate_now.amax(dim=1)
        best_later = rate_later.amax(dim=1)
        soft_best = rate_later.logsumexp(dim=1)
        log_fronthaul_needed = log_cost + (best_later / _LN2 + 0.01).log()
        features = [
            best_later / 2 - 2,
            soft_best - best_later - 0.5,
            4 * (serves * snr_share).sum(dim=1) - 2,
            (best_later - best_later.amax(dim=1, keepdim=True)).clamp(min=-6) / 2,
            (serves * weight).sum(dim=1),
            (best_now - best_later).clamp(-4, 4) / 2,
            (best_now - best_now.amax(dim=1, keepdim=True)).clamp(min=-3),
            log_cost + 1.5,
            10 * (log_cost - log_cost.amin(dim=1, keepdim=True)).clamp(max=0.5) - 1,
            3 * log_fronthaul_needed.clamp(-1, 1),
            (serves * later).sum(dim=1).clamp(-6, 2) / 2,
            *state,
        ]
        hidden = self.embed(stack_features(features))
        sharing = serves.mT @ snr_share  # [batch][rrhs][rrhs]: how much one RRH's users hear of another
        importance = soft_best.softmax(dim=1)[:, None]
        rounds = zip(self.norm, self.own, self.overall, self.update, strict=True)
        for norm, own_layer, overall_layer, update in rounds:
            normed = norm(hidden)
            pooled = torch.cat([importance @ normed, normed.amax(dim=1, keepdim=True)], dim=2)
            with_neighbours = torch.cat([normed, sharing @ normed], dim=2)
            messages = own_layer(with_neighbours) + overall_layer(pooled)
            hidden = hidden + update(messages.relu())
        return hidden

    def _choices(
        self, hidden: Tensor, weight: Tensor, now: Tensor, snr_now: Tensor, log_power: Tensor
    ) -> ChoiceDistribution:
        """Each user with each set of its strongest RRHs, scored by the closed form at the RRHs' prices."""
        log_sharpness, log_deviation = self.spread(hidden.mean(dim=1)).unbind(1)
        _, num_users, num_rrhs = now.shape
        shortlist = now.topk(torch.sym_min(SHORTLIST, num_rrhs), dim=2).indices
        sets = subsets(shortlist.shape[2])  # a product with this sums over each set's members
        listed_now = now.gather(2, shortlist)

        prices = self.prices(hidden)[:, None].expand(-1, num_users, -1, -1)
        listed_prices = prices.gather(2, shortlist[..., None].expand(-1, -1, -1, 4))
        fee, cheapness, logit_bonus, snr_bonus = listed_prices.unbind(3)
        log_cheapness = (cheapness + 2).clamp(-15, 15)
        strength = (listed_now + log_cheapness).exp()  # a link's SNR over its RRH's price of power
        set_strength = strength @ sets
        set_fee = (fee - 1).sigmoid() @ sets
        net_weight = softplus(weight - set_fee, beta=20) + 1e-12

        # The closed form's ln(1 + SNR) and value, with soft corners so that a choice that does not pay still teaches.
        rate = softplus((net_weight * set_strength / _LN2).log(), beta=2) + 1e-6
        value = net_weight * rate.square() / (rate + 2)
        sharpness = (log_sharpness.clamp(-3, 4) + 1.5).exp()[:, None, None]
        logits = sharpness * value.log() + (strength * logit_bonus) @ sets / set_strength
        if not self.num_subchannels:
            return ChoiceDistribution(logits, shortlist, num_rrhs, None)

        log_snr = rate + (-(-rate).expm1()).log()  # ln(e ** rate - 1), which cannot overflow in this form
        log_snr = log_snr + (strength * snr_bonus) @ sets / set_strength
        listed_log_power = log_power[:, None].expand_as(now).gather(2, shortlist)
        roots = (listed_now / 2 + log_cheapness + listed_log_power / 2).exp()
        log_deviation = (log_deviation - 0.5).clamp(-2.5, 1)
        powers = Powers(log_snr.clamp(-10, 30), log_deviation, snr_now.gather(2, shortlist), roots)
        return ChoiceDistribution(logits, shortlist, num_rrhs, powers)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a C-RAN task."""
    num_subchannels = None
    if isinstance(spaces.action_space, Box):
        num_subchannels = float(spaces.action_space.high[0]) ** 2  # the largest root of power spends a whole budget
    return PriceSetter(hyper.width, hyper.depth, num_subchannels)


NETWORKS = {"prices": build}
