"""The C-RAN actions as one choice from a list: a user, and a set of that user's strongest RRHs."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...core.errors import SkyhaulError
from .categorical import Masks, SparseCategorical

SHORTLIST = 4  # how many RRHs each user chooses among, so that the list grows only with the users
_LEAST_ROOT = 1e-6  # a chosen RRH's root of power is above 0, so that the set can be read back from the action


def _bits(count: int, device: torch.device) -> Tensor:
    return 2 ** torch.arange(count, device=device)


def _members(bit_patterns: Tensor, count: int) -> Tensor:
    """1 where a pattern has an item's bit, [patterns][items]."""
    return ((bit_patterns[:, None] & _bits(count, bit_patterns.device)) > 0).float()


def subsets(count: int) -> Tensor:
    """Every set of so many items but the empty one, as [items][sets]. Set s has the bits of s + 1."""
    return _members(torch.arange(1, 2**count), count).T


class Powers(NamedTuple):
    """How the chosen RRHs send. The SNR is log-normal, and each RRH's part in it follows from the prices."""

    log_snr: Tensor  # [batch][users][sets]
    log_deviation: Tensor  # [batch]
    link_snr: Tensor  # [batch][users][shortlist], at an even split
    link_root: Tensor  # [batch][users][shortlist]: the root of each one's power, up to a common factor


class ChoiceDistribution(SparseCategorical):
    """Samples a user together with its RRHs, which the action space would have independent.

    Args:
        logits: Of every choice, [batch][users][sets].
        shortlist: Each user's RRHs, [batch][users][shortlist].
        num_rrhs: How many there are in all.
        powers: On the power task, how they send.
    """

    def __init__(self, logits: Tensor, shortlist: Tensor, num_rrhs: int, powers: Powers | None) -> None:
        super().__init__()
        batch, self._num_users, self._num_sets = logits.shape
        self.logits = logits.flatten(1)
        self._shortlist = shortlist
        self._num_rrhs = num_rrhs
        self._powers = powers
        self._bits = _bits(shortlist.shape[2], logits.device)
        self._rows = torch.arange(batch, device=logits.device)

    def apply_masking(self, masks: Masks) -> None:
        if masks is not None and not masks.all():
            raise SkyhaulError("The network prices cannot heed a wrapper's mask. Use --network tailored.")

    def _action(self, choice: Tensor, noise: Tensor | float) -> Tensor:
        """The env's action for a place in the list. `noise` moves the log SNR, in standard deviations."""
        rows = self._rows
        powers = self._powers
        user = choice // self._num_sets
        chosen_set = choice - user * self._num_sets
        members = _members(chosen_set + 1, self._shortlist.shape[2])
        if powers is None:
            return torch.cat([user[:, None], self._over_all_rrhs(user, members).long()], dim=1)

        # Scale all the members' powers alike, so that the user gets the SNR that was drawn.
        roots = powers.link_root[rows, user] * members
        amplitude = (roots * powers.link_snr[rows, user].sqrt()).sum(dim=1).clamp(min=1e-20)
        log_snr = powers.log_snr[rows, user, chosen_set] + noise * powers.log_deviation.exp()
        scale = (log_snr / 2).exp() / amplitude
        roots = (roots * scale[:, None]).clamp(_LEAST_ROOT, 1e6) * members
        user_scores = (user[:, None] == torch.arange(self._num_users, device=user.device)).float()
        return torch.cat([user_scores, self._over_all_rrhs(user, roots)], dim=1)

    def _over_all_rrhs(self, user: Tensor, values: Tensor) -> Tensor:
        """Values for a user's shortlist as [batch][rrhs], with 0 for the other RRHs."""
        return values.new_zeros(user.shape[0], self._num_rrhs).scatter(1, self._shortlist[self._rows, user], values)

    def sample(self) -> Tensor:
        return self._action(super().sample(), torch.randn(len(self._rows), device=self._rows.device))

    def mode(self) -> Tensor:
        return self._action(super().mode(), 0.0)

    def action_from(self, noise: Tensor) -> Tensor:
        return self._action(super().action_from(noise), noise[:, 1])

    def log_prob(self, actions: Tensor) -> Tensor:
        """A teacher's action may lie outside the list. Then only its listed RRHs count, and without any, nothing."""
        rows = self._rows
        powers = self._powers
        user = actions[:, 0].long() if powers is None else actions[:, : self._num_users].argmax(dim=1)
        roots = actions[:, -self._num_rrhs :].gather(1, self._shortlist[rows, user]).clamp(min=0)
        bit_pattern = ((roots > 0) * self._bits).sum(dim=1)
        chosen_set = (bit_pattern - 1).clamp(min=0)
        log_prob = super().log_prob(user * self._num_sets + chosen_set)
        if powers is not None:
            amplitude = (roots * powers.link_snr[rows, user].sqrt()).sum(dim=1).clamp(min=1e-3)
            log_snr = 2 * amplitude.log()
            z_score = (log_snr - powers.log_snr[rows, user, chosen_set]) / powers.log_deviation.exp()
            log_prob = log_prob - z_score.square() / 2 - powers.log_deviation
        return log_prob * (bit_pattern > 0)
