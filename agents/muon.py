"""Muon for a network's hidden matrices and Adam for the rest, as the one optimiser that SB3 expects."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_LEAST_SIDE = 8  # narrower matrices are output layers
_MOMENTUM = 0.9
# From Jordan et al., "Muon: An optimizer for hidden layers in neural networks".
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)
_NEWTON_SCHULZ_STEPS = 5
_ADAM_UPDATE_SIZE = 0.2  # the usual root mean square of Adam's update, at a learning rate of 1


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Nearly the same singular vectors, with all singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        # Each singular value s becomes linear * s + cubic * s**3 + quintic * s**5.
        gram = matrix @ matrix.T
        higher_terms = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, higher_terms, matrix, beta=linear)
    return matrix


class Muon(torch.optim.Adam):
    """Torch's own Muon takes only matrices, and works in bfloat16, which most CPUs lack.

    Updates are scaled to the size of Adam's, so both take the same learning rate.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, **unused: object) -> None:
        parameters = list(parameters)
        super().__init__(parameters, lr, eps=1e-5)
        self._matrices = [tensor for tensor in parameters if tensor.ndim == 2 and min(tensor.shape) >= _LEAST_SIDE]

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> Any:
        for matrix in self._matrices:
            if matrix.grad is not None:
                self._update(matrix, matrix.grad)
                matrix.grad = None  # so that Adam passes it over
        return super().step(closure)

    def _update(self, matrix: Tensor, gradient: Tensor) -> None:
        state = self.state[matrix]
        state.setdefault("step", torch.zeros(())).add_(1)  # Adam looks for this count when a run resumes
        momentum = state.setdefault("momentum", torch.zeros_like(gradient))
        momentum.lerp_(gradient, 1 - _MOMENTUM)
        direction = _orthogonalised(gradient.lerp(momentum, _MOMENTUM))  # Nesterov's momentum
        step_size = _ADAM_UPDATE_SIZE * max(matrix.shape) ** 0.5 * self.param_groups[0]["lr"]
        matrix.sub_(direction, alpha=step_size)
