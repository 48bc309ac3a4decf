"""Scheme `learned`: its side bits, and the layout of its quantizer's table."""

from encoder_node.kernels.core.subset import inline

PARAMETER_BYTES = 4
SIDE_BITS = 2
WINDOW_BITS = 3 * SIDE_BITS


FIRST_DEPTH, LAST_DEPTH = 2, 8
SIDE_ROWS = 10  # M0: the measurements from which a block's location and scale are estimated
CHANNELS = 3
SIGNAL_BITS = 12  # fraction bits of signals and weights; a signal of 1 is 64 grey levels
LEAK_BITS = 4
WINDOWS = 8  # the side bits of a block and of its two neighbours

# An estimator is its hidden rows of weights, each with its bias last; its output row; and the
# value at which its 1-6-6-1 network crosses from 0 to 1.
OUTPUT_ROW = CHANNELS * (SIDE_ROWS + 1)
CROSSING = OUTPUT_ROW + CHANNELS + 1
ESTIMATOR_LENGTH = CROSSING + 1
# Each bit depth has these, and then the 2^b - 1 inputs at which the CDF network's index rises.
LOCATION_ESTIMATOR = 0
SCALE_ESTIMATOR = ESTIMATOR_LENGTH
LOCATIONS = 2 * ESTIMATOR_LENGTH
INVERSE_SCALES = LOCATIONS + WINDOWS
USUAL_STEP = INVERSE_SCALES + WINDOWS  # of a uniform quantizer with the same error
THRESHOLDS = USUAL_STEP + 1


@inline
def start_of_depth(bit_depth: int) -> int:
    return (THRESHOLDS - 1) * (bit_depth - FIRST_DEPTH) + (1 << bit_depth) - (1 << FIRST_DEPTH)


QUANTIZER_LENGTH = start_of_depth(LAST_DEPTH + 1)
