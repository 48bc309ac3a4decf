"""Fits scheme `ordered`: each zone's curve of bits, and the network that scores the zones."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import VARIANTS, Scheme
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.format.blocks import rows as contexts
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.kernels.schemes.ordered import planning
from encoder_node.kernels.schemes.ordered.rate_model import (
    BINS,
    KNOT_BITS,
    KNOTS,
    LOWEST_EXCESS,
    ZONES,
)
from encoder_node.picture.pixels import Pixels
from export.fitting.mlp import fit_mlp
from export.fitting.planner import PLANNER_PHOTOS, Planner
from export.fitting.samples import (
    Collector,
    Samples,
    Trial,
    integers_at,
    r_squared,
    random_crop,
    split,
)

PATCH = 160  # small, so that the fit sees how single blocks differ
PATCHES_PER_ZONE = 16
SMOOTHNESS = 0.02
CROP = 320
CURVE_DEPTHS = range(3, 11)
RATES_PER_PHOTO = 8
WORST_LOSS = 1.0  # dB; the network need not tell bad zones from worse ones
NEW_STEP_SHARE = 0.01
STEP_SHARES = 0.65 ** np.arange(SYMBOLS) + 0.005


def draw_options(scheme: Scheme, packet_size: int, random: np.random.Generator) -> Options:
    depth = random.choice([4, 5, 6, 7, 8, 9, 10], p=[0.06, 0.2, 0.28, 0.26, 0.14, 0.04, 0.02])
    return _options(scheme, SIDE, int(depth), packet_size)


def complete_counts(counts: Samples) -> None:
    """Trials have a fixed step, so they never give the symbols that feedback needs."""
    rows = counts[contexts.ROWS_TABLES : contexts.FIRST_LENGTH_TABLES]
    rows[:, contexts.NEW_STEP] = NEW_STEP_SHARE * rows.sum(1)
    counts[contexts.STEP_TABLE] = STEP_SHARES


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    """Only effort 0 chooses among zones, so the others have one curve in every place."""
    codebook = bundle.codebook(scheme)
    patches = collector.collect(f"{scheme.stem}-bits", _sample_bits, scheme.stem, codebook)
    fitting, held_back = (np.concatenate(part, axis=1) for part in split(patches))
    curves = np.column_stack([_fit_curve(zone[:, :-1], zone[:, -1]) for zone in fitting])
    predicted = np.einsum("zpk,kz->zp", held_back[..., :-1], curves)
    scores = {"r2_log_bits": r_squared(np.log(held_back[..., -1]), np.log(predicted + 1))}
    if scheme.effort:
        return Planner(curves.repeat(len(ZONES), 1), None, scores)

    fitting, held_back = collector.rows(
        "ordered-zones", _sample_zones, codebook, most=PLANNER_PHOTOS
    )
    network = fit_mlp(fitting[:, :-1], fitting[:, -1], collector.seed)
    scores["r2_zone_score"] = r_squared(held_back[:, -1], network(held_back[:, :-1]))
    return Planner(curves, network, scores)


def lower_rate(weights: Samples) -> Samples:
    """The table that `block_bits_q4` reads."""
    return weights.T.ravel() * 16


def _options(scheme: Scheme, zone: int, depth: int, packet_size: int | None = None) -> Options:
    plan: dict[str, Any] = {"subrate": zone**2 / AREA, "bit_depth": depth, "effort": scheme.effort}
    return Options(scheme.name, packet_size=packet_size, **plan)


def _sample_bits(
    pixels: Pixels, random: np.random.Generator, stem: str, codebook: Codebook
) -> Samples:
    """For each zone and patch: its number of blocks at each knot, and then its bits."""
    gray, scheme = to_gray(pixels), VARIANTS[stem]
    zones = [SIDE] if scheme.effort else ZONES.values
    rows = np.zeros((len(zones), PATCHES_PER_ZONE, KNOTS + 1))
    for index, patch in np.ndindex(rows.shape[:2]):
        depth = int(random.integers(2, 12) if patch % 4 == 0 else random.integers(5, 9))
        trial = Trial(
            random_crop(gray, PATCH, random), codebook, _options(scheme, zones[index], depth)
        )
        trial.call(planning.count_levels)
        state = trial.encoder.state
        histogram = integers_at(state.histogram, BINS)
        knots = np.arange(BINS) - (state.coder.step_index + LOWEST_EXCESS >> KNOT_BITS)
        np.add.at(rows[index, patch], knots.clip(0, KNOTS - 1), np.array(histogram))
        rows[index, patch, -1] = trial.payload_bits()
    return rows


def _fit_curve(blocks: Samples, bits: Samples) -> Samples:
    """A rising, smooth curve, without bias in the sum over a picture."""
    from_rises = np.tri(KNOTS)
    bends = np.diff(np.eye(KNOTS)[1:], axis=0) * SMOOTHNESS
    expected = np.full(len(bits), bits.mean())
    for _ in range(4):
        design = np.vstack([blocks @ from_rises / expected[:, None], bends])
        rises = nnls(design, np.append(bits / expected, np.zeros(len(bends))))[0]
        expected = blocks @ from_rises @ rises + blocks.sum(1)
    return from_rises @ rises


def _sample_zones(pixels: Pixels, random: np.random.Generator, codebook: Codebook) -> Samples:
    """Rows of the network's inputs, as `plan_ordered` forms them, and the score it should give."""
    crop = random_crop(to_gray(pixels), CROP, random)
    log_rates = random.uniform(-5.5, 1.5, RATES_PER_PHOTO)
    qualities = []
    for zone in ZONES.values:
        trials = [
            Trial(crop, codebook, _options(VARIANTS["ordered"], zone, depth))
            for depth in CURVE_DEPTHS
        ]
        rates = np.log2([trial.payload_bits() / crop.size for trial in trials])
        curve = [trial.quality(crop, Bundle()) for trial in trials]
        qualities.append(np.interp(log_rates, rates, curve))
    state = trials[0].encoder.state
    return np.array(
        [
            [zone, round(256 * log_rate), state.variance_q8, state.mean_q4, -np.sqrt(loss)]
            for zone, quality in zip(ZONES.values, qualities, strict=True)
            for log_rate, loss in zip(
                log_rates, (qualities[-1] - quality).clip(0, WORST_LOSS), strict=True
            )
        ]
    )
