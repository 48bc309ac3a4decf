"""The segments before the scan; T.81, Annex B. Each is gathered a table at a time."""

from encoder_node.kernels.core.arithmetic import divide_up
from encoder_node.kernels.core.state import Node, Settings
from encoder_node.kernels.core.statuses import (
    BAD_JPEG,
    JPEG_OF_OTHER_SIZE,
    OK,
    PROGRESSIVE_JPEG,
    UNUSUAL_JPEG,
)
from encoder_node.kernels.core.subset import ConstU8, inline, seldom
from encoder_node.kernels.pixels.geometry import given
from encoder_node.kernels.pixels.jpeg.blocks import LAST_WANTED
from encoder_node.kernels.pixels.jpeg.codes import (
    USUAL_CODES,
    USUAL_STARTS,
    build_code,
    symbol_count,
)
from encoder_node.kernels.pixels.jpeg.state import (
    AT_MARKER,
    BUFFER_BYTES,
    CODES,
    EOI,
    IN_SCAN,
    IN_SEGMENT,
    LONGEST_CODE,
    RST0,
    SEEKING,
    SOI,
    STEP_TABLES,
    Component,
    JpegState,
)

BASELINE, EXTENDED, PROGRESSIVE = 0xC0, 0xC1, 0xC2  # the markers of frames
DHT, SOS, DQT, DRI, ADOBE = 0xC4, 0xDA, 0xDB, 0xDD, 0xEE
ADOBE_BYTES = 12
NAMED_RED = 0x52
WANTS_MORE = 1  # beside a status: the part needs more bytes


@inline
def number_at(data: ConstU8, place: int) -> int:
    return data[place] << 8 | data[place + 1]


@inline
def needs(jpeg: JpegState, length: int) -> bool:
    jpeg.needed = length
    return jpeg.filled < length


@seldom
def take_steps(jpeg: JpegState) -> int:
    data = jpeg.buffer
    is_wide = data[0] >> 4 != 0
    table = data[0] & 15
    if table >= STEP_TABLES:
        return BAD_JPEG
    if needs(jpeg, 129 if is_wide else 65):
        return WANTS_MORE
    for index in range(64):
        step = number_at(data, 1 + 2 * index) if is_wide else data[1 + index]
        if step > 255:
            return UNUSUAL_JPEG
        jpeg.steps[64 * table + index] = step
    jpeg.steps_given |= 1 << table
    return OK


@seldom
def take_code(jpeg: JpegState) -> int:
    data = jpeg.buffer
    if needs(jpeg, max(1 + LONGEST_CODE, jpeg.needed)):
        return WANTS_MORE
    if data[0] & 0xEE != 0:
        return UNUSUAL_JPEG if data[0] & 0xEC == 0 else BAD_JPEG
    if symbol_count(data[1:]) > 256:
        return BAD_JPEG
    if needs(jpeg, 1 + LONGEST_CODE + symbol_count(data[1:])):
        return WANTS_MORE
    return OK if build_code(jpeg.codes[data[0] >> 3 | data[0] & 1], data[1:]) else BAD_JPEG


@seldom
def take_frame(jpeg: JpegState, settings: Settings) -> int:
    data = jpeg.buffer
    if needs(jpeg, max(6, jpeg.needed)):
        return WANTS_MORE
    count = data[5]
    if data[0] != 8 or (count != 1 and count != 3):
        return UNUSUAL_JPEG
    if needs(jpeg, 6 + 3 * count):
        return WANTS_MORE
    if number_at(data, 1) != settings.height or number_at(data, 3) != settings.width:
        return JPEG_OF_OTHER_SIZE
    luma = jpeg.components[0]
    for index in range(count):
        component = jpeg.components[index]
        fields = data[6 + 3 * index :]
        component.identity = fields[0]
        component.across = fields[1] >> 4 if count > 1 else 1
        component.down = fields[1] & 15 if count > 1 else 1
        if min(component.across, component.down) == 0 or fields[2] >= STEP_TABLES:
            return BAD_JPEG
        if component.across > min(luma.across, 2) or component.down > min(luma.down, 2):
            return UNUSUAL_JPEG
        component.steps = jpeg.steps[64 * fields[2] :]
        jpeg.steps_needed |= 1 << fields[2]
    jpeg.component_count = count
    return OK


@seldom
def lay_out(jpeg: JpegState, node: Node, component: Component, plane: int) -> None:
    """Chroma goes straight to half of the luma's size, however it was sampled."""
    luma = jpeg.components[0]
    halved = min(plane, 1)
    side = 16 // node.settings.reduced >> halved
    component.wide = side * luma.across // component.across
    component.high = side * luma.down // component.down
    component.last_wanted = LAST_WANTED[max(component.wide, component.high) >> 2]
    component.last_wanted = component.last_wanted if plane < node.coded.planes else -1
    component.left = given(node.settings, node.settings.crop_left) >> halved
    component.previous = 0


@seldom
def take_scan(jpeg: JpegState, node: Node) -> int:
    data = jpeg.buffer
    count = jpeg.component_count
    if count == 0 or jpeg.steps_needed & ~jpeg.steps_given != 0:
        return BAD_JPEG
    is_rgb = jpeg.is_rgb != 0 or jpeg.components[0].identity == NAMED_RED
    if data[0] != count or (is_rgb and count > 1):
        return UNUSUAL_JPEG
    if needs(jpeg, 4 + 2 * count):
        return WANTS_MORE
    for plane in range(count):
        component = jpeg.components[plane]
        tables = data[2 + 2 * plane]
        if data[1 + 2 * plane] != component.identity or tables & 0xEE != 0:
            return UNUSUAL_JPEG
        component.dc = tables >> 4
        component.ac = 2 + (tables & 1)
        component.dc_quick = jpeg.codes[component.dc].quick
        component.ac_quick = jpeg.codes[component.ac].quick
        lay_out(jpeg, node, component, plane)
    for index in range(CODES):
        if jpeg.codes[index].is_given == 0:
            build_code(jpeg.codes[index], USUAL_CODES[USUAL_STARTS[index] :])
    for grey in range(count, node.coded.planes):
        for place in range(jpeg.components[grey].stride * node.settings.block >> 1):
            jpeg.components[grey].target[place] = 128
    luma = jpeg.components[0]
    jpeg.columns = divide_up(node.settings.width, 8 * luma.across)
    jpeg.unit_rows = luma.down * luma.high >> 1
    return OK if jpeg.segment_left == 0 else BAD_JPEG


@seldom
def take_part(jpeg: JpegState, node: Node) -> int:
    if jpeg.marker == DQT:
        return take_steps(jpeg)
    if jpeg.marker == DHT:
        return take_code(jpeg)
    if jpeg.marker == SOS:
        return take_scan(jpeg, node)
    if jpeg.marker == DRI:
        if needs(jpeg, 2):
            return WANTS_MORE
        jpeg.interval = number_at(jpeg.buffer, 0)
        return OK
    if jpeg.marker == ADOBE:
        if needs(jpeg, ADOBE_BYTES):
            return WANTS_MORE
        is_adobe = number_at(jpeg.buffer, 0) == 0x4164  # "Ad"
        jpeg.is_rgb = 1 if is_adobe and jpeg.buffer[ADOBE_BYTES - 1] == 0 else 0
        return OK
    return take_frame(jpeg, node.settings)


@inline
def is_read(marker: int, length: int) -> bool:
    if marker == ADOBE:
        return length == ADOBE_BYTES
    is_frame = marker == BASELINE or marker == EXTENDED
    return is_frame or marker == DHT or marker == DQT or marker == DRI or marker == SOS


@seldom
def take_marker(jpeg: JpegState, marker: int) -> int:
    """What comes before the start is padding."""
    jpeg.stage = AT_MARKER if marker == 0xFF else SEEKING
    jpeg.has_start |= 1 if marker == SOI else 0
    has_no_segment = marker < BASELINE or marker == 0xFF or (marker >= RST0 and marker <= SOI)
    if jpeg.has_start == 0 or has_no_segment:
        return OK
    if marker == EOI:
        return BAD_JPEG
    if marker == PROGRESSIVE:
        return PROGRESSIVE_JPEG
    if marker > PROGRESSIVE and marker < RST0 and marker != DHT:
        return UNUSUAL_JPEG
    jpeg.marker = marker
    jpeg.stage = IN_SEGMENT
    jpeg.segment_left = -1
    jpeg.filled = 0
    jpeg.needed = 2
    return OK


@seldom
def take_segment_byte(jpeg: JpegState, node: Node, byte: int) -> int:
    jpeg.buffer[jpeg.filled] = byte
    jpeg.filled += 1
    has_length = jpeg.segment_left >= 0
    jpeg.segment_left -= 1 if has_length else 0
    status = WANTS_MORE
    if jpeg.filled == jpeg.needed and has_length:
        status = take_part(jpeg, node)
    elif jpeg.filled == jpeg.needed:
        jpeg.segment_left = number_at(jpeg.buffer, 0) - 2
        jpeg.marker = jpeg.marker if is_read(jpeg.marker, jpeg.segment_left) else 0
        is_short = jpeg.segment_left < (1 if jpeg.marker == SOS else 0)
        status = BAD_JPEG if is_short else OK
    if status == OK:
        jpeg.filled = 0
        jpeg.needed = 1
        if jpeg.segment_left == 0:
            jpeg.stage = IN_SCAN if jpeg.marker == SOS else SEEKING
    return BAD_JPEG if status == WANTS_MORE and jpeg.segment_left == 0 else min(status, OK)


@seldom
def start_scan(jpeg: JpegState) -> None:
    for place in range(2 + BUFFER_BYTES):  # bytes are looked at beyond those that count
        jpeg.earlier[place] = 0
    jpeg.marker = 0
    jpeg.after_ff = 0
    jpeg.bit = 0
    jpeg.until_restart = jpeg.interval
    jpeg.restarts = 0
    jpeg.column = 0
    jpeg.row = 0
    jpeg.component = 0
    jpeg.block = 0


@seldom
def read_header(jpeg: JpegState, node: Node) -> int:
    """Until the scan starts, or the piece ends."""
    status = OK
    while status == OK and jpeg.stage != IN_SCAN and jpeg.taken < jpeg.piece_length:
        byte = jpeg.piece[jpeg.taken]
        count = 1
        if jpeg.stage == SEEKING:
            jpeg.stage = AT_MARKER if byte == 0xFF else SEEKING
        elif jpeg.stage == AT_MARKER:
            status = take_marker(jpeg, byte)
        elif jpeg.marker != 0:
            status = take_segment_byte(jpeg, node, byte)
        else:
            count = min(jpeg.segment_left, jpeg.piece_length - jpeg.taken)
            jpeg.segment_left -= count
            jpeg.stage = SEEKING if jpeg.segment_left == 0 else IN_SEGMENT
        jpeg.taken += count
    if jpeg.stage == IN_SCAN:
        start_scan(jpeg)
    return BAD_JPEG if jpeg.piece_length == 0 else status
