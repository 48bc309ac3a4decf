"""The networks of scheme `learned` (Entropy 26(6):468, Section 2), for all bit depths at once.

Signals are depths x channels x rows of the matrix x blocks. Every layer has a set of weights for
each bit depth, and `depths` says which sets to use.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from encoder_node.kernels.format.schemes.learned import (
    CHANNELS,
    FIRST_DEPTH,
    LAST_DEPTH,
    LEAK_BITS,
    SIDE_ROWS,
)

DEPTHS = LAST_DEPTH - FIRST_DEPTH + 1
WIDTH = 6
LEAK = 2.0**-LEAK_BITS


def with_neighbours(signals: Tensor) -> Tensor:
    """The channels of the block before, of this one and of the one after."""
    padded = torch.cat([signals[..., :1], signals, signals[..., -1:]], 3)
    return torch.cat([padded[..., :-2], signals, padded[..., 2:]], 1)


def highest_index(depths: Tensor) -> Tensor:
    return (2.0 ** (depths + FIRST_DEPTH).float() - 1).reshape(-1, 1, 1, 1)


def rounded(values: Tensor) -> Tensor:
    """The gradient passes straight through."""
    return values + (values.round() - values).detach() if values.requires_grad else values.round()


def clipped(values: Tensor) -> Tensor:
    """Eq. 4."""
    return (values / 2 + 0.5).clamp(0, 1)


class Layers(nn.Module):
    """Convolutions of 1x1, or of 1x3 along the blocks, with LeakyReLU between them."""

    def __init__(self, *widths: int, wide: bool = False) -> None:
        super().__init__()
        self.wide = wide
        shapes = [
            (DEPTHS, after, before * (3 if wide else 1)) for before, after in pairwise(widths)
        ]
        self.weights = nn.ParameterList(torch.randn(s) * (1.5 / s[2]) ** 0.5 for s in shapes)
        self.biases = nn.ParameterList(torch.zeros(*shape[:2], 1) for shape in shapes)

    def forward(self, signals: Tensor, depths: Tensor) -> Tensor:
        for index, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            signals = functional.leaky_relu(signals, LEAK) if index else signals
            taken = with_neighbours(signals) if self.wide else signals
            sums = weights[depths] @ taken.flatten(2) + biases[depths]
            signals = sums.unflatten(2, signals.shape[2:])
        return signals


class Side(nn.Module):
    """One side parameter: its estimator, its quantizer to a bit, and its two-branch dequantizer."""

    def __init__(self) -> None:
        super().__init__()
        self.estimator = Layers(SIDE_ROWS, CHANNELS, 1)
        self.cdf = Layers(1, WIDTH, WIDTH, 1)
        self.inverse = Layers(1, *[WIDTH] * 4, 1)
        self.correction = Layers(3, *[WIDTH] * 4, 1)  # of three bits, so the node can tabulate it

    def window(self, estimate: Tensor, depths: Tensor) -> Tensor:
        return with_neighbours(rounded(clipped(self.cdf(estimate, depths))))

    def value(self, window: Tensor, depths: Tensor) -> Tensor:
        return self.inverse(window[:, 1:2], depths) + self.correction(window - 0.5, depths)


class Codec(nn.Module):
    """Without `matched`, the node normalises by its own estimates, which the decoder never sees."""

    def __init__(self, corrected: bool = True, matched: bool = True) -> None:
        super().__init__()
        self.corrected, self.matched = corrected, matched
        self.location, self.scale = Side(), Side()  # the scale's value is its logarithm
        self.cdf = Layers(1, WIDTH, WIDTH, 1)
        self.inverse = Layers(1, *[WIDTH] * 4, 1)
        self.correction = Layers(2, *[WIDTH] * 4, 1, wide=True)

    def estimates(self, signals: Tensor, depths: Tensor) -> tuple[Tensor, Tensor]:
        """Eq. 10: each block's location, and its variance."""
        first = signals[:, :, :SIDE_ROWS].transpose(1, 2)
        location = self.location.estimator(first, depths)
        return location, self.scale.estimator((first - location) ** 2, depths)

    def sides(self, windows: Tensor, depths: Tensor) -> tuple[Tensor, Tensor]:
        scale = self.scale.value(windows[:, 1], depths).exp()
        return self.location.value(windows[:, 0], depths), scale

    def standardise(self, signals: Tensor, depths: Tensor) -> tuple[Tensor, Tensor]:
        """Eq. 8, and the side bits."""
        location, variance = self.estimates(signals, depths)
        windows = torch.stack(
            [self.location.window(location, depths), self.scale.window(variance, depths)], 1
        )
        scale = (variance.abs() + 1e-3).sqrt()
        if self.matched:
            location, scale = self.sides(windows, depths)
        return (signals - location) / scale, windows

    def quantize(self, signals: Tensor, depths: Tensor) -> tuple[Tensor, Tensor]:
        """Eq. 16 before its rounding, and the side bits."""
        standard, windows = self.standardise(signals, depths)
        return clipped(self.cdf(standard, depths)) * highest_index(depths), windows

    def dequantize(self, indices: Tensor, windows: Tensor, depths: Tensor) -> Tensor:
        location, scale = self.sides(windows, depths)
        shares = 2 * indices / highest_index(depths) - 1
        signals = location + scale * self.inverse(shares, depths)
        if self.corrected:
            correction = self.correction(torch.cat([signals, shares], 1), depths)
            signals = signals + correction * scale / highest_index(depths)
        return signals


class NodeHalf(nn.Module):
    def __init__(self, codec: Codec) -> None:
        super().__init__()
        self.codec = codec

    def forward(self, signals: Tensor, depths: Tensor) -> tuple[Tensor, Tensor]:
        exact, windows = self.codec.quantize(signals[:, None], depths)
        return exact.round()[:, 0], windows


class ServerHalf(nn.Module):
    def __init__(self, codec: Codec) -> None:
        super().__init__()
        self.codec = codec

    def forward(self, indices: Tensor, windows: Tensor, depths: Tensor) -> Tensor:
        return self.codec.dequantize(indices[:, None], windows, depths)[:, 0]
