"""The state of scheme `ordered`."""

from encoder_node.kernels.blocks.state import BlockCoder
from encoder_node.kernels.core.subset import I32, U8, Struct

# The stages of a picture. TRYING and SETTLING each probe a size and rehearse it in one pass.
SURVEYING, PROBING, TRYING, SETTLING, REHEARSING, REHEARSING_AGAIN, SENDING = range(7)


class Steering(Struct):
    """For the pass that sends a picture: bits by the rate model, against real ones."""

    predicted_left: int
    predicted_at_look: int
    predicted_done: int
    recent_predicted: int
    recent_real: int
    bytes_before: int


class Rehearsed(Struct):
    """For one picture: the blocks whose real costs are known."""

    costs: U8  # in one pass, the forecast's memory
    first: int
    step_index: int
    real_q2: int  # bits of those not yet coded,
    model: int  # and what the rate model made of them


class Ordered(Struct):
    """For a camera's life. Only one pass keeps anything from one picture to the next."""

    coder: BlockCoder
    steering: Steering
    rehearsed: Rehearsed
    levels: U8  # each block's activity, from the probe
    histogram: I32  # of the levels of the blocks not yet coded
    trials: I32  # what the survey keeps of the sizes that it tries
    has_history: int
    stage: int
    mean_q4: int
    variance_q8: int
    zone_index: int
    misfit_q8: int  # log2 of real bits over predicted ones, as of the previous picture
    colourfulness: int  # how far any chroma sample is from grey
