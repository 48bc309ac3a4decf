"""The caller's boxes, whose blocks get a finer step. The stream has it as any change of step."""

from encoder_node.kernels.core.features import BUILT_FOCUS
from encoder_node.kernels.core.state import Node, Shot
from encoder_node.kernels.core.subset import inline, kernel
from encoder_node.kernels.format.blocks.steps import SIDE

# Step indices, eight to the octave. More give a box more of the bytes, and the rest fewer.
FOCUS_STEPS = 20
CHROMA_FOCUS_STEPS = 12  # fewer, since colour gains less from them


@inline
def has_focus(shot: Shot) -> bool:
    return BUILT_FOCUS != 0 and shot.focus_count != 0


@kernel
def is_in_focus(node: Node, left: int) -> bool:
    """Whether a box touches the strip's block that starts there."""
    scale = node.coded.scale if node.strip.plane == 0 else 2 * node.coded.scale
    side = SIDE * scale
    x = node.settings.crop_left + left * scale
    y = node.settings.crop_top + node.strip.index * side
    for index in range(node.shot.focus_count):
        box = node.shot.focus[4 * index :]
        if x < box[0] + box[2] and box[0] < x + side and y < box[1] + box[3] and box[1] < y + side:
            return True
    return False


@inline
def focus_steps(node: Node, left: int) -> int:
    if not has_focus(node.shot) or not is_in_focus(node, left):
        return 0
    return FOCUS_STEPS if node.strip.plane == 0 else CHROMA_FOCUS_STEPS
