"""Fits scheme `rrcvs`: the distortions of Eqs. 20 and 21, and real bits in place of Eq. 22."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls

from decoder_server.methods.table import AUTO, method_for
from decoder_server.sensing.operators import to_blocks
from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import Scheme
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.format.schemes.rrcvs import (
    AREA,
    COUNT_CLASSES,
    COUNT_TABLES,
    COUNTS,
    QP_CLASSES,
    QP_TABLES,
    SIDE,
)
from encoder_node.kernels.schemes.rrcvs.planning import COMPLEX_LEVEL, KNOTS
from encoder_node.picture.pixels import Pixels
from export.fitting.clips import FPS, training_clip
from export.fitting.planner import Planner
from export.fitting.samples import Collector, Samples, Trial

PHOTOS = 80
TRIALS_PER_PHOTO = 3
COMPLEX_DEVIATION = 2 ** (COMPLEX_LEVEL / 256) / 16
EXPONENTS = np.arange(0.05, 1, 0.05)  # C5
FIRST_CONSTANTS = 0.6, -0.3, 0.3, 0.05, 0.5
KNEES = (1, 4, 16)  # of the bits' curve, each a term log2(1 + knee (V / step)^2)
IS_KEY, SUBRATE, QP, DEVIATION, DISTORTION, FRAME_BITS = range(6)


def draw_options(scheme: Scheme, packet_size: int, random: np.random.Generator) -> Options:
    """Fixed plans give no statistics of the choices, so those tables stay broad."""
    subrate, depth = random.uniform(0.03, 0.5), int(random.integers(3, 8))
    return Options(scheme.name, packet_size=packet_size, subrate=subrate, bit_depth=depth, fps=FPS)


def complete_counts(counts: Samples) -> None:
    """A block's count and QP are most like the last block's, and a count is often the least."""
    for first, classes in (COUNT_TABLES, COUNT_CLASSES), (QP_TABLES, QP_CLASSES):
        distances = np.abs(np.arange(classes + 1)[:, None] - np.arange(classes))
        tables = counts[first : first + classes + 1]
        tables[:] = 0
        tables[:, :classes] = 0.4**distances + (distances == 0) + 0.02
        tables[-1, :classes] = 1
    counts[COUNT_TABLES:QP_TABLES, :2] += 0.3


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    arguments = bundle.codebook(scheme), bundle, collector.clips
    fitting, held_back = collector.rows("rrcvs-blocks", _sample, *arguments, most=PHOTOS)
    subrates = np.array(COUNTS.values) / AREA
    table = []
    scores: dict[str, float] = {}
    for name, with_power, belongs in TYPES:
        rows, others = (
            r[belongs(r) & is_resolved(r)] for r in (f.reshape(-1, 6) for f in (fitting, held_back))
        )
        weights, exponent = fit_distortion(
            rows if len(rows) else fitting.reshape(-1, 6), with_power
        )
        of_qp = weights[0] * np.sqrt(subrates)
        of_deviation = _shares(subrates.clip(0.1), exponent) @ weights[1:]
        of_deviation[:2] = 1, 1 if name == "key" else (1 + of_deviation[2]) / 2
        table.append(np.column_stack([of_qp, of_deviation.clip(0.01, 1)]).ravel())
        scores |= {f"{name}_c{i}": round(c, 3) for i, c in enumerate([*weights, exponent], 1)}
        if len(others) > 1:
            predicted = distortion_of(others, weights, exponent)
            scores[f"{name}_pcc"] = round(np.corrcoef(predicted, others[:, DISTORTION])[0, 1], 4)
    table.append(_fit_lengths(fitting))
    return Planner(np.concatenate(table)[:, None], None, scores)


def lower_rate(weights: Samples) -> Samples:
    """The table that `choose_plan` reads."""
    return np.concatenate([weights[:-KNOTS, 0] * 256, weights[-KNOTS:, 0] * 16])


def is_resolved(rows: Samples) -> Any:
    """Where the step dwarfs the block nothing is sent, and the errors no longer add."""
    return rows[:, DEVIATION] > rows[:, QP]


def distortion_terms(rows: Samples, exponent: float) -> Samples:
    """Those of C1 to C4 in Eq. 20. With an exponent of 0 there is no C4, which is Eq. 21."""
    sampling = rows[:, DEVIATION, None] * _shares(rows[:, SUBRATE], exponent)
    return np.column_stack([np.sqrt(rows[:, SUBRATE]) * rows[:, QP], sampling])


def fit_distortion(rows: Samples, with_power: bool) -> tuple[Samples, float]:
    """Errors count in decibels, so that neither quiet blocks nor busy ones have all the say."""

    def errors(constants: Samples) -> Samples:
        predicted = distortion_of(rows, constants[:4], constants[4] * with_power)
        return np.log((predicted + 1) / (rows[:, DISTORTION] + 1))

    limits = (0, -9, -9, -9, EXPONENTS[0]), (9, 9, 9, 9, 1)
    constants = least_squares(errors, FIRST_CONSTANTS, bounds=limits).x
    return constants[:4] * (1, 1, 1, with_power), constants[4] * with_power


def distortion_of(rows: Samples, weights: Samples, exponent: float) -> Samples:
    """As the node has it: the two errors are independent, so their squares add."""
    terms = distortion_terms(rows, exponent) * weights
    return np.hypot(terms[:, 0], terms[:, 1:].sum(1))


def block_samples(
    frames: list[Pixels], codebook: Codebook, bundle: Bundle, tenths: int, qp_class: int
) -> Samples:
    """For a key frame and a CS frame of grey, whole blocks: frames x blocks x columns."""
    subrate, depth = COUNTS[1 + tenths] / AREA, QP_CLASSES - qp_class
    trial = Trial(frames[0], codebook, Options("rrcvs", subrate=subrate, bit_depth=depth, fps=FPS))
    key = frames[0].astype(np.float32)
    results = []
    for is_key, truth in (True, key - 128), (False, frames[1] - key):
        if not is_key:
            trial.encode(frames[1])
        (plane,) = trial.parsed().planes
        restored = method_for(AUTO, trial.encoder.scheme)(plane, bundle, None)
        blocks, errors = (
            to_blocks(p, (SIDE, SIDE)).reshape(-1, AREA) for p in (truth, restored - truth)
        )
        deviations = blocks.std(1) if is_key else np.sqrt(np.square(blocks).mean(1))
        distortions = np.sqrt(np.square(errors).mean(1))
        columns = is_key, subrate, 2**qp_class, deviations, distortions, trial.payload_bits()
        results.append(np.column_stack(np.broadcast_arrays(*columns)))
    return np.array(results)


def _sample(
    pixels: Pixels,
    random: np.random.Generator,
    codebook: Codebook,
    bundle: Bundle,
    files: list[Path],
) -> Samples:
    plans = random.integers((1, 0), (9, 6), (TRIALS_PER_PHOTO, 2))
    clips = (training_clip(to_gray(pixels), files, 2, random) for _ in plans)
    return np.concatenate(
        [
            block_samples(clip, codebook, bundle, *plan)
            for clip, plan in zip(clips, plans, strict=True)
        ]
    )


def _shares(subrates: Samples, exponent: float) -> Samples:
    power = subrates**-exponent if exponent else 0 * subrates
    return np.column_stack([subrates, np.ones(len(subrates)), power])


def _length_terms(ratios: Samples) -> Samples:
    """`ratios` are V over the step."""
    return np.stack([np.log2(1 + knee * ratios**2) for knee in KNEES] + [1 + 0 * ratios], -1)


def _fit_lengths(frames: Samples) -> Samples:
    terms = _length_terms(frames[..., DEVIATION] / (2 * frames[..., QP])).mean(1)
    bits = frames[:, 0, FRAME_BITS] / (frames[:, 0, SUBRATE] * AREA * frames.shape[1])
    weights = nnls(terms / (bits[:, None] + 0.2), bits / (bits + 0.2))[0]
    return _length_terms(2 ** ((np.arange(KNOTS) + 0.5) / 4) / 32) @ weights


TYPES: tuple[tuple[str, bool, Callable[[Samples], Any]], ...] = (
    ("key", True, lambda rows: rows[:, IS_KEY] == 1),
    (
        "simple",
        False,
        lambda rows: (rows[:, IS_KEY] == 0) & (rows[:, DEVIATION] < COMPLEX_DEVIATION),
    ),
    (
        "complex",
        True,
        lambda rows: (rows[:, IS_KEY] == 0) & (rows[:, DEVIATION] >= COMPLEX_DEVIATION),
    ),
)
