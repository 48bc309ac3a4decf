"""The state of the JPEG reader, which lies beside a scheme's."""

from encoder_node.kernels.core.state import Node, carve, carve_i16, carve_i32
from encoder_node.kernels.core.subset import I16, I32, U8, ConstI16, ConstU8, Four, Struct, seldom
from encoder_node.kernels.pixels.geometry import JPEG_CELL, given_width

SEEKING, AT_MARKER, IN_SEGMENT, IN_SCAN = range(4)  # the stages of a pass
SOI, EOI, RST0 = 0xD8, 0xD9, 0xD0
CODES, STEP_TABLES = 4, 4
QUICK_BITS = 9  # codes up to this long are looked up; each bit more doubles 4 KB of tables
LONGEST_CODE = 16
BUFFER_BYTES = 1280  # more moves fewer bytes down
LONGEST_BLOCK = 220  # bytes: 64 codes, each with 11 bits after it, and a look ahead


class Code(Struct):
    """A Huffman table. An entry is described in `codes`."""

    quick: I16
    lengths: U8  # how many codes have each length from 1, and then their symbols
    first_long: int  # the first code that `quick` lacks,
    quick_symbols: int  # and its place among the symbols
    is_ac: int
    is_given: int


class Component(Struct):
    identity: int
    across: int  # blocks in a unit
    down: int
    steps: U8  # in zigzag order
    dc: int  # which codes
    ac: int
    dc_quick: ConstI16
    ac_quick: ConstI16
    previous: int  # the last block's mean
    wide: int  # half pixels that a block becomes
    high: int
    last_wanted: int  # in zigzag order; or -1 if its plane is not coded
    target: U8  # its strip
    stride: int
    left: int  # of the crop, in its plane


class JpegState(Struct):
    piece: ConstU8  # the caller's
    piece_length: int
    taken: int  # of the piece
    offset: int  # of the piece in the file
    stage: int
    marker: int  # that began this segment, or that ends the bytes in the buffer; or 0
    after_ff: int
    has_start: int
    segment_left: int  # or -1 until its length is known
    needed: int  # bytes in the buffer, for the segment's next part

    codes: Four[Code]
    steps: U8
    steps_given: int  # a bit for each table
    steps_needed: int
    components: Four[Component]
    component_count: int
    is_rgb: int
    interval: int  # units between restart markers, or 0
    until_restart: int
    restarts: int

    buffer: U8  # a part of a segment, or the scan's bytes without their stuffing
    earlier: U8  # two bytes before it, so that any value can be read from its end
    filled: int
    bit: int  # the next to read; past the end once the data have gone wrong
    columns: int  # of units
    unit_rows: int  # of the strip's pixels, in a unit
    column: int
    row: int
    component: int
    block: int  # of that component, in the unit
    values: I32
    sums: I32

    luma: U8  # the strip
    stride: int
    row_given: int  # the first of the strip that was last given, or -1


@seldom
def prepare_jpeg(jpeg: JpegState, node: Node) -> None:
    """After the scheme's own `prepare`."""
    for index in range(CODES):
        code = jpeg.codes[index]
        code.is_ac = index >> 1
        code.quick = carve_i16(node.workspace, 1 << QUICK_BITS)
        code.lengths = carve(node.workspace, LONGEST_CODE + 256)
    jpeg.steps = carve(node.workspace, 64 * STEP_TABLES)
    jpeg.earlier = carve(node.workspace, 2 + BUFFER_BYTES)
    jpeg.buffer = jpeg.earlier[2:]
    jpeg.values = carve_i32(node.workspace, 64)
    jpeg.sums = carve_i32(node.workspace, 64)
    jpeg.stride = (given_width(node.settings) + JPEG_CELL - 1) & -JPEG_CELL
    jpeg.luma = carve(node.workspace, jpeg.stride * node.settings.block)
    for plane in range(3):
        component = jpeg.components[plane]
        component.stride = jpeg.stride >> min(plane, 1)
        size = component.stride * node.settings.block >> 1
        has_own = 0 < plane and plane < node.coded.planes
        component.target = carve(node.workspace, size) if has_own else jpeg.luma
    node.feed.cb = jpeg.components[1].target
    node.feed.cr = jpeg.components[2].target
    node.feed.chroma_stride = jpeg.stride >> 1
