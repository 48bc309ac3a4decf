"""The fields of the link messages that a node's kernels read and write."""

from encoder_node.kernels.core.subset import inline

MESSAGE = 0x80
REFUSAL, FEEDBACK, OWN, WHAT, HAVE = range(6, 11)  # kinds
MORE, UNMET = 12, 13
SIGNED = 0x80  # beside the kind
HEAD_BYTES = 3  # the mark, the kind, and the length of the name
LONGEST_NAME = 64
TAG_BYTES = 8
FEEDBACK_HEAD = 6  # a frame's id, and the first block; then four bits for each block

# A question has a picture's key, a number and a count of sums; and then a page, or more keys.
QUESTION_HEAD, PAGING_BYTES = 5, 4
MOST_ASKED = 16  # pictures

# Its answer has that key and that number, a state for each picture, and then sums or a reason.
ANSWER_HEAD = 5  # with the first state, above which is the count of further ones
PART, WHOLE, LATER, NEVER = range(4)
STATE_BITS, STATES_PER_BYTE = 2, 4
SUM_BYTES = 3
MOST_SUMS = 255

# A request has a key, its own number, a budget and perhaps a box. A node that does not meet it
# sends the first two back, with a reason.
NUMBERED_BYTES, REQUEST_BYTES, BOX_BYTES = 5, 8, 8
GONE, OVER_LIMIT, UNSUITABLE = range(1, 4)


@inline
def bucket_of(check: int, buckets: int) -> int:
    """The sum of an answer in which a packet counts."""
    return check % buckets
