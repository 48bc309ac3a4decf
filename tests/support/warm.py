"""What the tests' commands are forked from: it has their libraries, and the usual machine code."""

import gc
import os

import numpy as np

import decoder_server.service.server  # noqa: F401
from decoder_server.service.decoding.worker import decode_stream
from encoder_node import encode
from encoder_node.cli import build_parser
from encoder_node.coding.bundle import Bundle

os.fsync = lambda _: None  # as in conftest.py
for _command in "send", "serve":
    build_parser(_command)
decode_stream(encode(np.zeros((32, 32, 3), np.uint8)), [], "linear", Bundle(), as_sent=False)
gc.freeze()  # so that no fork copies these pages to collect them
