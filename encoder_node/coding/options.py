"""The user's choices, turned into the kernels' settings; and the kernels' refusals, into words."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import TYPE_CHECKING

from encoder_node.coding.schemes import DEFAULT_SCHEME, Scheme, scheme_named
from encoder_node.errors import MotecamError
from encoder_node.kernels.core import statuses
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.kernels.format.packets import MAX_PACKET, MIN_PACKET
from encoder_node.kernels.pixels.geometry import MAX_SCALE, SCALE_AUTO
from encoder_node.kernels.planning import settings as limits
from encoder_node.kernels.stream.framing import framing_bytes
from encoder_node.picture.boxes import Box
from encoder_node.picture.labels import LARGEST_LEVEL, NO_LABELS
from encoder_node.picture.layout import Layout

if TYPE_CHECKING:
    from encoder_node.coding.bundle import Bundle

DEFAULT_BPP = 0.25
DEFAULT_FPS = 25
BURST_FPS = Fraction(1)  # only a player needs it; each frame has its own time
AUTO = "auto"
LONGEST_TERM = 65535  # of a frame rate's fraction
Settings = dict[str, int]  # the fields of kernels.core.state.Settings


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
    levels: tuple[float, float] | None = None  # of 16-bit samples, those that become 0 and 255
    fps: Fraction | None = None  # makes the pictures a clip
    kbps: float | None = None
    gop: int | None = None
    packets: int | None = None
    scale: int | str | None = None  # AUTO by default, where the scheme can choose
    crop: Box | None = None
    focus: tuple[Box, ...] = ()
    wrapping: int = 0  # bytes of each packet's size that a link message will take
    effort: int | None = None  # the highest by default, for pictures that are planned
    buffer: int = 0  # budgets that a frame may borrow

    def __post_init__(self) -> None:
        self._check_types()
        scheme = scheme_named(self.scheme)
        blocks, depths = scheme.blocks, scheme.bit_depths
        if self.block is not None and self.block not in blocks:
            sides = " or ".join(map(str, sorted(blocks)))
            raise MotecamError(f"scheme {self.scheme} takes blocks of {sides}, not {self.block}")
        if sum(given is not None for given in (self.bpp, self.budget, self.packets)) > 1:
            raise MotecamError("give the budget in bits per pixel, bytes or packets, not both")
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
        _check_range("the packet size", self.packet_size, MIN_PACKET, MAX_PACKET)
        _check_range("the GOP", self.gop, 1, limits.MAX_GOP)
        if (self.gop or 1) > 1 and not (scheme.video or scheme.take_feedback):
            raise MotecamError(f"scheme {self.scheme} codes stills only; leave out --gop")
        if self.fps is not None and not Fraction(1, LONGEST_TERM) <= self.fps <= LONGEST_TERM:
            raise MotecamError(f"the frame rate must be from 1/{LONGEST_TERM} to {LONGEST_TERM}")
        if self.levels and not -LARGEST_LEVEL < self.levels[0] < self.levels[1] < LARGEST_LEVEL:
            raise MotecamError("the levels must rise, from black to white, and be finite")
        self._check_effort(scheme)
        self._check_buffer(scheme)
        if self.open_loop and self.coding.take_feedback and not self.subrate:
            raise MotecamError("video has no rate model to trust; leave out --open-loop")
        self._check_framing(scheme)

    def _check_effort(self, scheme: Scheme) -> None:
        _check_range("the effort", self.effort, 0, MAX_EFFORT)
        if self.effort and len(scheme.efforts) == 1:
            raise MotecamError(f"scheme {self.scheme} has only one effort; leave out --effort")

    def _check_buffer(self, scheme: Scheme) -> None:
        _check_range("the buffer", self.buffer, 0, limits.MAX_BUFFER)
        if self.buffer and (not scheme.adapts or self.gop == 1):
            raise MotecamError("only the video of scheme ordered borrows; leave out --buffer")
        if self.buffer and (self.packets or self.expect_loss):
            raise MotecamError(
                "--packets and parity are for one frame's budget; leave out --buffer"
            )

    def _check_framing(self, scheme: Scheme) -> None:
        most_packets = limits.MAX_BUDGET // (2 * self.largest_packet)
        _check_range("the number of packets", self.packets, 1, most_packets)
        if self.packets and self.open_loop:
            raise MotecamError("a number of packets is a cap; leave out --open-loop")
        if isinstance(self.scale, Integral):
            _check_range("the scale", int(self.scale), 1, MAX_SCALE)
        elif self.scale not in (None, AUTO):
            raise MotecamError(f"the scale must be {AUTO} or a whole number, not {self.scale!r}")
        if self.scale == AUTO and not scheme.adapts:
            raise MotecamError(f"scheme {self.scheme} cannot choose a size; give --scale a number")
        if self.focus and not scheme.adapts:
            raise MotecamError(f"scheme {self.scheme} has one step for all; leave out --focus")
        if len(self.focus) > limits.MAX_BOXES:
            raise MotecamError(f"at most {limits.MAX_BOXES} boxes can be in focus")

    def _check_types(self) -> None:
        for kind, noun, names in (
            (Real, "a number", ("bpp", "budget", "expect_loss", "subrate")),
            (
                Integral,
                "a whole number",
                ("packet_size", "block", "bit_depth", "packets", "effort", "buffer"),
            ),
        ):
            for name in names:
                value = getattr(self, name)
                if not isinstance(value, kind) and (value is not None or name == "expect_loss"):
                    raise MotecamError(f"{name} must be {noun}, not {value!r}")

    @property
    def has_default_budget(self) -> bool:
        return not any((self.bpp, self.budget, self.kbps, self.packets, self.subrate))

    @property
    def has_budget(self) -> bool:
        """Only a fixed plan can do without."""
        return not self.subrate or any((self.bpp, self.budget, self.kbps, self.packets))

    @property
    def largest_packet(self) -> int:
        usual = limits.LOSSY_PACKET if self.expect_loss else limits.DEFAULT_PACKET
        return int(self.packet_size or usual)

    @property
    def coding(self) -> Scheme:
        scheme = scheme_named(self.scheme)
        if scheme.video and self.fps and self.gop != 1:
            scheme = scheme_named(scheme.video)
        usual = 0 if self.subrate or (self.fps and not scheme.take_feedback) else -1
        return scheme.efforts[usual if self.effort is None else self.effort]

    def suited_to(self, bundle: "Bundle") -> "Options":
        """A default effort is one for which the user's bundle has been trained."""
        if self.effort is not None or self.coding.effort == 0:
            return self
        usual = bundle.usual_effort(self.coding)
        return self if usual is None else replace(self, effort=usual)

    def settings(self, layout: Layout) -> Settings:
        width, height = layout.full_size
        crop = self.check_regions(width, height)
        scheme = self.coding
        frames, seconds = _short_terms(self.fps) if self.fps else (0, 0)
        black, white = self.levels if self.levels and layout.is_deep else (0, 0)
        if black < 0 or white > limits.MAX_LEVEL or black % 1 or white % 1:
            raise MotecamError(f"raw frames need whole --levels, from 0 to {limits.MAX_LEVEL}")
        return {
            "scheme": scheme.number,
            "width": width,
            "height": height,
            "pixel_format": layout.pixel_format.number,
            "gray": int(bool(self.gray)),
            "budget": self._budget(crop.width * crop.height),
            "packet_size": self.largest_packet,
            "bare": 0,
            "one_pass": int(self.one_pass),
            "block": int(self.block or scheme.blocks[0]),
            "subrate_q16": max(round(self.subrate * 65536), 1) if self.subrate else 0,
            "bit_depth": int(self.bit_depth or 0),
            "open_loop": int(bool(self.open_loop)),
            "loss_permille": math.ceil(round(1000 * self.expect_loss, 6)),
            "limited_range": int(layout.limited_range),
            "black": int(black),
            "white": int(white),
            "frames": frames,
            "seconds": seconds,
            "gop": self.gop or 0,
            "packets": int(self.packets or 0),
            "scale": self._scale(),
            "reduced": layout.reduced,
            **{f"crop_{name}": value for name, value in crop._asdict().items()},
            **NO_LABELS.settings(),
            "wrapping": self.wrapping,
            "effort": scheme.effort,
            "buffer": int(self.buffer) if self.fps else 0,
        }

    def _scale(self) -> int:
        """The default budget is ample for any picture at full size."""
        if self.scale is None:
            return SCALE_AUTO if self.coding.adapts and not self.has_default_budget else 1
        return SCALE_AUTO if self.scale == AUTO else int(self.scale)

    def check_regions(self, width: int, height: int) -> Box:
        """Gives the part that is coded."""
        crop = self.crop or Box(0, 0, width, height)
        if crop.left + crop.width > width or crop.top + crop.height > height:
            raise MotecamError(f"the crop {crop} does not lie within the {width}x{height} picture")
        for box in self.focus:
            if not box.overlaps(crop):
                raise MotecamError(f"the focus {box} lies outside what is coded, {crop}")
        return crop

    def _budget(self, pixels: int) -> int:
        if not self.has_budget or self.packets:
            return 0
        budget = self.budget or (self.bpp or DEFAULT_BPP) * pixels / 8
        if self.kbps:
            if not self.fps:
                raise MotecamError("--kbps needs a frame rate; give --fps")
            budget = self.kbps * 125 / self.fps
        return max(int(min(budget, limits.MAX_BUDGET)), 1)


def raise_for_status(status: int, settings: Settings, smallest_budget: int) -> None:
    if status == statuses.BUDGET_TOO_SMALL:
        width, height = settings["crop_width"], settings["crop_height"]
        bpp = math.ceil((smallest_budget + 0.01) * 8e4 / (width * height)) / 1e4
        smallest = f"{smallest_budget} bytes ({bpp} bits per pixel)"
        if settings["packets"]:
            size = settings["packet_size"] - settings["wrapping"]
            smallest = f"{-(-smallest_budget // (size + framing_bytes(size)))} packets of {size}"
        cure = ", unless --scale shrinks it more" * (settings["scale"] != SCALE_AUTO)
        raise MotecamError(
            f"the budget is too small for a {width}x{height} picture; the smallest that works "
            f"is {smallest}{cure}"
        )
    if status == statuses.BAD_PACKET_SIZE:
        raise MotecamError(
            f"the node's name and key take {settings['wrapping']} of a packet's "
            f"{settings['packet_size']} bytes, which leaves too few; use a shorter name"
        )
    if status == statuses.BAD_CROP:
        raise MotecamError(
            "the crop splits this format's pixels; give it an even corner (for 10-bit Bayer, X "
            "a multiple of 4; for JPEG, multiples of 16), and for Bayer even sides"
        )
    if status == statuses.BAD_BUFFER:
        raise MotecamError(f"the buffer's budgets must come to at most {limits.MAX_BUDGET} bytes")
    if status == statuses.BAD_BLOCK:
        raise MotecamError("--raw jpeg needs blocks of 16 or more")
    if status == statuses.NEEDS_FRAME_BUFFER:
        raise MotecamError(
            "this scheme plans from a probe of the whole picture; for one pass, use scheme "
            "ordered, or give a subrate and a bit depth"
        )
    if status != statuses.OK:
        raise MotecamError(f"the encoder refused its settings, with status {status}")


def _short_terms(rate: Fraction) -> tuple[int, int]:
    near = min(rate, 1 / rate).limit_denominator(LONGEST_TERM)
    return (near if rate < 1 else 1 / near).as_integer_ratio()


def _check_range(name: str, value: int | None, lowest: int, highest: int) -> None:
    if value is not None and not lowest <= value <= highest:
        raise MotecamError(f"{name} must be from {lowest} to {highest}, not {value}")
