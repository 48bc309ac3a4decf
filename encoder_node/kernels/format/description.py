"""The fields of a picture's description."""

from encoder_node.kernels.core.subset import inline

FORMAT_VERSION = 2
PLAIN_VERSION = 1  # is enough for a picture at full size with no labels
COMMON_BYTES = 13  # the scheme's parameters follow
CLIP_BYTES = 4  # the frame rate, after them
STILL, KEY_FRAME, INTER_FRAME = range(3)
LIMITED_RANGE = 0x20
FRAME_MASK = 0xFFFF


@inline
def frame_id(clip_id: int, number: int) -> int:
    """In a clip, a picture's id is 8 bits that name the clip and 16 that count its frames."""
    return clip_id & 0xFF0000 | number & FRAME_MASK
