"""The planner's 4-6-6-1 tanh network (Chen 2020, Eq. 23) in fixed point.

Its table holds each input's offset and gain, each layer's rows of weights with their bias last,
and tanh from 0 to 4.
"""

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import I32, ConstI32, kernel, mul_shift, seldom

INPUTS = 4
HIDDEN = 6
SIGNAL_BITS = 12
WEIGHT_BITS = 11
GAIN_BITS = 12
MAX_SIGNAL = 4 << SIGNAL_BITS  # standardised inputs saturate at four deviations
MAX_WEIGHT = 8 << WEIGHT_BITS  # keeps a neuron's sum within 32 bits
TANH_STEP_BITS = 8
FIRST_LAYER = 2 * INPUTS
SECOND_LAYER = FIRST_LAYER + HIDDEN * (INPUTS + 1)
LAST_LAYER = SECOND_LAYER + HIDDEN * (HIDDEN + 1)
TANH = LAST_LAYER + HIDDEN + 1
NETWORK_LENGTH = TANH + (MAX_SIGNAL >> TANH_STEP_BITS) + 1
SIGNALS = INPUTS + 2 * HIDDEN


@kernel
def neuron(weights: ConstI32, signals: ConstI32, count: int) -> int:
    total = 1 << (WEIGHT_BITS - 1)
    for index in range(count):
        total += weights[index] * signals[index]
    return (total >> WEIGHT_BITS) + weights[count]


@seldom
def activate(network: ConstI32, value: int) -> int:
    size = min(abs(value), MAX_SIGNAL - 1)
    knot = network[TANH + (size >> TANH_STEP_BITS) :]
    between = size & ((1 << TANH_STEP_BITS) - 1)
    result = knot[0] + ((knot[1] - knot[0]) * between >> TANH_STEP_BITS)
    return result if value >= 0 else -result


@seldom
def predict_quality(network: ConstI32, signals: I32) -> int:
    """The score, with 12 fraction bits, of the first four signals. The rest are scratch."""
    for index in range(INPUTS):
        standard = mul_shift(signals[index] - network[index], network[INPUTS + index], GAIN_BITS)
        signals[index] = clamp(standard, -MAX_SIGNAL, MAX_SIGNAL)
    first = signals[INPUTS:]
    second = first[HIDDEN:]
    for index in range(HIDDEN):
        weights = network[FIRST_LAYER + index * (INPUTS + 1) :]
        first[index] = activate(network, neuron(weights, signals, INPUTS))
    for index in range(HIDDEN):
        weights = network[SECOND_LAYER + index * (HIDDEN + 1) :]
        second[index] = activate(network, neuron(weights, first, HIDDEN))
    return neuron(network[LAST_LAYER:], second, HIDDEN)
