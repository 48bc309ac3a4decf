"""The blocks of `ordered` in the order in which they are sent, for its parsers."""

from typing import Any

import numpy as np

from decoder_server.stream.description import Description
from encoder_node.kernels.core.subset import ConstI32, Struct, inline, kernel
from encoder_node.kernels.format.blocks.steps import SIDE
from encoder_node.kernels.format.packets import lane_of_block


class Order(Struct):
    lane_count: int
    blocks: ConstI32  # each one's plane, strip and column
    inside: ConstI32  # its pixels that are in the picture


def order_of(description: Description) -> dict[str, Any]:
    blocks = description.block_order()
    shapes = np.array([description.plane_shape(plane) for plane in range(description.planes)])
    inside = np.minimum(shapes[blocks[:, 0]] - SIDE * blocks[:, 1:], SIDE).prod(1, np.int32)
    return {"lane_count": description.lanes, "blocks": blocks, "inside": inside}


@inline
def lane_at(order: Order, block: int) -> int:
    return lane_of_block(order.lane_count, order.blocks[3 * block + 1], order.blocks[3 * block + 2])


@kernel
def next_in_lane(order: Order, block: int, count: int) -> int:
    lane = lane_at(order, block)
    block += 1
    while block < count and lane_at(order, block) != lane:
        block += 1
    return block
