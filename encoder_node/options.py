"""The user's choices, turned into the kernels' settings; and the kernels' refusals, into words."""

import math
from dataclasses import dataclass

from encoder_node.errors import MotecamError
from encoder_node.kernels import settings as limits
from encoder_node.layout import PIXEL_FORMATS, Layout
from encoder_node.schemes import DEFAULT_SCHEME, scheme_named

DEFAULT_BPP = 0.25
Settings = dict[str, int]  # the fields of kernels.state.Settings


@dataclass(frozen=True)
class Options:
    scheme: str = DEFAULT_SCHEME
    bpp: float | None = None
    budget: int | None = None
    gray: bool = False
    packet_size: int | None = None
    expect_loss: float = 0
    block: int | None = None
    subrate: float | None = None
    bit_depth: int | None = None
    open_loop: bool = False
    one_pass: bool = False

    def __post_init__(self) -> None:
        scheme = scheme_named(self.scheme)
        blocks, depths = scheme.blocks, scheme.bit_depths
        if self.block is not None and self.block not in blocks:
            sides = " or ".join(map(str, sorted(blocks)))
            raise MotecamError(f"scheme {self.scheme} takes blocks of {sides}, not {self.block}")
        if self.bpp is not None and self.budget is not None:
            raise MotecamError("give the budget in bits per pixel or in bytes, not both")
        for name, value in ("bits per pixel", self.bpp), ("the budget in bytes", self.budget):
            if value is not None and not 0 < value < math.inf:
                raise MotecamError(f"{name} must be a number above 0, not {value}")
        if (self.subrate is None) != (self.bit_depth is None):
            raise MotecamError("a subrate and a bit depth go together; give both or neither")
        if self.subrate is not None and not 0 < self.subrate <= 1:
            raise MotecamError(f"the subrate must be above 0 and at most 1, not {self.subrate}")
        if not 0 <= 1000 * self.expect_loss <= limits.MAX_LOSS_PERMILLE:
            most = limits.MAX_LOSS_PERMILLE / 1000
            raise MotecamError(
                f"the expected loss must be from 0 to {most}, not {self.expect_loss}"
            )
        if self.expect_loss and self.subrate and self.bpp is None and self.budget is None:
            raise MotecamError("parity is a share of the budget, so expecting loss needs a budget")
        _check_range("the bit depth", self.bit_depth, depths[0], depths[-1])
        _check_range("the packet size", self.packet_size, limits.MIN_PACKET, limits.MAX_PACKET)

    def settings(self, layout: Layout) -> Settings:
        width, height = layout.width, layout.height
        scheme = scheme_named(self.scheme)
        return {
            "scheme": scheme.number,
            "width": width,
            "height": height,
            "pixel_format": PIXEL_FORMATS[layout.format].number,
            "gray": int(self.gray),
            "budget": self._budget(width * height),
            "packet_size": int(self.packet_size or 0),
            "bare": 0,
            "one_pass": int(self.one_pass),
            "block": int(self.block or scheme.blocks[0]),
            "subrate_q16": max(round(self.subrate * 65536), 1) if self.subrate else 0,
            "bit_depth": int(self.bit_depth or 0),
            "open_loop": int(self.open_loop),
            "loss_permille": math.ceil(round(1000 * self.expect_loss, 6)),
        }

    def _budget(self, pixels: int) -> int:
        if self.bpp is None and self.budget is None and self.subrate is not None:
            return 0
        budget = self.budget or (self.bpp or DEFAULT_BPP) * pixels / 8
        return max(int(min(budget, limits.MAX_BUDGET)), 1)


def raise_for_status(status: int, settings: Settings, smallest_budget: int) -> None:
    if status == limits.BUDGET_TOO_SMALL:
        width, height = settings["width"], settings["height"]
        bpp = math.ceil((smallest_budget + 0.01) * 8e4 / (width * height)) / 1e4
        raise MotecamError(
            f"the budget is too small for a {width}x{height} picture; the smallest that works "
            f"is {smallest_budget} bytes ({bpp} bits per pixel)"
        )
    if status == limits.NEEDS_FRAME_BUFFER:
        raise MotecamError(
            "this scheme plans from a probe of the whole picture; for one pass, use scheme "
            "ordered, or give a subrate and a bit depth"
        )
    if status != limits.OK:
        raise MotecamError(f"the encoder refused its settings, with status {status}")


def _check_range(name: str, value: int | None, lowest: int, highest: int) -> None:
    if value is not None and not lowest <= value <= highest:
        raise MotecamError(f"{name} must be from {lowest} to {highest}, not {value}")
