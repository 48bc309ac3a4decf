"""Reads a server's request for more of a picture, and writes a refusal, for firmware."""

from encoder_node.kernels.core.subset import U8, ConstU8, Struct, seldom
from encoder_node.kernels.format.labels import IS_DETAIL
from encoder_node.kernels.format.messages import BOX_BYTES, NUMBERED_BYTES, REQUEST_BYTES
from encoder_node.kernels.format.packets import CHECK_BYTES
from encoder_node.kernels.stream.framing import integer_at, put_integer


class RequestFields(Struct):
    key: int
    number: int
    budget: int
    left: int
    top: int
    width: int
    height: int
    detail_of: int
    detail_left: int
    detail_top: int


@seldom
def read_request(payload: ConstU8, length: int, request: RequestFields) -> bool:
    if length != REQUEST_BYTES and length != REQUEST_BYTES + BOX_BYTES:
        return False
    request.key = integer_at(payload, CHECK_BYTES)
    request.number = integer_at(payload[CHECK_BYTES:], 2)
    request.budget = integer_at(payload[NUMBERED_BYTES:], 3)
    size = (length - REQUEST_BYTES) >> 2
    request.left = integer_at(payload[REQUEST_BYTES:], size)
    request.top = integer_at(payload[REQUEST_BYTES + size :], size)
    request.width = integer_at(payload[REQUEST_BYTES + 2 * size :], size)
    request.height = integer_at(payload[REQUEST_BYTES + 3 * size :], size)
    request.detail_of = IS_DETAIL | request.key
    request.detail_left = request.left
    request.detail_top = request.top
    return True


@seldom
def put_refusal(key: int, number: int, reason: int, payload: U8) -> None:
    put_integer(payload, key, CHECK_BYTES)
    put_integer(payload[CHECK_BYTES:], number, 2)
    payload[NUMBERED_BYTES] = reason & 255
