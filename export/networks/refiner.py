"""The network behind method `net` for scheme `ordered`: a U-Net that knows how a block was sent."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from decoder_server.methods.networks.refiner import BLOCK_FACTS, PIXEL_FACTS
from encoder_node.kernels.format.blocks.steps import AREA, SIDE

WIDTHS = (32, 64, 96, 128)  # channels at 1/2, 1/4, 1/8 and 1/16 of the resolution


class Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1)
        self.second.weight.data *= 0.2

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(functional.relu(self.first(features), inplace=True))


class Refiner(nn.Module):
    """The server's module of this name makes its inputs, and says what its two outputs mean."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(pairwise(WIDTHS))
        self.head = nn.Conv2d(4 * (PIXEL_FACTS + 1), WIDTHS[0], 3, padding=1)
        self.block_state = nn.Conv2d(BLOCK_FACTS, WIDTHS[0], 1)
        self.encoders = nn.ModuleList(Residual(fine) for fine, _ in pairs)
        self.downs = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in pairs)
        self.support = nn.Conv2d(AREA + BLOCK_FACTS, WIDTHS[-1], 1)
        self.middle = nn.Sequential(Residual(WIDTHS[-1]), Residual(WIDTHS[-1]))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, 2) for fine, coarse in pairs)
        self.decoders = nn.ModuleList(Residual(fine) for fine, _ in pairs)
        self.tail = nn.Conv2d(WIDTHS[0], 8, 3, padding=1)
        self.tail.weight.data *= 0.05
        # Each quantizer's levels lie a little to one side of the values that they stand for.
        self.shrink = nn.Conv2d(BLOCK_FACTS, 1, 1)
        self.shrink.weight.data *= 0.05

    def forward(self, pixels: Tensor, blocks: Tensor, sent: Tensor) -> Tensor:
        picture, signs, guide, prediction, seams = pixels.split(1, 1)
        blocks = torch.cat([torch.log(blocks[:, :1] / 32), blocks[:, 1:]], 1)
        per_step = functional.interpolate(torch.exp(-blocks[:, :1]) / 8, scale_factor=SIDE)
        details = _squash(torch.cat([_detail(picture), prediction], 1) * per_step)
        whole = (picture + prediction) / 64
        planes = torch.cat([whole, details, 2 * signs, _detail(guide) / 16, seams], 1)
        planes = functional.pixel_unshuffle(planes, 2)
        if self.training:
            planes = planes.contiguous(memory_format=torch.channels_last)
        features = self.head(planes)
        features = features + functional.interpolate(self.block_state(blocks), scale_factor=8)

        skips = []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(features))
            features = down(skips[-1])
        features = self.middle(features + self.support(torch.cat([sent, blocks], 1)))
        for level in reversed(range(len(skips))):
            features = self.decoders[level](self.ups[level](features) + skips[level])

        unsent, extra = functional.pixel_shuffle(self.tail(features), 2).split(1, 1)
        shrinkage = signs * functional.interpolate(self.shrink(blocks), scale_factor=SIDE)
        return torch.cat([unsent, 0.6 * unsent + 0.5 * extra - 0.5 * shrinkage], 1)


def _detail(pixels: Tensor) -> Tensor:
    return pixels - functional.avg_pool2d(pixels, 5, 1, 2, count_include_pad=False)


def _squash(values: Tensor) -> Tensor:
    return values / torch.sqrt(1 + values * values / 16)
