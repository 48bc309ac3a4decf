"""The limits of the settings, and what follows from valid ones."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.features import (
    BUILT_FOCUS,
    BUILT_LABELS,
    BUILT_ONE_PASS,
    BUILT_SCALE,
)
from encoder_node.kernels.core.state import Node, Settings
from encoder_node.kernels.core.statuses import (
    BAD_BIT_DEPTH,
    BAD_BLOCK,
    BAD_BUDGET,
    BAD_BUFFER,
    BAD_CROP,
    BAD_FOCUS,
    BAD_FRAME_RATE,
    BAD_GOP,
    BAD_LABEL,
    BAD_LEVELS,
    BAD_LOSS,
    BAD_PACKET_SIZE,
    BAD_PIXEL_FORMAT,
    BAD_SCALE,
    BAD_SIZE,
    BAD_SUBRATE,
    BUDGET_TOO_SMALL,
    NEEDS_FRAME_BUFFER,
    OK,
)
from encoder_node.kernels.core.subset import inline, seldom
from encoder_node.kernels.format.description import KEY_FRAME
from encoder_node.kernels.format.labels import MAX_TEXT, MINUTES_PER_ZONE, WIDEST_ZONE
from encoder_node.kernels.format.packets import COBS_RUN, MAX_PACKET, MIN_PACKET
from encoder_node.kernels.pixels.formats import (
    BAYER,
    BUILT_FORMATS,
    FORMAT_COUNT,
    GRAYS,
    is_format,
    is_jpeg,
)
from encoder_node.kernels.pixels.geometry import (
    JPEG_CELL,
    MAX_SCALE,
    SCALE_AUTO,
    is_crop_valid,
    set_scale,
)
from encoder_node.kernels.pixels.rows import reserve_rows
from encoder_node.kernels.stream.accounting import (
    TYPICAL_OVERHEAD,
    body_room,
    count_bytes,
    descriptions_in,
    head_bytes,
    numbering_bytes,
    overhead_in,
)
from encoder_node.kernels.stream.description import is_plain, size_description
from encoder_node.kernels.stream.framing import whole_packet_bytes
from encoder_node.kernels.stream.labels import pieces_bytes, text_bytes
from encoder_node.kernels.stream.packets import (
    DESCRIPTION_COPIES,
    LAST_PACKET_BYTES,
    reserve_packets,
)
from encoder_node.kernels.stream.parity import reserve_parity, share_budget

MAX_SIDE = 65535
MAX_PIXELS = 1 << 26
MAX_BUDGET = 1 << 27  # so that a count of bits fits 32 bits
LEAST_WRAPPED = 32  # bytes of a packet that its wrapping must leave
DEFAULT_PACKET = 1024  # bytes; a larger packet wastes less on its head, and takes more RAM
LOSSY_PACKET = 256  # parity needs many packets to work on
MAX_LOSS_PERMILLE = 500
MIN_BIT_DEPTH = 1
MAX_BIT_DEPTH = 12
MAX_LEVEL = 65535
MAX_GOP = 4096
MAX_BOXES = 256
MAX_BUFFER = 32


@inline
def is_scale_valid(settings: Settings) -> bool:
    reduced = settings.reduced
    if BUILT_SCALE == 0:
        return reduced == 1 and settings.scale == 1
    if reduced < 1 or reduced > 8 or reduced & (reduced - 1) != 0:
        return False
    if is_jpeg(settings) and reduced != 1:  # its reader does that
        return False
    if settings.scale == SCALE_AUTO:
        return True
    return settings.scale > 0 and settings.scale <= MAX_SCALE and settings.scale % reduced == 0


@inline
def can_borrow(settings: Settings) -> bool:
    """Parity and a count of packets are laid out for one budget."""
    if settings.buffer < 0 or settings.buffer > MAX_BUFFER or settings.frames == 0:
        return False
    is_plain = settings.packets | settings.loss_permille == 0
    return is_plain and settings.budget <= MAX_BUDGET // settings.buffer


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
    if is_jpeg(settings) and settings.block < JPEG_CELL:
        return BAD_BLOCK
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
    if settings.wrapping < 0 or settings.wrapping > settings.packet_size - LEAST_WRAPPED:
        return BAD_PACKET_SIZE
    if settings.budget < 0 or settings.budget > MAX_BUDGET:
        return BAD_BUDGET
    if settings.packets < 0 or settings.packets > MAX_BUDGET // (2 * settings.packet_size):
        return BAD_BUDGET
    if settings.buffer != 0 and not can_borrow(settings):
        return BAD_BUFFER
    if not is_scale_valid(settings):
        return BAD_SCALE
    if not is_crop_valid(settings):
        return BAD_CROP
    if BUILT_ONE_PASS == 0 and settings.one_pass != 0:
        return NEEDS_FRAME_BUFFER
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
def fill_defaults(settings: Settings) -> None:
    if settings.packet_size == 0:
        settings.packet_size = DEFAULT_PACKET if settings.loss_permille == 0 else LOSSY_PACKET
    if settings.white == 0:
        settings.white = MAX_LEVEL
    if settings.reduced == 0:
        settings.reduced = 1
    if settings.scale == 0:
        settings.scale = SCALE_AUTO if BUILT_SCALE != 0 and is_jpeg(settings) else settings.reduced
    if settings.crop_width | settings.crop_height == 0:
        settings.crop_width = settings.width
        settings.crop_height = settings.height


@seldom
def spendable_bits(node: Node) -> int:
    return 8 * max(node.writer.budget - overhead_in(node, node.writer.budget), 1)


@inline
def planes_of(settings: Settings) -> int:
    return 1 if settings.gray != 0 or is_format(settings, GRAYS) else 3


@seldom
def configure_stream(node: Node, parameter_bytes: int, most_lanes: int) -> int:
    """Check the settings, and lay out what does not depend on the size that is coded."""
    settings = node.settings
    fill_defaults(settings)
    status = check_settings(settings)
    if status != OK:
        return status
    settings.packet_size -= settings.wrapping
    if settings.packets != 0:
        settings.budget = settings.packets * whole_packet_bytes(settings)
    node.coded.planes = planes_of(settings)
    node.feed.row = -1
    node.shot.frame_type = KEY_FRAME
    node.workspace.used = 0
    node.heads.parameter_bytes = parameter_bytes
    node.smallest_budget = 0
    set_scale(node.coded, settings, max(settings.scale, settings.reduced))
    reserve_parity(node)
    reserve_packets(node, most_lanes)
    return OK


@seldom
def configure(node: Node, parameter_bytes: int, most_lanes: int) -> int:
    """All that is shared, for the `prepare` of a scheme that cannot choose its size."""
    status = configure_stream(node, parameter_bytes, most_lanes)
    if status != OK:
        return status
    reserve_rows(node)
    return BAD_SCALE if node.settings.scale == SCALE_AUTO else OK


@seldom
def budget_needed(node: Node, least_payload: int) -> int:
    """To hold that many bytes of the scheme's, and the labels, in packets."""
    size_description(node)
    head = head_bytes(node) + (1 if is_plain(node) and node.settings.scale == SCALE_AUTO else 0)
    payload = least_payload + pieces_bytes(node.settings, text_bytes(node.shot))
    overhead = TYPICAL_OVERHEAD + numbering_bytes(node)
    packets = 1
    while True:
        copies = min(descriptions_in(node.heads, packets), DESCRIPTION_COPIES + packets // 32)
        needed = payload + payload // COBS_RUN + LAST_PACKET_BYTES
        needed += packets * overhead + copies * head
        if needed <= packets * whole_packet_bytes(node.settings):
            return needed
        packets = divide_up(needed, whole_packet_bytes(node.settings))


@seldom
def check_shot(node: Node) -> int:
    """Of what may change from picture to picture: the labels and the focus."""
    settings = node.settings
    shot = node.shot
    if min(shot.source_length, shot.note_length) < 0 or settings.zone_known >> 1 != 0:
        return BAD_LABEL
    if max(shot.source_length, shot.note_length) > MAX_TEXT:
        return BAD_LABEL
    if settings.zone_minutes < -WIDEST_ZONE or settings.zone_minutes > WIDEST_ZONE:
        return BAD_LABEL
    if abs(settings.zone_minutes) % MINUTES_PER_ZONE != 0:
        return BAD_LABEL
    if BUILT_LABELS == 0 and settings.taken | shot.source_length | shot.note_length != 0:
        return BAD_LABEL
    if BUILT_LABELS == 0 and settings.stretch_black != settings.stretch_white:
        return BAD_LABEL
    if (settings.detail_of != 0 and (BUILT_LABELS == 0 or settings.detail_of >> 24 != 1)) or (
        settings.detail_left | settings.detail_top
    ) >> 16 != 0:
        return BAD_LABEL
    if settings.stretch_exponent < -128 or settings.stretch_exponent > 127:
        return BAD_LABEL
    if shot.focus_count < 0 or shot.focus_count > MAX_BOXES * BUILT_FOCUS * node.can_focus:
        return BAD_FOCUS
    for index in range(4 * shot.focus_count * BUILT_FOCUS):
        if shot.focus[index] >> 16 != 0:
            return BAD_FOCUS
    node.smallest_budget = budget_needed(node, node.least_payload)
    if head_bytes(node) + count_bytes(node.writer) > body_room(node.writer, node.writer.lanes[0]):
        return BAD_PACKET_SIZE
    uncapped = settings.budget == 0 and settings.subrate_q16 != 0
    return OK if uncapped or settings.budget >= node.smallest_budget else BUDGET_TOO_SMALL


@seldom
def check_budget(node: Node, least_payload: int) -> int:
    """Refuse a budget that cannot hold `least_payload` bytes in packets."""
    node.least_payload = least_payload
    status = check_shot(node)
    share_budget(node)
    return status
