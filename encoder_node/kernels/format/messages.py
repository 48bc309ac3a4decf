"""The fields of the server's messages that a node's kernels read."""

MESSAGE = 0x80
FEEDBACK = 7
HEAD_BYTES = 3  # the mark, the kind, and the length of the name
SUM_BYTES = 3  # of each bucket, in a repair
FEEDBACK_HEAD = 6  # a frame's id, and the first block; then four bits for each block
