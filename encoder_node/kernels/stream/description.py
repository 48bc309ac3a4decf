"""The bytes that tell a decoder what a picture is. Several of its packets repeat them."""

from encoder_node.kernels.core.arithmetic import floor_log2
from encoder_node.kernels.core.state import Node, Settings
from encoder_node.kernels.core.subset import inline, seldom
from encoder_node.kernels.format.description import (
    CLIP_BYTES,
    COMMON_BYTES,
    FORMAT_VERSION,
    LIMITED_RANGE,
    PLAIN_VERSION,
)
from encoder_node.kernels.format.packets import CHECK_MASK, DESCRIPTION, checksum
from encoder_node.kernels.stream.framing import put_integer
from encoder_node.kernels.stream.labels import repeated_bytes, text_bytes


@inline
def is_clip(settings: Settings) -> bool:
    return settings.frames != 0


@inline
def is_plain(node: Node) -> bool:
    is_bare = node.coded.scale == 1 and repeated_bytes(node.settings) + text_bytes(node.shot) == 0
    return is_bare and node.model.version <= PLAIN_VERSION


@seldom
def size_description(node: Node) -> None:
    heads = node.heads
    heads.description_length = COMMON_BYTES + heads.parameter_bytes + (0 if is_plain(node) else 1)
    heads.description_length += CLIP_BYTES if is_clip(node.settings) else 0


@seldom
def identify_picture(node: Node) -> None:
    """Mix the strip and the time into the caller's id, since a counter repeats after a reboot."""
    if is_clip(node.settings):
        return
    settings = node.settings
    strip = node.strip
    scratch = node.heads.description
    content = settings.loss_permille
    for y in range(strip.height):
        x = y * strip.width // strip.height
        content = 31 * content & CHECK_MASK
        content ^= checksum(strip.pixels[y * strip.stride + x :], min(strip.width - x, 16))
    put_integer(scratch, node.shot.picture_id, 4)
    put_integer(scratch[4:], settings.budget ^ settings.taken, 4)
    put_integer(scratch[8:], settings.packet_size, 2)
    put_integer(scratch[10:], content, 3)
    node.shot.picture_id = checksum(scratch, COMMON_BYTES)


@seldom
def describe(node: Node) -> None:
    """Complete the description, once the scheme has written its parameters."""
    settings = node.settings
    heads = node.heads
    text = heads.description
    size_description(node)
    text[0] = DESCRIPTION | heads.description_length
    text[1] = (PLAIN_VERSION if is_plain(node) else FORMAT_VERSION) << 5 | settings.scheme
    text[COMMON_BYTES + heads.parameter_bytes] = node.coded.scale  # past the end, in a plain still
    text[2] = (node.coded.planes >> 1) << 4 | floor_log2(settings.block)
    text[2] |= LIMITED_RANGE if settings.limited_range != 0 else 0
    if is_clip(settings):
        text[2] |= node.shot.frame_type << 6
        put_integer(text[heads.description_length - CLIP_BYTES :], settings.frames, 2)
        put_integer(text[heads.description_length - 2 :], settings.seconds, 2)
    text[3] = floor_log2(node.writer.lane_count) << 4 | node.writer.stop_bits
    put_integer(text[4:], settings.crop_width, 2)
    put_integer(text[6:], settings.crop_height, 2)
    put_integer(text[8:], node.model.identity, 2)
    put_integer(text[10:], node.shot.picture_id, 3)
    heads.key = checksum(text, heads.description_length)
