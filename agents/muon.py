"""Muon for a network's hidden matrices and Adam for the rest, as the one optimiser that SB3 expects."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_LEAST_SIDE = 8  # narrower matrices are output layers
_MOMENTUM = 0.9
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315  # Jordan et al., "Muon: An optimizer for hidden layers in neural networks"


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Nearly the same singular vectors, with all singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    (first, third, fifth), matrix = _NEWTON_SCHULZ, matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=third, alpha=fifth), matrix, beta=first)
    return matrix


class Muon(torch.optim.Adam):
    """Torch's own Muon takes only matrices, and works in bfloat16, which most CPUs lack.

    Updates are scaled to the size of Adam's, so both take the same learning rate.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, **_: Any) -> None:
        parameters = list(parameters)
        super().__init__(parameters, lr, eps=1e-5)
        self._matrices = [own for own in parameters if own.ndim == 2 and min(own.shape) >= _LEAST_SIDE]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for matrix in self._matrices:
            if (gradient := matrix.grad) is not None:
                state = self.state[matrix]
                state.setdefault("step", torch.zeros(())).add_(1)  # which Adam looks for when a run resumes
                momentum = state.setdefault("momentum", torch.zeros_like(gradient)).lerp_(gradient, 1 - _MOMENTUM)
                size = 0.2 * max(matrix.shape) ** 0.5 * self.param_groups[0]["lr"]
                matrix.sub_(_orthogonalised(gradient.lerp(momentum, _MOMENTUM)), alpha=size)
                matrix.grad = None  # so that Adam passes it over
        return super().step(closure)
