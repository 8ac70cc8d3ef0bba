"""The C-RAN actions as one choice from a list: a user, and a set of that user's strongest RRHs."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from ...core.errors import SkyhaulError
from .categorical import SparseCategorical

SHORTLIST = 4  # of each user's RRHs, so that the list grows only with the users
_LEAST_ROOT = 1e-6  # of a chosen RRH's power, so that the set can be read back from the action


def subsets(count: int) -> Tensor:
    """Every set of so many items but the empty one, as [items][sets]. Set s has the bits of s + 1."""
    return (torch.arange(1, 2**count) >> torch.arange(count)[:, None] & 1).float()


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
        self.logits, self._shortlist, self._num_rrhs, self._powers = logits.flatten(1), shortlist, num_rrhs, powers
        (batch, self._num_users, self._num_sets), self._bits = logits.shape, 2 ** torch.arange(shortlist.shape[2])
        self._rows = torch.arange(batch)

    def apply_masking(self, masks: Any) -> None:
        if masks is not None and not masks.all():
            raise SkyhaulError("The network prices cannot heed a wrapper's mask. Use --network tailored.")

    def _action(self, choice: Tensor, noise: Tensor | float) -> Tensor:
        rows, user, chosen_set = self._rows, choice // self._num_sets, choice % self._num_sets
        members, blank = (chosen_set[:, None] + 1 & self._bits > 0).float(), torch.zeros(len(choice), self._num_rrhs)
        if (powers := self._powers) is None:
            return torch.cat([user[:, None], blank.scatter(1, self._shortlist[rows, user], members).long()], dim=1)
        roots = powers.link_root[rows, user] * members
        amplitude = (roots * powers.link_snr[rows, user].sqrt()).sum(dim=1).clamp(min=1e-20)
        wanted = ((powers.log_snr[rows, user, chosen_set] + noise * powers.log_deviation.exp()) / 2).exp()
        roots = (roots * (wanted / amplitude)[:, None]).clamp(_LEAST_ROOT, 1e6) * members
        scores = torch.nn.functional.one_hot(user, self._num_users).float()
        return torch.cat([scores, blank.scatter(1, self._shortlist[rows, user], roots)], dim=1)

    def sample(self) -> Tensor:
        return self._action(super().sample(), torch.randn(len(self._rows)))

    def mode(self) -> Tensor:
        return self._action(super().mode(), 0.0)

    def log_prob(self, actions: Tensor) -> Tensor:
        """A teacher's action may lie outside the list. Then only its listed RRHs count, and without any, nothing."""
        rows, powers = self._rows, self._powers
        user = actions[:, 0].long() if powers is None else actions[:, : self._num_users].argmax(dim=1)
        roots = actions[:, -self._num_rrhs :].gather(1, self._shortlist[rows, user]).clamp(min=0)
        members = ((roots > 0) * self._bits).sum(dim=1)
        chosen_set = (members - 1).clamp(min=0)
        log_prob = super().log_prob(user * self._num_sets + chosen_set)
        if powers is not None:
            log_snr = 2 * (roots * powers.link_snr[rows, user].sqrt()).sum(dim=1).clamp(min=1e-3).log()
            miss = (log_snr - powers.log_snr[rows, user, chosen_set]) / powers.log_deviation.exp()
            log_prob = log_prob - miss.square() / 2 - powers.log_deviation
        return log_prob * (members > 0)
