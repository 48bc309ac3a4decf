"""The parts that carry a picture's time, its file's name, its note, its stretch and what
it is a detail of."""

TAKEN, TAKEN_IN_ZONE, SOURCE, NOTE = range(0x81, 0x85)  # the first byte of each part
STRETCH = 0x86
STRETCH_BYTES = 10
DETAIL = 0x87
DETAIL_BYTES = 8
IS_DETAIL = 1 << 24  # beside a key, in the setting `detail_of`
TAKEN_BYTES = 5  # and one more with a zone
MINUTES_PER_ZONE = 15
WIDEST_ZONE = 24 * 60 - MINUTES_PER_ZONE
MAX_TEXT = 255
PIECE_HEAD = 3  # its kind, its place in the text, and its length
MAX_PIECE = 127
FINAL_PIECE = 0x80
