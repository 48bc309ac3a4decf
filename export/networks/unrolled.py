"""The network behind method `net` for the Gaussian schemes."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from export.networks.refiner import Residual

STAGES = 8
WIDTH = 32  # channels, at half resolution
CONDITIONS = 3


class Stage(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.listen = nn.Conv2d(12, WIDTH, 1)
        self.think = Residual(WIDTH)
        self.speak = nn.Conv2d(WIDTH, 4, 3, padding=1)
        self.speak.weight.data *= 0.1
        self.pull = nn.Parameter(torch.ones(()))


class Unrolled(nn.Module):
    """Each stage changes the picture, is corrected by the measurements, and tells the next.

    `start` is N x rows x side x columns x side. `innovations`, `usable` and `conditions` are
    N x rows x columns x something. `analysis` and `synthesis` are measurements x side^2.
    """

    def __init__(self) -> None:
        super().__init__()
        self.head = nn.Conv2d(4, WIDTH, 3, padding=1)
        self.condition = nn.Linear(CONDITIONS, WIDTH)
        self.stages = nn.ModuleList(Stage() for _ in range(STAGES))

    def forward(
        self,
        start: Tensor,
        innovations: Tensor,
        usable: Tensor,
        conditions: Tensor,
        analysis: Tensor,
        synthesis: Tensor,
    ) -> Tensor:
        count, rows, side, columns, _ = start.shape

        def to_cells(picture: Tensor) -> Tensor:
            cells = functional.pixel_unshuffle(
                picture.reshape(count, 1, rows * side, columns * side), 2
            )
            return cells.contiguous(memory_format=torch.channels_last) if self.training else cells

        def correction(picture: Tensor) -> Tensor:
            blocks = picture.transpose(2, 3).reshape(count, rows, columns, side * side)
            change = ((innovations - blocks @ analysis.T) * usable) @ synthesis
            return change.reshape(count, rows, columns, side, side).transpose(2, 3)

        by_block = self.condition(conditions).permute(0, 3, 1, 2)
        picture = start
        cells = to_cells(picture - 128)
        state = self.head(cells / 32) + functional.interpolate(by_block, cells.shape[2:])
        pushed = torch.zeros_like(picture)
        for stage in self.stages:
            assert isinstance(stage, Stage)
            cells = to_cells(picture - 128)
            detail = cells - cells.mean(1, keepdim=True)
            state = stage.think(
                state + stage.listen(torch.cat([cells / 64, detail / 8, to_cells(pushed) / 4], 1))
            )
            picture = picture + 8 * functional.pixel_shuffle(stage.speak(state), 2).reshape(
                start.shape
            )
            pushed = correction(picture)
            picture = picture + stage.pull * pushed
        return picture
