"""One network that sets every user's weight and every RRH's price of power, as corrections to the rule `pace`."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...core.errors import SkyhaulError
from ...envs.scheduling.features import FEATURE_SCALE, HIGHEST_FEATURE, LINK, NETWORK, RRH, USER
from ...envs.scheduling.slot_rule import ACTION_SCALE, LOG_MIDDLE_PRICE
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, mlp, near_zero, pick

_USER_INPUTS = 18
_RRH_INPUTS = 11
_SHARED_INPUTS = 7
_LEAST_LOG_DEVIATION = -3.6  # left free, it falls so fast that learning stalls


class Amounts(NamedTuple):
    """What an observation shows, with the features along the last axis."""

    links: Tensor  # [batch][users][rrhs][LINK]
    users: Tensor  # [batch][users][USER]
    rrhs: Tensor  # [batch][rrhs][RRH]
    network: Tensor  # [batch][1][NETWORK]


class Guess(NamedTuple):
    """The steps of `pace`. Its constants are written out here, since the weights were trained against them."""

    waits: Tensor  # [batch][users]: 1 for those with bits
    log_price: Tensor  # [batch][rrhs]: before demand moves it
    strength: Tensor  # [batch][users]: the SNRs over those prices
    reliance: Tensor  # [batch][users][rrhs]: each RRH's part in that
    log_busy: Tensor  # [batch][1]: of the share of the fronthaul that all the paces would take
    log_factor: Tensor  # [batch][users]: on the weight, before it is capped at 0


def _amounts(features: Tensor) -> Tensor:
    return (FEATURE_SCALE * features.clamp(0.0, HIGHEST_FEATURE)).expm1()


def _log(amount: Tensor, least: float) -> Tensor:
    return (amount + least).log()


def _guess(seen: Amounts) -> Guess:
    pace, deadline = pick(seen.users, USER.pace, USER.first_deadline)
    log_price = -0.73 - 0.96 * _log(seen.rrhs[..., RRH.battery], 0.1)
    strengths = seen.links[..., LINK.snr] * (-log_price).exp()[:, None]
    strength = strengths.sum(dim=2)
    log_busy = _log(seen.rrhs[..., RRH.cost].mean(dim=1, keepdim=True) * pace.sum(dim=1, keepdim=True), 0.1)
    urgency = 0.14 * pace + 0.13 * _log(pace, 0.001) - 0.2 * deadline.clamp(min=1).log()
    log_factor = urgency - 0.29 * strength.log() + 0.42 * log_busy - 0.14
    waits = (deadline > 0.5).to(pace.dtype)
    return Guess(waits, log_price, strength, strengths / strength[..., None], log_busy, log_factor)


def _log_demand(seen: Amounts, guess: Guess, log_factor: Tensor) -> Tensor:
    """Of the weight of the users that rely on each RRH."""
    weight = guess.waits * seen.users[..., USER.weight] * log_factor.clamp(max=ACTION_SCALE).exp()
    return _log((guess.reliance * weight[..., None]).sum(dim=1), 0.1)


def _band_needed(seen: Amounts, guess: Guess) -> Tensor:
    """Roughly the share of the sub-channels that each user needs to keep its pace."""
    return seen.users[..., USER.pace] / (_log(guess.strength, 1.0) + 0.3)


def _shared_inputs(seen: Amounts, guess: Guess) -> list[Tensor]:
    """These and the other inputs are scaled to a spread of about 1 around 0."""
    slots_left, slots_done, load = pick(seen.network, NETWORK.slots_left, NETWORK.slots_done, NETWORK.load)
    return [
        4 * (slots_left + 1).rsqrt() - 1,
        slots_left.clamp(max=16) / 8 - 1.5,
        2 * (slots_done.clamp(max=96) + 1).rsqrt() - 0.5,
        2 * load.clamp(max=1) - 1,
        2 * (_log(seen.rrhs[..., RRH.cost].mean(dim=1, keepdim=True), 1e-3) + 1).clamp(-2, 2),
        guess.log_busy.clamp(max=3),
        _log(_band_needed(seen, guess).sum(dim=1, keepdim=True), 0.1).clamp(max=3),
    ]


def _user_inputs(seen: Amounts, guess: Guess) -> list[Tensor]:
    snr, best_snr, mean_snr = pick(seen.links.sum(dim=2), LINK.snr, LINK.best_snr, LINK.mean_snr)
    weight, pace, backlog, deadline = pick(seen.users, USER.weight, USER.pace, USER.backlog, USER.first_deadline)
    dues = pick(seen.users, USER.due_1, USER.due_2, USER.due_3, USER.due_5, USER.due_8)
    return [
        2 * guess.waits - 1,
        guess.log_factor.clamp(-3, 1) + 1,
        _log(weight, 0.02),
        _log(pace, 0.03) / 2 + 0.5,
        _log(_band_needed(seen, guess), 0.03) / 2 + 1,
        _log(backlog, 0.1) / 2,
        2 * guess.waits / deadline.clamp(min=1) - 0.5,
        _log(deadline.clamp(max=16), 1.0) - 1,
        *(_log(due, 1.0) for due in dues),
        guess.strength.log().clamp(-4, 12) / 2 - 1.5,
        mean_snr.log().clamp(-6, 10) / 2,
        2 * (snr / mean_snr).log().clamp(-2, 2),
        3 * (best_snr / snr).log().clamp(-1, 2) - 2,
        4 * guess.reliance.amax(dim=2) - 3,
    ]


def _rrh_inputs(seen: Amounts, guess: Guess) -> list[Tensor]:
    battery, capacity, reserve, cost = pick(seen.rrhs, RRH.battery, RRH.capacity, RRH.reserve, RRH.cost)
    mean_snr = seen.links[..., LINK.mean_snr]
    user_snr = mean_snr.sum(dim=2, keepdim=True)
    usual_reliance = mean_snr / user_snr
    return [
        3 * reserve.clamp(max=2) - 1.5,
        _log_demand(seen, guess, guess.log_factor.clamp(max=0)) + 1,
        _log(battery, 0.1).clamp(max=4) - 1,
        _log((capacity - battery).clamp(min=0), 0.5).clamp(max=3) - 1,
        _log(seen.rrhs[..., RRH.mean_harvest], 0.1).clamp(max=2),
        3 * seen.rrhs[..., RRH.mean_spent].clamp(max=2) - 2,
        5 * (_log(cost, 1e-6) - _log(cost.mean(dim=1, keepdim=True), 1e-6)).clamp(-0.5, 0.5),
        _log((guess.reliance * _band_needed(seen, guess)[..., None]).sum(dim=1), 0.02) / 2 + 1,
        _log((usual_reliance * seen.users[..., USER.mean_load, None]).sum(dim=1), 0.05) + 1,
        _log((usual_reliance / (1 + user_snr)).sum(dim=1), 0.02) + 1.5,  # how many weak users rely on it
        mean_snr.amax(dim=1).log().clamp(-6, 10) / 2,
    ]


class Round(nn.Module):
    """RRHs hear from the waiting users that rely on them, and then users from their RRHs. All hear a summary."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.user_norm = nn.LayerNorm(width)
        self.rrh_norm = nn.LayerNorm(width)
        self.summary = nn.Linear(2 * width, width)
        self.rrh_hears = nn.Linear(2 * width, width)
        self.rrh_update = nn.Linear(width, width)
        self.user_hears = nn.Linear(2 * width, width)
        self.user_update = nn.Linear(width, width)

    def forward(self, users: Tensor, rrhs: Tensor, guess: Guess) -> tuple[Tensor, Tensor]:
        users_say = self.user_norm(users)
        rrhs_say = self.rrh_norm(rrhs)
        from_users = (guess.reliance * guess.waits[..., None]).transpose(1, 2) @ users_say
        around_rrhs = torch.cat([rrhs_say, from_users], dim=2)
        summary = self.summary(around_rrhs.mean(dim=1, keepdim=True))
        rrhs = rrhs + self.rrh_update((self.rrh_hears(around_rrhs) + summary).relu())
        around_users = torch.cat([users_say, guess.reliance @ rrhs], dim=2)
        return users + self.user_update((self.user_hears(around_users) + summary).relu()), rrhs


class Scheduler(nn.Module):
    """Users and RRHs pass messages, and then each names its own correction."""

    def __init__(self, hyper: Hyperparameters) -> None:
        super().__init__()
        self.gamma = min(hyper.gamma, 0.9999)  # at 1 the horizon's formula would divide by zero
        self.reward_scale = hyper.reward_scale
        self.embed_user = nn.Linear(_USER_INPUTS, hyper.width)
        self.embed_rrh = nn.Linear(_RRH_INPUTS, hyper.width)
        self.embed_shared = nn.Linear(_SHARED_INPUTS, hyper.width)
        self.rounds = nn.ModuleList(Round(hyper.width) for _ in range(hyper.depth))
        self.log_factor = near_zero(nn.Linear(hyper.width, 1))
        self.log_price = near_zero(nn.Linear(hyper.width, 1))
        self.spread = nn.Parameter(torch.zeros(2))  # of the weights, and of the prices
        self.saved_share = near_zero(nn.Linear(hyper.width, 1))
        self.energy_worth = near_zero(nn.Linear(hyper.width, 1))
        self.later_rate = mlp(2 * hyper.width, hyper.width, 1)

    def _value(self, seen: Amounts, users: Tensor, rrhs: Tensor) -> Tensor:
        """The bits to come: a share of those that wait, some for the stored energy, and a rate from later files.

        In this form the critic soon knows that a bit which waits is not lost, and the actor learns much faster.
        """
        slots_left, slots_done = pick(seen.network, NETWORK.slots_left, NETWORK.slots_done)
        waiting = seen.users[..., USER.weight] * seen.users[..., USER.backlog]
        saved = (self.saved_share(users).squeeze(2) + 1).sigmoid() * waiting
        stored = (0.5 * self.energy_worth(rrhs).squeeze(2) + 0.3) * _log(seen.rrhs[..., RRH.battery], 1.0)
        horizon = (1 - self.gamma**slots_left) / (1 - self.gamma)
        later_rate = 1.3 + 0.2 * self.later_rate(torch.cat([users.mean(dim=1), rrhs.mean(dim=1)], dim=1))
        bits = saved.sum(dim=1, keepdim=True) + stored.sum(dim=1, keepdim=True) + horizon * later_rate
        return bits * self.reward_scale / (slots_left + slots_done).clamp(min=1)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        links = _amounts(parts["links"]) + 1e-9  # so that no share of a user's SNR is 0 / 0
        seen = Amounts(links, _amounts(parts["users"]), _amounts(parts["rrhs"]), _amounts(parts["network"])[:, None])
        guess = _guess(seen)
        shared = self.embed_shared(torch.stack(_shared_inputs(seen, guess), dim=2))
        users = self.embed_user(torch.stack(_user_inputs(seen, guess), dim=2)) + shared
        rrhs = self.embed_rrh(torch.stack(_rrh_inputs(seen, guess), dim=2)) + shared
        for messages in self.rounds:
            users, rrhs = messages(users, rrhs, guess)

        log_factor = guess.log_factor.clamp(max=0) + self.log_factor(users).squeeze(2)
        log_price = guess.log_price + 0.75 * _log_demand(seen, guess, log_factor) + self.log_price(rrhs).squeeze(2)
        # A user without bits gets the least weight, since the highest weight sets the range of the fee's search.
        weights = guess.waits * log_factor / ACTION_SCALE - (1 - guess.waits)
        prices = (log_price - LOG_MIDDLE_PRICE) / ACTION_SCALE
        spread = self.spread.exp()
        log_deviations = torch.cat([spread[0] * guess.waits, spread[1].expand_as(prices)], dim=1) + _LEAST_LOG_DEVIATION
        return torch.cat([weights, prices, log_deviations], dim=1), self._value(seen, users, rrhs)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for the scheduling task."""
    if spaces.config.action == "power":
        raise SkyhaulError("this network sets weights and prices. With action='power', train with --network mlp.")
    return Scheduler(hyper)
