"""A few bytes can claim a huge picture, which would take gigabytes and minutes to fill in."""

import os
import resource

from decoder_server.stream.description import Description
from decoder_server.stream.parsers import Parsed
from encoder_node.errors import MotecamError

TRUSTED_PIXELS = 1 << 22  # a smaller picture is cheap enough to decode, however empty
MOST_MISSING = 0.9  # of a larger one's blocks
MOST_BLOCKS_PER_BYTE = 64  # a description that claims more is not worth parsing
BYTES_PER_SAMPLE = 32  # of memory, at the decoder's peak with the default method
BYTES_PER_ENLARGED_PIXEL = 10  # Pillow's copy, NumPy's and the file


def check_memory(description: Description) -> None:
    """Before anything is allocated."""
    needed = BYTES_PER_SAMPLE * description.block**2 * description.blocks
    width, height = description.original
    if description.scale > 1:
        needed += BYTES_PER_ENLARGED_PIXEL * width * height
    if needed > (allowed := _memory_allowed()):
        raise MotecamError(
            f"a {width}x{height} picture needs about {needed >> 20} MB to "
            f"decode, and this process may have {allowed >> 20} MB"
        )


def is_worth_parsing(description: Description, size: int) -> bool:
    """Before it is asked for. `size` is of the packets that came. Raises as `check_memory` does."""
    check_memory(description)
    rows, columns = description.grid(0)
    return rows * columns <= MOST_BLOCKS_PER_BYTE * size


def check_substance(parsed: Parsed) -> None:
    """Before it is reconstructed."""
    width, height = parsed.description.width, parsed.description.height
    if width * height > TRUSTED_PIXELS and parsed.share_missing > MOST_MISSING:
        raise MotecamError(
            f"the stream claims a {width}x{height} picture, but holds under a tenth of it; "
            "it is forged, or nearly all of it was lost"
        )


def _memory_allowed() -> int:
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *(cap for cap in caps if cap != resource.RLIM_INFINITY)])
