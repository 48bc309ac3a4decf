"""From a JPEG's bytes, in pieces of any size, to strips for a scheme.

After `begin`, call `start_jpeg`. For each piece, call `give_piece`, and feed the scheme `jpeg.luma`
while `next_jpeg_strip` is true. `jpeg.offset` is then the place in the file that is wanted next. An
empty piece says that the file has ended.
"""

from encoder_node.kernels.core.state import Node
from encoder_node.kernels.core.statuses import DAMAGED_JPEG, OK
from encoder_node.kernels.core.subset import U8, ConstU8, inline, kernel, seldom
from encoder_node.kernels.pixels.geometry import rows_now
from encoder_node.kernels.pixels.jpeg.blocks import LOST, decode_block, put_pixels, put_small
from encoder_node.kernels.pixels.jpeg.header import read_header
from encoder_node.kernels.pixels.jpeg.state import (
    BUFFER_BYTES,
    CODES,
    EOI,
    IN_SCAN,
    LONGEST_BLOCK,
    RST0,
    SEEKING,
    Component,
    JpegState,
)

MOST_LOST = 3  # restart markers; one that seems further ahead is taken to be damaged
LONGEST_FILE = 1 << 30


@seldom
def start_jpeg(jpeg: JpegState) -> None:
    """Before each pass."""
    jpeg.offset = 0
    jpeg.stage = SEEKING
    jpeg.has_start = 0
    jpeg.steps_given = 0
    jpeg.steps_needed = 0
    jpeg.component_count = 0
    jpeg.is_rgb = 0
    jpeg.interval = 0
    jpeg.row_given = -1
    for index in range(CODES):
        jpeg.codes[index].is_given = 0
    for place in range(64):
        jpeg.values[place] = 0


@kernel
def give_piece(jpeg: JpegState, piece: ConstU8, length: int) -> None:
    jpeg.piece = piece
    jpeg.piece_length = max(min(length, LONGEST_FILE - jpeg.offset), 0)
    jpeg.taken = 0


@kernel
def copy_plain(source: ConstU8, target: U8, most: int) -> int:
    """Up to the first 0xFF. Gives the count."""
    for index in range(most):
        byte = source[index]
        if byte == 0xFF:
            return index
        target[index] = byte
    return most


@kernel
def refill(jpeg: JpegState) -> bool:
    """True if the buffer holds any next block, or all that comes before a marker."""
    buffer = jpeg.buffer
    start = jpeg.bit >> 3
    if jpeg.bit > 8 * jpeg.filled:
        jpeg.filled = 0
        jpeg.bit = LOST
    elif start > BUFFER_BYTES - LONGEST_BLOCK:
        jpeg.filled -= start
        jpeg.bit &= 7
        rest = buffer[start:]
        for index in range(jpeg.filled):
            buffer[index] = rest[index]
    while jpeg.marker == 0 and jpeg.filled < BUFFER_BYTES and jpeg.taken < jpeg.piece_length:
        piece = jpeg.piece[jpeg.taken :]
        if jpeg.after_ff == 0:
            most = min(jpeg.piece_length - jpeg.taken, BUFFER_BYTES - jpeg.filled)
            count = copy_plain(piece, buffer[jpeg.filled :], most)
            jpeg.after_ff = 1 if count < most else 0
            jpeg.filled += count
            jpeg.taken += count + jpeg.after_ff
        else:
            jpeg.taken += 1
            if piece[0] == 0:
                buffer[jpeg.filled] = 0xFF
                jpeg.filled += 1
            jpeg.after_ff = 1 if piece[0] == 0xFF else 0
            jpeg.marker = 0 if piece[0] == 0xFF else piece[0]
    if jpeg.piece_length == 0 and jpeg.marker == 0:
        jpeg.marker = EOI
    return jpeg.marker != 0 or jpeg.bit == LOST or jpeg.filled - (jpeg.bit >> 3) >= LONGEST_BLOCK


@kernel
def restart(jpeg: JpegState, node: Node) -> bool:
    """False if more bytes are needed. An interval whose marker was lost stays grey."""
    while jpeg.marker == 0 or (jpeg.marker & 0xF8 != RST0 and jpeg.marker != EOI):
        if jpeg.marker != 0 or jpeg.bit + 16 <= 8 * jpeg.filled:
            node.status = DAMAGED_JPEG
            jpeg.bit = LOST
            jpeg.marker = 0
        refill(jpeg)
        if jpeg.marker == 0 and jpeg.taken == jpeg.piece_length:
            return False
    if jpeg.bit + 16 <= 8 * jpeg.filled:
        node.status = DAMAGED_JPEG
    ahead = (jpeg.marker - jpeg.restarts) & 7
    if jpeg.marker != EOI and (ahead == 0 or ahead > MOST_LOST):
        jpeg.marker = 0
    jpeg.restarts = (jpeg.restarts + 1) & 7
    jpeg.until_restart = jpeg.interval
    jpeg.filled = 0
    jpeg.bit = 0
    for index in range(jpeg.component_count):
        jpeg.components[index].previous = 0
    return True


@seldom
def forget_block(jpeg: JpegState, component: Component) -> None:
    for place in range(component.last_wanted + 1):
        jpeg.values[place] = 0


@inline
def place_block(jpeg: JpegState, component: Component, top: int, block: int) -> None:
    """`top` is that of the strip, in the component's plane."""
    x = jpeg.column * component.across + (block & component.across - 1)
    y = jpeg.row * component.down + (block >> component.across - 1)
    left = (x * component.wide >> 1) - component.left
    row = (y * component.high >> 1) - top
    if left | row < 0 or left >= component.stride or component.last_wanted < 0:
        forget_block(jpeg, component)
    elif component.wide == 4 and (component.high == 4 or component.high == 2):
        put_small(jpeg, component, component.target[row * component.stride + left :])
    else:
        shared = (
            1 + (x & component.wide & 1) + (y & component.high & 1) * (1 + (component.wide & 1))
        )
        put_pixels(jpeg, component, component.target[row * component.stride + left :], shared)


@kernel
def read_blocks(jpeg: JpegState, node: Node, component: Component, top: int) -> bool:
    """Those of one component in a unit. False if more bytes are needed."""
    for block in range(jpeg.block, component.across * component.down):
        if (jpeg.bit >> 3) + LONGEST_BLOCK > jpeg.filled and not refill(jpeg):
            jpeg.block = block
            return False
        if jpeg.bit != LOST:
            decode_block(jpeg, component)
        if jpeg.bit > 8 * jpeg.filled:
            node.status = DAMAGED_JPEG
            forget_block(jpeg, component)
        place_block(jpeg, component, top, block)
    jpeg.block = 0
    return True


@kernel
def read_units(jpeg: JpegState, node: Node) -> bool:
    """Until the strip is whole, or else more bytes are needed."""
    end = node.feed.row + rows_now(node)
    while jpeg.row * jpeg.unit_rows < end:
        if jpeg.until_restart == 0 and jpeg.interval != 0 and not restart(jpeg, node):
            return False
        for plane in range(jpeg.component, jpeg.component_count):
            if not read_blocks(jpeg, node, jpeg.components[plane], node.feed.row >> min(plane, 1)):
                jpeg.component = plane
                return False
        jpeg.component = 0
        jpeg.until_restart -= 1
        jpeg.column += 1
        if jpeg.column == jpeg.columns:
            jpeg.column = 0
            jpeg.row += 1
    return True


@kernel
def next_jpeg_strip(jpeg: JpegState, node: Node) -> bool:
    """An error ends the picture."""
    if node.feed.row <= jpeg.row_given or node.feed.row < 0:
        start_jpeg(jpeg)
        return False
    if jpeg.stage != IN_SCAN:
        status = read_header(jpeg, node)
        if status != OK:
            node.status = status
            node.feed.row = -1
            return False
    if jpeg.stage == IN_SCAN and read_units(jpeg, node):
        jpeg.row_given = node.feed.row
        return True
    jpeg.offset += jpeg.piece_length
    return False
