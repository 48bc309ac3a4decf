"""The variance of the probe's measurements, which every plan starts from."""

from encoder_node.kernels.core.arithmetic import add_to_mean, log2_q8, start_mean
from encoder_node.kernels.core.subset import kernel
from encoder_node.kernels.format.schemes.gaussian import MEASUREMENT_BITS
from encoder_node.kernels.schemes.compressive.state import Compressive

QUIET_VARIANCE = 48  # a block that changes less costs no fewer bits, at the usual steps


@kernel
def find_variance(state: Compressive) -> None:
    """The variance of what will be coded: measurements, or for DPCM their differences."""
    start_mean(state.average, state.node.coded.luma_blocks * state.probe_rows)
    start_mean(state.log_average, state.node.coded.luma_blocks)
    before = state.measurements
    for block in range(state.node.coded.blocks):
        if state.plane_of_block[block] == 0:
            probe = state.measurements[block * state.most_rows :]
            total = 0
            if state.predictive != 0:
                for row in range(state.probe_rows):
                    change = (probe[row] - before[row]) >> MEASUREMENT_BITS
                    total += change * change
                add_to_mean(state.log_average, log2_q8(total // state.probe_rows + QUIET_VARIANCE))
            else:
                for row in range(state.probe_rows):
                    total += (probe[row] >> MEASUREMENT_BITS) * (probe[row] >> MEASUREMENT_BITS)
            add_to_mean(state.average, total)
            before = probe
    mean = state.mean_q2 >> MEASUREMENT_BITS if state.predictive == 0 else 0
    state.variance = max(state.average.value - mean * mean, 0)
    # DPCM's coder follows each block's own variance, so its bits follow their geometric mean.
    state.log_variance_q8 = state.log_average.value
    if state.predictive == 0:
        state.log_variance_q8 = log2_q8(state.variance + 1)
