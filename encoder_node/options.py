"""The user's choices, turned into the kernels' settings; and the kernels' refusals, into words."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real

from encoder_node.errors import MotecamError
from encoder_node.kernels import settings as limits
from encoder_node.layout import Layout
from encoder_node.schemes import DEFAULT_SCHEME, Scheme, scheme_named

DEFAULT_BPP = 0.25
DEFAULT_FPS = 25
LONGEST_TERM = 65535  # of a frame rate's fraction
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
    levels: tuple[int, int] | None = None  # of 16-bit samples, those that become 0 and 255
    fps: Fraction | None = None  # makes the pictures a clip
    kbps: float | None = None
    gop: int | None = None

    def __post_init__(self) -> None:
        self._check_types()
        scheme = scheme_named(self.scheme)
        blocks, depths = scheme.blocks, scheme.bit_depths
        if self.block is not None and self.block not in blocks:
            sides = " or ".join(map(str, sorted(blocks)))
            raise MotecamError(f"scheme {self.scheme} takes blocks of {sides}, not {self.block}")
        if self.bpp is not None and self.budget is not None:
            raise MotecamError("give the budget in bits per pixel or in bytes, not both")
        budgets = {
            "bits per pixel": self.bpp,
            "the budget in bytes": self.budget,
            "kbps": self.kbps,
        }
        for name, value in budgets.items():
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
        if self.expect_loss and not self.has_budget:
            raise MotecamError("parity is a share of the budget, so expecting loss needs a budget")
        _check_range("the bit depth", self.bit_depth, depths[0], depths[-1])
        _check_range("the packet size", self.packet_size, limits.MIN_PACKET, limits.MAX_PACKET)
        _check_range("the GOP", self.gop, 1, limits.MAX_GOP)
        if (self.gop or 1) > 1 and not (scheme.video or scheme.take_feedback):
            raise MotecamError(f"scheme {self.scheme} codes stills only; leave out --gop")
        if self.fps is not None and not Fraction(1, LONGEST_TERM) <= self.fps <= LONGEST_TERM:
            raise MotecamError(f"the frame rate must be from 1/{LONGEST_TERM} to {LONGEST_TERM}")
        if self.levels and not 0 <= self.levels[0] < self.levels[1] <= limits.MAX_LEVEL:
            raise MotecamError(f"the levels must rise, from 0 to {limits.MAX_LEVEL} at most")
        if self.open_loop and self.coding.take_feedback and not self.subrate:
            raise MotecamError("video has no rate model to trust; leave out --open-loop")

    def _check_types(self) -> None:
        for kind, noun, names in (
            (Real, "a number", ("bpp", "budget", "expect_loss", "subrate")),
            (Integral, "a whole number", ("packet_size", "block", "bit_depth")),
        ):
            for name in names:
                value = getattr(self, name)
                if not isinstance(value, kind) and (value is not None or name == "expect_loss"):
                    raise MotecamError(f"{name} must be {noun}, not {value!r}")

    @property
    def has_default_budget(self) -> bool:
        return not any((self.bpp, self.budget, self.kbps, self.subrate))

    @property
    def has_budget(self) -> bool:
        """Only a fixed plan can do without."""
        return not self.subrate or any((self.bpp, self.budget, self.kbps))

    @property
    def coding(self) -> Scheme:
        scheme = scheme_named(self.scheme)
        return scheme_named(scheme.video) if scheme.video and self.fps and self.gop != 1 else scheme

    def settings(self, layout: Layout) -> Settings:
        width, height = layout.width, layout.height
        scheme = self.coding
        frames, seconds = _short_terms(self.fps) if self.fps else (0, 0)
        black, white = self.levels or (0, 0)
        return {
            "scheme": scheme.number,
            "width": width,
            "height": height,
            "pixel_format": layout.pixel_format.number,
            "gray": int(bool(self.gray)),
            "budget": self._budget(width * height),
            "packet_size": int(self.packet_size or 0),
            "bare": 0,
            "one_pass": int(self.one_pass),
            "block": int(self.block or scheme.blocks[0]),
            "subrate_q16": max(round(self.subrate * 65536), 1) if self.subrate else 0,
            "bit_depth": int(self.bit_depth or 0),
            "open_loop": int(bool(self.open_loop)),
            "loss_permille": math.ceil(round(1000 * self.expect_loss, 6)),
            "limited_range": int(layout.limited_range),
            "black": black,
            "white": white,
            "frames": frames,
            "seconds": seconds,
            "gop": self.gop or 0,
        }

    def _budget(self, pixels: int) -> int:
        if not self.has_budget:
            return 0
        budget = self.budget or (self.bpp or DEFAULT_BPP) * pixels / 8
        if self.kbps:
            if not self.fps:
                raise MotecamError("--kbps needs a frame rate; give --fps")
            budget = self.kbps * 125 / self.fps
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


def _short_terms(rate: Fraction) -> tuple[int, int]:
    near = min(rate, 1 / rate).limit_denominator(LONGEST_TERM)
    return (near if rate < 1 else 1 / near).as_integer_ratio()


def _check_range(name: str, value: int | None, lowest: int, highest: int) -> None:
    if value is not None and not lowest <= value <= highest:
        raise MotecamError(f"{name} must be from {lowest} to {highest}, not {value}")
