"""The limits of the settings, and what follows from valid ones."""

from encoder_node.kernels.arithmetic import divide_up
from encoder_node.kernels.description import CLIP_BYTES, KEY_FRAME, is_clip
from encoder_node.kernels.formats import BAYER, BUILT_FORMATS, FORMAT_COUNT, GRAYS, is_format
from encoder_node.kernels.framing import COBS_RUN
from encoder_node.kernels.packets import (
    DESCRIPTION_COPIES,
    LAST_PACKET_BYTES,
    TYPICAL_OVERHEAD,
    reserve_packets,
)
from encoder_node.kernels.parity import reserve_parity, share_budget
from encoder_node.kernels.rows import reserve_rows
from encoder_node.kernels.state import Node, Settings
from encoder_node.kernels.subset import seldom

MAX_SIDE = 65535
MAX_PIXELS = 1 << 26
MAX_BUDGET = 1 << 27  # so that a count of bits fits 32 bits
MIN_PACKET = 51
MAX_PACKET = 16384
DEFAULT_PACKET = 1024
LOSSY_PACKET = 256  # parity needs many packets to work on
MAX_LOSS_PERMILLE = 500
MIN_BIT_DEPTH = 1
MAX_BIT_DEPTH = 12
MAX_LEVEL = 65535
MAX_GOP = 4096

OK = 0
BAD_SIZE = -1
BAD_PIXEL_FORMAT = -2
BAD_PACKET_SIZE = -3
BAD_BUDGET = -4
BAD_SUBRATE = -5
BAD_BIT_DEPTH = -6
BAD_BLOCK = -7
BAD_SCHEME = -8
BUDGET_TOO_SMALL = -9
NEEDS_FRAME_BUFFER = -10
STATE_TOO_SMALL = -11
BAD_LOSS = -12
BAD_LEVELS = -13
BAD_FRAME_RATE = -14
BAD_GOP = -15


@seldom
def check_settings(settings: Settings) -> int:
    if settings.width < 1 or settings.height < 1:
        return BAD_SIZE
    if max(settings.width, settings.height) > MAX_SIDE:
        return BAD_SIZE
    if settings.height > MAX_PIXELS // settings.width:
        return BAD_SIZE
    if settings.pixel_format < 0 or settings.pixel_format >= FORMAT_COUNT:
        return BAD_PIXEL_FORMAT
    if not is_format(settings, BUILT_FORMATS):
        return BAD_PIXEL_FORMAT
    if is_format(settings, BAYER) and (settings.width | settings.height) & 1 != 0:
        return BAD_SIZE
    if settings.black < 0 or settings.white <= settings.black or settings.white > MAX_LEVEL:
        return BAD_LEVELS
    if (settings.frames | settings.seconds) >> 16 != 0 or min(
        settings.frames, 1
    ) > settings.seconds:
        return BAD_FRAME_RATE
    if settings.gop < 0 or settings.gop > MAX_GOP:
        return BAD_GOP
    if settings.packet_size < MIN_PACKET or settings.packet_size > MAX_PACKET:
        return BAD_PACKET_SIZE
    if settings.budget < 0 or settings.budget > MAX_BUDGET:
        return BAD_BUDGET
    if settings.loss_permille < 0 or settings.loss_permille > MAX_LOSS_PERMILLE:
        return BAD_LOSS
    if settings.subrate_q16 == 0 and settings.bit_depth == 0:
        return OK
    if settings.subrate_q16 < 1 or settings.subrate_q16 > 65536:
        return BAD_SUBRATE
    if settings.bit_depth < MIN_BIT_DEPTH or settings.bit_depth > MAX_BIT_DEPTH:
        return BAD_BIT_DEPTH
    return OK


@seldom
def configure(node: Node, parameter_bytes: int, most_lanes: int) -> int:
    """Check the settings and lay out the shared state, for a scheme's `prepare`."""
    settings = node.settings
    if settings.packet_size == 0:
        settings.packet_size = DEFAULT_PACKET if settings.loss_permille == 0 else LOSSY_PACKET
    if settings.white == 0:
        settings.white = MAX_LEVEL
    status = check_settings(settings)
    if status != OK:
        return status
    side = settings.block
    node.planes = 1 if settings.gray != 0 or is_format(settings, GRAYS) else 3
    node.columns = divide_up(settings.width, side)
    node.luma_blocks = node.columns * divide_up(settings.height, side)
    chroma_blocks = divide_up(settings.width, 2 * side) * divide_up(settings.height, 2 * side)
    node.blocks = node.luma_blocks + (node.planes - 1) * chroma_blocks
    node.row = -1
    node.frame_type = KEY_FRAME
    node.workspace_used = 0
    reserve_rows(node)
    reserve_parity(node)
    reserve_packets(node, parameter_bytes + (CLIP_BYTES if is_clip(node) else 0), most_lanes)
    return OK


@seldom
def check_budget(node: Node, least_payload: int) -> int:
    """Refuse a budget that cannot hold `least_payload` bytes in packets."""
    settings = node.settings
    packets = divide_up(least_payload, settings.packet_size - TYPICAL_OVERHEAD)
    copies = min(packets + 1, DESCRIPTION_COPIES) + packets // 32
    node.smallest_budget = least_payload + least_payload // COBS_RUN + LAST_PACKET_BYTES
    node.smallest_budget += (packets + 1) * TYPICAL_OVERHEAD + copies * node.description_length
    share_budget(node)
    uncapped = settings.budget == 0 and settings.subrate_q16 != 0
    return OK if uncapped or settings.budget >= node.smallest_budget else BUDGET_TOO_SMALL
