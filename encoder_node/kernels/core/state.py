"""The state that every scheme shares, and the carving of the caller's workspace."""

from encoder_node.kernels.core.sink import Sink
from encoder_node.kernels.core.subset import (
    I16,
    I32,
    U8,
    ConstI32,
    ConstU8,
    ConstU16,
    Four,
    Struct,
    as_i16,
    as_i32,
    inline,
    seldom,
)


class Settings(Struct):
    """What the caller asks for. Zero is the default wherever a field has one."""

    scheme: int
    width: int
    height: int
    pixel_format: int
    gray: int  # 1 drops the colour of a colour source
    budget: int  # bytes per picture, framing included; may be 0 when subrate_q16 is set
    packet_size: int  # bytes before framing; 1024 by default, or 256 when loss is expected
    bare: int  # 1 leaves out the COBS framing, for links that carry datagrams
    one_pass: int  # 1 asks for each row once, and plans from the previous picture
    block: int  # side of a sensing block; the scheme's own by default
    subrate_q16: int  # with bit_depth, bypasses the planner; 65536 is one measurement per pixel
    bit_depth: int
    open_loop: int  # 1 trusts the rate model, so that the budget is no longer a cap
    loss_permille: int  # the share of packets expected to be lost; parity comes out of the budget
    limited_range: int  # 1 says that luma runs from 16 to 235, as in most video
    black: int  # the 16-bit levels that become 0 and 255; by default the whole scale
    white: int
    frames: int  # so many frames in so many seconds make the pictures a clip; at most 65535 each
    seconds: int
    gop: int  # frames from one refresh of a block to its next; the scheme's own by default
    packets: int  # a budget in packets, parity included; it takes the place of `budget`
    scale: int  # shrinks each side by this factor; SCALE_AUTO leaves that to the planner
    reduced: int  # 2, 4 or 8 if the rows given are already that many times smaller than the size
    crop_left: int  # the part of the picture to code; by default all of it
    crop_top: int
    crop_width: int
    crop_height: int
    taken: int  # the camera's clock, in seconds from 1970, as 32 unsigned bits; 0 if unknown
    zone_known: int  # 1 says that this clock is `zone_minutes` ahead of UTC
    zone_minutes: int  # a multiple of 15
    wrapping: int  # bytes of packet_size to leave for a link message, which the budget leaves out
    effort: int  # of scheme `ordered`: 1 and 2 take more time and RAM, for better pictures
    stretch_black: int  # a label: what a grey picture's 0 and 255 stand for in the sensor's units,
    stretch_white: int  # as these two times 10 to the power of the next; none if they are equal
    stretch_exponent: int  # from -128 to 127
    detail_of: int  # a label, for the answer to a request: these three are copied from it
    detail_left: int
    detail_top: int
    buffer: int  # budgets that a frame of `ordered-video` may borrow from later ones; at most 32


class Model(Struct):
    """One scheme's tables, from a model bundle."""

    identity: int  # names the first two tables in the stream, since parsing depends on them
    version: int  # the oldest version of the format whose decoders have them
    entropy: ConstU16
    quantizer: ConstI32  # or the network that picks among the entropy tables
    rate: ConstI32
    network: ConstI32
    sizing: ConstI32


class Strip(Struct):
    """One row of blocks of one plane."""

    pixels: ConstU8
    stride: int
    width: int
    height: int
    plane: int  # 0 is luma, 1 is Cb and 2 is Cr
    index: int  # counted from the top of the plane


class Lane(Struct):
    """One packet being filled, with its range coder."""

    buffer: U8
    packet: U8  # inside the buffer, past the room for prefixes and framing
    length: int  # 0 while no packet is open
    capacity: int
    low: int
    span: int
    fresh: int  # FRESH until the packet holds a whole unit; STUCK once no more can follow


class Mark(Struct):
    """Where a lane stood before the unit that is being written."""

    length: int
    low: int
    span: int
    byte: int


class Workspace(Struct):
    """For a camera's life: the caller's memory, from which every buffer is carved."""

    memory: U8
    size: int
    used: int


class Shot(Struct):
    """For one picture: what the caller says of it, and its place in a clip."""

    source: ConstU8  # the caller's, like the note and the focus
    note: ConstU8
    focus: ConstI32  # the left, top, width and height of each box
    source_length: int
    note_length: int
    focus_count: int
    picture_id: int  # it keeps this picture's packets apart from its neighbours'
    closing: int  # the clip's frames from this one on, or 0 if its end is not near
    frame_type: int


class Geometry(Struct):
    """For one picture: the size at which it is coded."""

    least_scale: int
    scale: int
    width: int
    height: int
    planes: int
    columns: int  # luma blocks across
    luma_blocks: int
    blocks: int


class Feeding(Struct):
    """For one strip: the caller's rows, on their way to becoming it."""

    row: int  # the first row of the strip that is wanted next, or -1 when the picture is done
    strip_index: int
    strips_waiting: int
    luma_stride: int
    luma_rows: ConstU8  # the strip of luma that is ready
    shrinker: U8  # the sums of a row of cells in each plane, and then the rows that go into them
    unpacked: U8  # a few rows, of a format that is converted in two steps
    luma: U8
    chroma: U8
    cb: ConstU8  # the caller's strips of a planar format,
    cr: ConstU8
    chroma_stride: int  # or 0 if they lie in the whole frame


class Heads(Struct):
    """For one picture: what goes before the bodies of its packets."""

    description: U8
    description_length: int
    parameter_bytes: int
    spacing: int  # packets from one description to the next
    key: int
    text_left: int
    lone_length: int
    lone: U8  # the kinds of those that went in packets of their own, and may come again


class Writer(Struct):
    """For one pass that codes: the open packets, and what they have taken of the budget."""

    budget: int  # what parity leaves for the picture
    cap: int
    spent: int
    held: int  # bytes of the budget that the present block must leave for later ones
    overhead: int  # about how many of the bytes so far are not the scheme's own
    limit: int  # the length beyond which the present lane's packet, or the budget, would overflow
    ran_out: int  # 1 if the budget did not hold every block whole
    opened: int  # packets
    sent: int
    rehearsal: int  # 1 counts the bytes of packets without sending them
    lane_count: int
    stop_bits: int
    packet_overhead: int  # the most that closing and framing add to a packet
    mark: Mark
    lanes: Four[Lane]


class Parity(Struct):
    """For one picture: its groups of packets, and the sums of the present one."""

    groups: int
    groups_sent: int
    group_size: int
    members: int  # packets in the present group
    rows: int
    length: int
    sums: U8


class Node(Struct):
    """For a camera's life. Every scheme's state starts with one, and all of it as zeros."""

    settings: Settings
    model: Model
    sink: Sink
    workspace: Workspace
    least_payload: int
    smallest_budget: int
    can_focus: int
    status: int  # of the latest picture
    block_index: int
    coded: Geometry
    shot: Shot
    feed: Feeding
    strip: Strip
    heads: Heads
    writer: Writer
    parity: Parity


@seldom
def carve(workspace: Workspace, size: int) -> U8:
    """Take bytes from the workspace. With no room this only counts, which sizes the workspace."""
    start = workspace.used
    workspace.used += (size + 3) & ~3
    return workspace.memory[start if workspace.used <= workspace.size else 0 :]


@inline
def carve_i16(workspace: Workspace, count: int) -> I16:
    return as_i16(carve(workspace, 2 * count))


@inline
def carve_i32(workspace: Workspace, count: int) -> I32:
    return as_i32(carve(workspace, 4 * count))
