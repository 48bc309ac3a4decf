"""The bytes that tell a decoder what a picture is. Several of its packets repeat them."""

from encoder_node.kernels.arithmetic import floor_log2
from encoder_node.kernels.framing import CHECK_MASK, DESCRIPTION, checksum, put_integer
from encoder_node.kernels.state import Node
from encoder_node.kernels.subset import seldom

FORMAT_VERSION = 1
COMMON_BYTES = 13  # the scheme's parameters follow
STILL = 0


@seldom
def identify_picture(node: Node) -> None:
    """Mix the first strip into the caller's id, since a counter repeats after a reboot."""
    settings = node.settings
    strip = node.strip
    scratch = node.description
    content = settings.loss_permille
    for y in range(strip.height):
        x = y * strip.width // strip.height
        content = 31 * content & CHECK_MASK
        content ^= checksum(strip.pixels[y * strip.stride + x :], min(strip.width - x, 16))
    put_integer(scratch, node.picture_id, 4)
    put_integer(scratch[4:], settings.budget, 4)
    put_integer(scratch[8:], settings.packet_size, 2)
    put_integer(scratch[10:], content, 3)
    node.picture_id = checksum(scratch, COMMON_BYTES)


@seldom
def describe(node: Node) -> None:
    """Complete the description, once the scheme has written its parameters."""
    settings = node.settings
    text = node.description
    text[0] = DESCRIPTION | node.description_length
    text[1] = FORMAT_VERSION << 5 | settings.scheme
    text[2] = STILL << 6 | (node.planes >> 1) << 4 | floor_log2(settings.block)
    text[3] = floor_log2(node.lane_count) << 4 | node.stop_bits
    put_integer(text[4:], settings.width, 2)
    put_integer(text[6:], settings.height, 2)
    put_integer(text[8:], node.model.identity, 2)
    put_integer(text[10:], node.picture_id, 3)
    node.key = checksum(text, node.description_length)
