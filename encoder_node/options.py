"""The user's choices, turned into the kernels' settings; and the kernels' refusals, into words."""

import math
from dataclasses import dataclass

from encoder_node.errors import MotecamError
from encoder_node.kernels import settings as limits
from encoder_node.kernels.state import GRAY8, RGB888
from encoder_node.schemes import DEFAULT_SCHEME, scheme_named

DEFAULT_BPP = 0.25
Settings = dict[str, int]  # the fields of kernels.state.Settings


@dataclass(frozen=True)
class Options:
    scheme: str = DEFAULT_SCHEME
    bpp: float | None = None
    budget: int | None = None
    gray: bool = False
    packet_size: int = limits.DEFAULT_PACKET
    block: int | None = None
    subrate: float | None = None
    bit_depth: int | None = None
    open_loop: bool = False
    one_pass: bool = False

    def __post_init__(self) -> None:
        blocks = scheme_named(self.scheme).blocks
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
        _check_range("the bit depth", self.bit_depth, limits.MIN_BIT_DEPTH, limits.MAX_BIT_DEPTH)
        _check_range("the packet size", self.packet_size, limits.MIN_PACKET, limits.MAX_PACKET)

    def settings(self, shape: tuple[int, ...]) -> Settings:
        """For pictures of this array shape."""
        height, width = shape[:2]
        check_size(width, height)
        scheme = scheme_named(self.scheme)
        return {
            "scheme": scheme.number,
            "width": width,
            "height": height,
            "pixel_format": RGB888 if len(shape) == 3 else GRAY8,
            "gray": int(self.gray),
            "budget": self._budget(width * height),
            "packet_size": int(self.packet_size),
            "bare": 0,
            "one_pass": int(self.one_pass),
            "block": int(self.block or scheme.blocks[0]),
            "subrate_q16": max(round(self.subrate * 65536), 1) if self.subrate else 0,
            "bit_depth": int(self.bit_depth or 0),
            "open_loop": int(self.open_loop),
        }

    def _budget(self, pixels: int) -> int:
        if self.bpp is None and self.budget is None and self.subrate is not None:
            return 0
        budget = self.budget or (self.bpp or DEFAULT_BPP) * pixels / 8
        return max(int(min(budget, limits.MAX_BUDGET)), 1)


def check_size(width: int, height: int) -> None:
    if not 0 < min(width, height) <= max(width, height) <= limits.MAX_SIDE or (
        width * height > limits.MAX_PIXELS
    ):
        raise MotecamError(
            f"a {width}x{height} picture is outside the limits: each side 1 to "
            f"{limits.MAX_SIDE}, and {limits.MAX_PIXELS} pixels in all"
        )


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
