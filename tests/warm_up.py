"""Compiles every other scheme, from the given one, so that test workers need not each do it."""

import sys

from decoder_server import decode
from encoder_node import encode
from encoder_node.schemes import SCHEMES
from tests.pictures import gray_photo

if __name__ == "__main__":
    for scheme in list(SCHEMES)[int(sys.argv[1]) :: 2]:
        decode(encode(gray_photo(32, 32), 4, scheme))
