"""What the server allows. docs/server.md lists these."""

CONNECTIONS = 1000
IDLE_SECONDS = 900
UNPROVEN_SECONDS = 20  # for a connection to show its key, where keys are required
NODES = 4096
STRANGERS = 256  # sources that have sent no valid picture yet; the oldest is forgotten
WAITING_BYTES = 1 << 18  # for each source, of packets whose description has not come
UNFINISHED_PER_NODE = 16
PICTURE_BYTES = 1 << 25
UNFINISHED_BYTES = 1 << 28  # over all nodes, in memory
DEFAULT_PIXELS = 1 << 24
REMEMBERED_PICTURES = 256  # for each node, to recognise duplicates and late packets
LATE_TIMEOUTS = 10  # a packet this many timeouts late still joins its picture
DECODE_ATTEMPTS = 3
CLIP_BYTES = 1 << 29  # over all nodes, of the frames that later ones build on
REPLAYED_FRAMES = 256  # to rebuild those after a restart
FRAMES_BEHIND = 8  # beyond this, a clip is decoded by the fastest method instead of `auto`
UNREAD_FEEDBACK_BYTES = 1 << 16  # on one connection
