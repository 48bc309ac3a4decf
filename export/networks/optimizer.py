"""Muon for hidden convolutions, beside Adam for the rest.

torch.optim.Muon takes only matrices and works in bfloat16, which is slow on most CPUs.
"""

import torch
from torch import Tensor, nn

MOMENTUM = 0.95
WEIGHT_DECAY = 0.02
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
NARROWEST_HIDDEN = 16


class Optimizer:
    def __init__(self, network: nn.Module) -> None:
        self.hidden = [p for p in network.parameters() if _is_hidden(p)]
        self.velocities = [torch.zeros_like(p) for p in self.hidden]
        others = [p for p in network.parameters() if not _is_hidden(p)]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.99), foreach=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = rate / 2
        self.adam.step()
        for weight, velocity in zip(self.hidden, self.velocities, strict=True):
            assert weight.grad is not None
            velocity.lerp_(weight.grad, 1 - MOMENTUM)
            direction = weight.grad.lerp(velocity, MOMENTUM).reshape(len(weight), -1)
            size = 0.2 * max(direction.shape) ** 0.5  # the root mean square of an Adam update
            weight.mul_(1 - rate * WEIGHT_DECAY)
            weight.sub_(_orthogonalize(direction).reshape(weight.shape), alpha=rate * size)


def _is_hidden(parameter: Tensor) -> bool:
    return parameter.ndim == 4 and min(parameter.shape[:2]) >= NARROWEST_HIDDEN


def _orthogonalize(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalize(matrix.T).T
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
