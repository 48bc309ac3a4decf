"""From the caller's rows to strips of luma and of 4:2:0 chroma.

A scheme calls `take_rows`, handles `node.strip` while `next_strip` is true, then calls `advance`.
"""

from encoder_node.kernels.state import GRAY8, Node, Strip, carve
from encoder_node.kernels.subset import U8, ConstU8, i32, inline, kernel


@inline
def chroma_width(node: Node) -> int:
    return (node.settings.width + 1) >> 1


@kernel
def reserve_rows(node: Node) -> None:
    settings = node.settings
    node.luma = carve(
        node, 0 if settings.pixel_format == GRAY8 else settings.width * settings.block
    )
    node.chroma = carve(node, (node.planes - 1) * chroma_width(node) * settings.block)


@kernel
def start_pass(node: Node) -> None:
    node.row = 0
    node.block_index = 0


@kernel
def luma_from_rgb(rgb: ConstU8, luma: U8, width: int) -> None:
    """BT.601 at full range, as in JPEG."""
    for x in range(width):
        luma[x] = (
            i32(19595 * rgb[3 * x] + 38470 * rgb[3 * x + 1] + 7471 * rgb[3 * x + 2] + 32768) >> 16
        )


@kernel
def chroma_from_rgb(upper: ConstU8, lower: ConstU8, cb: U8, cr: U8, width: int) -> None:
    """The mean chroma of each 2x2 cell of two rows."""
    for x in range((width + 1) >> 1):
        left = 6 * x
        right = 3 * min(2 * x + 1, width - 1)
        red = upper[left] + upper[right] + lower[left] + lower[right]
        green = upper[left + 1] + upper[right + 1] + lower[left + 1] + lower[right + 1]
        blue = upper[left + 2] + upper[right + 2] + lower[left + 2] + lower[right + 2]
        cb[x] = (32768 * blue - 11059 * red - 21709 * green + (257 << 17) - 1) >> 18
        cr[x] = (32768 * red - 27439 * green - 5329 * blue + (257 << 17) - 1) >> 18


@kernel
def take_rows(node: Node, rows: ConstU8, stride: int) -> None:
    settings = node.settings
    strip = node.strip
    side = settings.block
    strip.plane = -1
    strip.index = node.row // side
    strip.width = settings.width
    strip.height = min(side, settings.height - node.row)
    strip.pixels = rows
    strip.stride = stride
    node.strips_waiting = 1
    if settings.pixel_format == GRAY8:
        return
    strip.pixels = node.luma
    strip.stride = strip.width
    for y in range(strip.height):
        luma_from_rgb(rows[y * stride :], node.luma[y * strip.width :], strip.width)
    if node.planes == 1:
        return
    # Two luma strips fill one strip of each chroma plane.
    for y in range(0, strip.height, 2):
        cb = node.chroma[((node.row + y) >> 1) % side * chroma_width(node) :]
        lower = rows[min(y + 1, strip.height - 1) * stride :]
        chroma_from_rgb(rows[y * stride :], lower, cb, cb[side * chroma_width(node) :], strip.width)
    if strip.index & 1 != 0 or node.row + side >= settings.height:
        node.strips_waiting = 3


@kernel
def next_strip(node: Node) -> bool:
    strip = node.strip
    side = node.settings.block
    strip.plane += 1
    if strip.plane == node.strips_waiting:
        return False
    if strip.plane > 0:
        strip.index = node.row // (2 * side)
        strip.width = chroma_width(node)
        strip.height = min(side, ((node.settings.height + 1) >> 1) - strip.index * side)
        strip.stride = strip.width
        strip.pixels = node.chroma[(strip.plane - 1) * side * strip.width :]
    return True


@kernel
def advance(node: Node) -> bool:
    """Ask for the next rows; false at the end of a pass."""
    node.row += node.settings.block
    if node.row >= node.settings.height:
        node.row = -1
    return node.row >= 0


@kernel
def gather_block(strip: Strip, left: int, side: int, block: U8) -> None:
    """Copy one block, repeating the last row and column where the picture ends inside it."""
    width = min(side, strip.width - left)
    for y in range(side):
        source = strip.pixels[min(y, strip.height - 1) * strip.stride + left :]
        target = block[y * side :]
        for x in range(width):
            target[x] = source[x]
        last = source[width - 1]
        for x in range(width, side):
            target[x] = last
