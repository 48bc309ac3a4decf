"""What the encoder can say of its work. The C build's `motecam_error` gives these comments."""

OK = 0  # no error
BAD_SIZE = -1  # the picture's size is outside the limits
BAD_PIXEL_FORMAT = -2  # the pixel format is not in this build
BAD_PACKET_SIZE = -3  # the packet size is outside the limits
BAD_BUDGET = -4  # the budget is outside the limits
BAD_SUBRATE = -5  # the subrate is outside the limits
BAD_BIT_DEPTH = -6  # the bit depth is outside the limits
BAD_BLOCK = -7  # the scheme has no such block size, or not for this format
BAD_SCHEME = -8  # the scheme is not in this build
BUDGET_TOO_SMALL = -9  # the budget is below motecam_smallest_budget()
NEEDS_FRAME_BUFFER = -10  # this scheme or build cannot plan in one pass
STATE_TOO_SMALL = -11  # the state is smaller than motecam_state_size()
BAD_LOSS = -12  # the expected loss is outside the limits
BAD_LEVELS = -13  # black must be below white, within 16 bits
BAD_FRAME_RATE = -14  # the frame rate is outside the limits
BAD_GOP = -15  # the GOP is outside the limits
BAD_SCALE = -16  # the scale is outside the limits, or not in this scheme or build
BAD_CROP = -17  # the crop leaves the picture, or splits the format's pixels
BAD_FOCUS = -18  # the focus is outside the limits, or not in this scheme or build
BAD_LABEL = -19  # a label is outside the limits, or not in this build
BUSY = -20  # a picture is under way
BAD_EFFORT = -21  # the scheme has no such effort in this build
MISALIGNED = -22  # the state must be aligned like a pointer
NEEDS_PLANES = -23  # strips of this format need motecam_feed_planes()
FRAME_TOO_SMALL = -24  # the frame has fewer bytes than its size and format need
BAD_JPEG = -25  # the bytes are no JPEG, or its header is damaged or cut short
PROGRESSIVE_JPEG = -26  # the JPEG is progressive, and only baseline ones can be read in pieces
UNUSUAL_JPEG = -27  # the JPEG is not grey or YCbCr of 8 bits, in one scan with Huffman codes
JPEG_OF_OTHER_SIZE = -28  # the JPEG's size is not that in the settings
BUFFER_TOO_SMALL = -29  # the outbox or the buffer is too small
BAD_NAME = -30  # a node's name has up to 64 characters, and signing needs one
BAD_HISTORY = -31  # these bytes are no saved history, or these settings keep none
DENIED = -32  # the server does not accept this node's name or signature
BAD_BUFFER = -33  # the buffer is outside the limits, or goes with packets, parity or stills

DAMAGED_JPEG = 1  # the picture was sent, but the JPEG was cut short or damaged, so a part is grey
