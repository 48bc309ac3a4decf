"""From the caller's rows to strips of luma and of 4:2:0 chroma.

A scheme calls `take_rows`, handles `node.strip` while `next_strip` is true, then calls `advance`.
"""

from encoder_node.kernels.state import RGB888, Node, Strip, carve
from encoder_node.kernels.subset import U8, ConstU8, i32, inline, kernel, seldom, vector


@inline
def chroma_width(node: Node) -> int:
    return (node.settings.width + 1) >> 1


@seldom
def reserve_rows(node: Node) -> None:
    settings = node.settings
    node.luma = carve(
        node, settings.width * settings.block if settings.pixel_format == RGB888 else 0
    )
    node.chroma = carve(node, (node.planes - 1) * chroma_width(node) * settings.block)


@kernel
def start_pass(node: Node) -> None:
    node.row = 0
    node.block_index = 0


@vector
def luma_from_rgb(rgb: ConstU8, luma: U8, width: int) -> None:
    """BT.601 at full range, as in JPEG."""
    for x in range(width):
        luma[x] = (
            i32(19595 * rgb[3 * x] + 38470 * rgb[3 * x + 1] + 7471 * rgb[3 * x + 2] + 32768) >> 16
        )


@inline
def put_chroma(cb: U8, cr: U8, red: int, green: int, blue: int) -> None:
    """From the sums of four pixels."""
    cb[0] = i32(32768 * blue - 11059 * red - 21709 * green + (257 << 17) - 1) >> 18
    cr[0] = i32(32768 * red - 27439 * green - 5329 * blue + (257 << 17) - 1) >> 18


@vector
def chroma_from_rgb(upper: ConstU8, lower: ConstU8, cb: U8, cr: U8, width: int) -> None:
    """The mean chroma of each 2x2 cell of two rows."""
    for x in range(width >> 1):
        top = upper[6 * x :]
        bottom = lower[6 * x :]
        red = top[0] + top[3] + bottom[0] + bottom[3]
        green = top[1] + top[4] + bottom[1] + bottom[4]
        put_chroma(cb[x:], cr[x:], red, green, top[2] + top[5] + bottom[2] + bottom[5])
    if width & 1 != 0:
        last = 3 * (width - 1)
        red = 2 * (upper[last] + lower[last])
        green = 2 * (upper[last + 1] + lower[last + 1])
        blue = 2 * (upper[last + 2] + lower[last + 2])
        put_chroma(cb[width >> 1 :], cr[width >> 1 :], red, green, blue)


@kernel
def chroma_from_planes(node: Node, rows: ConstU8, stride: int, y: int, cb: U8, cr: U8) -> None:
    height = node.settings.height
    half_stride = (stride + 1) >> 1
    blue = rows[(height - node.row) * stride + y * half_stride :]
    red = blue[((height + 1) >> 1) * half_stride :]
    for x in range(chroma_width(node)):
        cb[x] = blue[x]
        cr[x] = red[x]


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
    if settings.pixel_format == RGB888:
        strip.pixels = node.luma
        strip.stride = strip.width
        for y in range(strip.height):
            luma_from_rgb(rows[y * stride :], node.luma[y * strip.width :], strip.width)
    if node.planes == 1:
        return
    # Two luma strips fill one strip of each chroma plane.
    for y in range(0, strip.height, 2):
        cb = node.chroma[((node.row + y) >> 1) % side * chroma_width(node) :]
        cr = cb[side * chroma_width(node) :]
        if settings.pixel_format == RGB888:
            lower = rows[min(y + 1, strip.height - 1) * stride :]
            chroma_from_rgb(rows[y * stride :], lower, cb, cr, strip.width)
        else:
            chroma_from_planes(node, rows, stride, (node.row + y) >> 1, cb, cr)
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
