"""The network behind method `net` for scheme `ordered`: a U-Net between two block DCTs."""

from itertools import pairwise

import numpy as np
import torch
from scipy.fft import dct
from torch import Tensor, nn
from torch.nn import functional

BLOCK = 16
WIDTHS = (32, 64, 96, 128)  # channels at 1/2, 1/4, 1/8 and 1/16 of the resolution
GAP_SCALE = 24.0  # grey levels per unit of output, where measurements are missing


class Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1)
        self.second.weight.data *= 0.2

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(functional.relu(self.first(features), inplace=True))


class Restorer(nn.Module):
    """Improves dequantized block DCT coefficients, and guesses the missing ones.

    `coefficients` and `missing` are N x 256 x rows x columns of blocks, and `step` has one
    channel. `guide` is in pixels: the luma under a chroma plane, or zeros for luma itself.
    """

    basis: Tensor

    def __init__(self) -> None:
        super().__init__()
        rows = dct(np.eye(BLOCK), axis=0, norm="ortho")
        self.register_buffer("basis", torch.tensor(np.kron(rows, rows)).float(), persistent=False)
        pairs = list(pairwise(WIDTHS))
        self.head = nn.Conv2d(16, WIDTHS[0], 3, padding=1)
        self.block_state = nn.Conv2d(3, WIDTHS[0], 1)
        self.encoders = nn.ModuleList(Residual(fine) for fine, _ in pairs)
        self.downs = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in pairs)
        self.support = nn.Conv2d(BLOCK**2, WIDTHS[-1], 1)
        self.middle = nn.Sequential(Residual(WIDTHS[-1]), Residual(WIDTHS[-1]))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, 2) for fine, coarse in pairs)
        self.decoders = nn.ModuleList(Residual(fine) for fine, _ in pairs)
        self.tail = nn.Conv2d(WIDTHS[0], 4, 3, padding=1)
        self.tail.weight.data *= 0.05
        # A measurement that was sent is less uncertain than one in the dead zone.
        self.sent_gain = nn.Parameter(torch.full((1, BLOCK**2, 1, 1), 0.5))
        self.shrink = nn.Parameter(torch.zeros(1, BLOCK**2, 1, 1))

    def forward(self, coefficients: Tensor, missing: Tensor, step: Tensor, guide: Tensor) -> Tensor:
        signs = torch.sign(coefficients) * (coefficients.abs() > step / 4) * (1 - missing)
        sent = signs.abs()
        picture = self._pixels(coefficients)
        detail = _detail(picture) * functional.interpolate(4 / step, scale_factor=BLOCK)
        detail = detail / torch.sqrt(1 + detail * detail / 16)
        planes = torch.cat([picture / 64, detail, 2 * self._pixels(signs), _detail(guide) / 16], 1)
        state = torch.cat([torch.log(step / 32), missing[:, :1], missing.mean(1, keepdim=True)], 1)
        planes = functional.pixel_unshuffle(planes, 2)
        if self.training:
            planes = planes.contiguous(memory_format=torch.channels_last)
        features = self.head(planes)
        features = features + functional.interpolate(self.block_state(state), scale_factor=8)

        skips = []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(features))
            features = down(skips[-1])
        features = self.middle(features + self.support(sent))
        for level in reversed(range(len(skips))):
            features = self.decoders[level](self.ups[level](features) + skips[level])

        change = self._coefficients(functional.pixel_shuffle(self.tail(features), 2))
        scale = 0.5 * step**0.7 * (1 - missing) * (1 + sent * (self.sent_gain - 1))
        shrinkage = 0.25 * self.shrink * signs * step
        return coefficients + change * (scale + GAP_SCALE * missing) - shrinkage

    def _pixels(self, coefficients: Tensor) -> Tensor:
        blocks = functional.conv2d(coefficients, self.basis.T[:, :, None, None])
        return functional.pixel_shuffle(blocks, BLOCK)

    def _coefficients(self, pixels: Tensor) -> Tensor:
        blocks = functional.pixel_unshuffle(pixels, BLOCK)
        return functional.conv2d(blocks, self.basis[:, :, None, None])


def _detail(pixels: Tensor) -> Tensor:
    return pixels - functional.avg_pool2d(pixels, 5, 1, 2, count_include_pad=False)
