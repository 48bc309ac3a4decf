"""Writes YUV4MPEG2."""

from fractions import Fraction

from decoder_server.pictures.reconstruction import Decoded
from decoder_server.stream.description import Description
from encoder_node.coding.options import DEFAULT_FPS


def y4m_header(description: Description, as_sent: bool) -> bytes:
    fps = description.fps or Fraction(DEFAULT_FPS)
    width, height = description.size(as_sent)
    return (
        f"YUV4MPEG2 W{width} H{height} "
        f"F{fps.numerator}:{fps.denominator} Ip A1:1 "
        f"C{'420jpeg' if description.planes > 1 else 'mono'} "
        f"XCOLORRANGE={'LIMITED' if description.limited_range else 'FULL'}\n"
    ).encode()


def y4m_frame(decoded: Decoded, as_sent: bool) -> bytes:
    return b"".join([b"FRAME\n", *(plane.tobytes() for plane in decoded.samples(as_sent))])
