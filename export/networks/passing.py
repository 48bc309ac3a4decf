"""One round of method `net` for the Gaussian schemes: a learned denoiser in message passing.

The rounds are those of orthogonal AMP (Ma and Ping 2017). What the measurements add to a guess is
its error plus nearly white noise of a known size, provided that the guess is not itself fitted to
that noise. So a round keeps two pictures: its best estimate, and a guess with that fit taken out.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from decoder_server.methods.networks.passing import MEMORY
from export.networks.loop import fast_products
from export.networks.refiner import Residual

WIDTHS = (32, 64, 96)  # channels at 1/2, 1/4 and 1/8 of the resolution
PLANES, CONDITIONS, DIALS = 4, 4, 4


class Round(nn.Module):
    """Pictures are N x rows x side x columns x side, and `memory` has channels at half of that.

    `values` and `usable` are N x rows x columns x measurements, and `step` has 1 for its last
    axis. `matrix` is measurements x side^2.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.head = nn.Conv2d(4 * PLANES + MEMORY, fine, 3, padding=1)
        self.condition = nn.Sequential(
            nn.Linear(CONDITIONS, fine), nn.ReLU(), nn.Linear(fine, 2 * fine)
        )
        self.encoders = nn.ModuleList([Residual(fine), Residual(middle)])
        self.downs = nn.ModuleList([nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)])
        self.bottom = Residual(coarse)
        self.ups = nn.ModuleList(
            [nn.ConvTranspose2d(middle, fine, 2, 2), nn.ConvTranspose2d(coarse, middle, 2, 2)]
        )
        self.decoders = nn.ModuleList([Residual(fine), Residual(middle)])
        self.tail = nn.Conv2d(fine, 8 + DIALS + MEMORY, 3, padding=1)
        self.tail.weight.data *= 0.1

    def forward(
        self,
        estimate: Tensor,
        guess: Tensor,
        memory: Tensor,
        values: Tensor,
        usable: Tensor,
        step: Tensor,
        matrix: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The next estimate, guess and memory; and the estimate drawn towards the measurements."""
        count, rows, side, columns, _ = estimate.shape
        flat = count, 1, rows * side, columns * side

        def errors_of(picture: Tensor) -> Tensor:
            blocks = picture.transpose(2, 3).reshape(count, rows, columns, side * side)
            return (values - blocks @ matrix.T) * usable

        def spread(errors: Tensor) -> Tensor:
            return (errors @ matrix).reshape(count, rows, columns, side, side).transpose(2, 3)

        def per_pixel(by_block: Tensor) -> Tensor:
            return by_block.reshape(count, rows, 1, columns, 1)

        errors = errors_of(guess)
        taken = usable.sum(3, keepdim=True)
        subrate = taken / (side * side)
        size = torch.sqrt((errors.square().sum(3, keepdim=True) + 25) / (taken + 1) + 0.25).detach()
        facts = torch.log(subrate + 0.005) + 2, torch.log(size / 6), torch.log(step / size) / 2
        conditions = self.condition(torch.cat([*facts, (taken == 0).float()], 3))
        size, share = per_pixel(size), per_pixel(subrate + 0.02)
        news = guess + spread(errors) / share - estimate
        noise = size / torch.sqrt(share)

        picture = estimate.reshape(flat)
        blurred = functional.avg_pool2d(picture, 5, 1, 2, count_include_pad=False)
        detail = (picture - blurred).reshape(estimate.shape) / noise
        planes = (
            (estimate - 128) / 64,
            2 * detail / torch.sqrt(1 + detail * detail / 9),
            news / noise,
            (guess - estimate) / size,
        )
        cells = functional.pixel_unshuffle(torch.cat([p.reshape(flat) for p in planes], 1), 2)
        with fast_products(self.training):
            outputs = self._think(torch.cat([cells, memory], 1), conditions).float()
        pixels, dials, memory = outputs.split([8, DIALS, MEMORY], 1)
        change, gate = (
            x.reshape(estimate.shape) for x in functional.pixel_shuffle(pixels, 2).split(1, 1)
        )
        dials = dials.reshape(count, DIALS, rows, side // 2, columns, side // 2).mean((3, 5))
        fit, damping, pull, trust = map(per_pixel, torch.sigmoid(dials + 1).split(1, 1))

        noisy = estimate + news
        estimate = estimate + size * change + 2 * share * trust * torch.sigmoid(gate - 1) * news
        unfitted = estimate - fit * share / (1.2 - share.clamp(max=0.8)) * (noisy - estimate)
        drawn = estimate + 1.2 * pull * spread(errors_of(estimate))
        return estimate, guess + damping * (unfitted - guess), torch.tanh(memory), drawn

    def _think(self, cells: Tensor, conditions: Tensor) -> Tensor:
        if self.training:
            cells = cells.contiguous(memory_format=torch.channels_last)
        features = self.head(cells)
        by_cell = functional.interpolate(conditions.permute(0, 3, 1, 2), cells.shape[2:])
        gain, bias = by_cell.to(features.dtype).chunk(2, 1)
        features = features * (1 + gain) + bias
        skips = []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(features))
            features = down(skips[-1])
        features = self.bottom(features)
        for level in reversed(range(len(skips))):
            features = self.decoders[level](self.ups[level](features) + skips[level])
        return self.tail(features)
