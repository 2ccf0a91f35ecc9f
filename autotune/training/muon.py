"""The Muon optimiser (Jordan et al., 2024), in a precision of our choice.

PyTorch's own always works in bfloat16, which on most processors takes five times as long as the rest
of a step.
"""

from typing import Any

import torch

_MOMENTUM = 0.95
_DECAY = 0.05
_QUINTIC = 3.4445, -4.7750, 2.0315  # five rounds of it take every singular value close to 1


def muon_step(matrix: Any, momentum: Any, rate: float, precision: Any) -> None:
    """Move a matrix against its orthogonalised momentum, by as much as AdamW would at this rate."""
    momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
    update = _orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM).to(precision))
    matrix.data.mul_(1 - rate * _DECAY).sub_(update, alpha=0.2 * rate * max(matrix.shape) ** 0.5)
    matrix.grad = None


def _orthogonalised(matrix: Any) -> Any:
    """By Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
