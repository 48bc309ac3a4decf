"""Fits the Gaussian schemes: Eq. 16 on real coded lengths, and the network on F4 (Chen 2020)."""

import zlib
from pathlib import Path

import numpy as np

from decoder_server.evaluation.quality import psnr
from decoder_server.methods.networks.passing import network_file
from decoder_server.methods.table import AUTO, method_for
from decoder_server.transforms.colour import to_bytes
from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES, Scheme
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.format.schemes.gaussian import ONE_ROW
from encoder_node.kernels.schemes.compressive.depths import DEPTHS, FIRST_DEPTH
from encoder_node.kernels.schemes.compressive.passes import PROBE_PER_MILLE
from encoder_node.kernels.schemes.gaussian import planning
from encoder_node.kernels.schemes.gaussian.planning import SMALLEST_EXTENT
from encoder_node.picture.pixels import Pixels
from export.fitting.mlp import fit_mlp
from export.fitting.planner import Planner
from export.fitting.samples import (
    Collector,
    Samples,
    Trial,
    r_squared,
    random_crop,
    split,
    spread_over,
)

PHOTOS = 110  # for a scheme's own block size; the paper fits on 100
RIDGE = 0.2  # strong, since an unusual picture must not get a wild plan
CROP = 256
PROBE = PROBE_PER_MILLE / 1000
REFERENCES = ((PROBE, 3), (0.4, 8))  # F4 is 0 at the first and 1 at the second (Eq. 21)
PAPERS_SUBRATES = 0.41  # the scores are taken up to here, to compare with the paper's
HIGHEST_SUBRATE = 0.8
USUAL_RATES = (0.08, 1.3)
SUBRATES_PER_DEPTH = 4
LABELLED = 128  # the side of the middle part, which alone is reconstructed, to save time
SUBRATE, DEPTH, VARIANCE, LOG_VARIANCE, MEAN, EXTENT, LENGTH, PSNR = range(8)
EQ16_TERMS = 7


def draw_options(scheme: Scheme, packet_size: int, random: np.random.Generator) -> Options:
    return Options(
        scheme.name,
        gray=True,
        packet_size=packet_size,
        subrate=float(np.exp(random.uniform(np.log(0.02), np.log(0.4)))),
        bit_depth=int(random.integers(FIRST_DEPTH, FIRST_DEPTH + DEPTHS + 1)),
    )


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    arguments = scheme.name, block, bundle.codebook(scheme), bundle.folder
    network_bytes = bundle.path(network_file(bundle)).read_bytes()
    labeller = zlib.crc32(network_bytes)  # so that old labels are not reused
    photos = collector.collect(
        f"{scheme.name}-{block}",
        sample,
        *arguments,
        labeller,
        most=PHOTOS if block == scheme.blocks[0] else PHOTOS // 3,
    )
    fitting, held_back = split(photos)
    rows = np.concatenate(fitting)
    weights = np.concatenate([relevance(photo) for photo in fitting])
    relative = weights / np.maximum(rows[:, LENGTH], 1)  # as the error in a file's size is
    rate = np.linalg.lstsq(terms(rows) * relative[:, None], rows[:, LENGTH] * relative)[0][:, None]
    plain = terms(rows)[:, :EQ16_TERMS]
    eq16 = np.linalg.lstsq(plain * relative[:, None], rows[:, LENGTH] * relative)[0]
    network = None
    if scheme.network_length:
        inputs, targets = network_inputs(rows, block), relative_psnr(fitting)
        network = fit_mlp(inputs, targets, collector.seed, RIDGE, np.sqrt(weights))

    held_back = [photo[photo[:, SUBRATE] <= PAPERS_SUBRATES] for photo in held_back]
    rows = np.concatenate(held_back)
    scores = {
        "r2_eq12": r_squared(rows[:, LENGTH], equation_12(rows)),
        "r2_eq16": r_squared(rows[:, LENGTH], terms(rows)[:, :EQ16_TERMS] @ eq16),
        "r2_eq16_with_logarithms": r_squared(rows[:, LENGTH], terms(rows) @ rate[:, 0]),
    }
    if network:
        scores["r2_f4"] = r_squared(relative_psnr(held_back), network(network_inputs(rows, block)))
    return Planner(rate, network, scores)


def sample(
    pixels: Pixels,
    random: np.random.Generator,
    scheme: str,
    block: int,
    codebook: Codebook,
    folder: Path,
    labeller: int,
) -> Samples:
    """One row for each trial of one photo, the two references first."""
    crop = random_crop(to_gray(pixels), CROP, random)
    bundle = Bundle(folder)
    reconstruct = method_for(AUTO, SCHEMES[scheme])
    plans = list(REFERENCES)
    for depth in range(FIRST_DEPTH, FIRST_DEPTH + DEPTHS):
        subrates = spread_over((PROBE, HIGHEST_SUBRATE), SUBRATES_PER_DEPTH, random)
        plans += [(subrate, depth) for subrate in subrates]
    rows = []
    for subrate, depth in plans:
        subrate = max(round(subrate * block**2), round(PROBE * block**2)) / block**2
        trial = Trial(
            crop, codebook, Options(scheme, block=block, subrate=subrate, bit_depth=depth)
        )
        trial.call(planning.find_features)
        state = trial.encoder.state
        length = trial.payload_bits() / (subrate * crop.size)
        middle = slice((CROP - LABELLED) // 2 // block, (CROP + LABELLED) // 2 // block)
        plane = trial.parsed().planes[0].window(middle, middle)
        original = crop[middle.start * block :, middle.start * block :][:LABELLED, :LABELLED]
        quality = psnr(original, to_bytes(reconstruct(plane, bundle, None)))
        features = state.variance, state.log_variance_q8, state.mean_q2, state.extent
        rows.append([subrate, depth, *features, length, quality])
    return np.array(rows)


def relevance(photo: Samples) -> Samples:
    """Near 1 for trials that a planner might choose: at a usual rate, and near the best there."""
    rates = photo[:, SUBRATE] * photo[:, LENGTH]
    order = np.argsort(rates)
    best = np.maximum.accumulate(photo[order, PSNR])
    shortfall = np.interp(rates, rates[order], best) - photo[:, PSNR]
    usual = (USUAL_RATES[0] < rates) & (rates < USUAL_RATES[1])
    return np.maximum(np.exp(-shortfall) * np.where(usual, 1, 0.1), 0.02)


def terms(rows: Samples) -> Samples:
    """Eq. 16's, in the order of its coefficients, and then two logarithms of Eq. 15."""
    depth, extent = rows[:, DEPTH], rows[:, EXTENT]
    inverse_square = (SMALLEST_EXTENT / np.maximum(extent, SMALLEST_EXTENT)) ** 2
    columns = depth, (2**depth - 1) ** 2, 1 / rows[:, SUBRATE], rows[:, VARIANCE], extent
    logarithms = rows[:, LOG_VARIANCE] / 256, np.log2(np.maximum(extent, SMALLEST_EXTENT))
    return np.column_stack([*columns, inverse_square, np.ones(len(rows)), *logarithms])


def equation_12(rows: Samples) -> Samples:
    probe_count = CROP * CROP * PROBE
    variance = rows[:, VARIANCE] * (probe_count - PROBE / rows[:, SUBRATE]) / (probe_count - 1)
    relative = (2 ** rows[:, DEPTH] - 1) ** 2 * variance / np.maximum(rows[:, EXTENT], 1) ** 2
    return np.log2(2 * np.pi * np.exp(1) * (relative + 1 / 12)) / 2


def network_inputs(rows: Samples, block: int) -> Samples:
    """As `score_plan` forms them."""
    rates = [log2_q8(round(subrate * block**2 * ONE_ROW)) for subrate in rows[:, SUBRATE]]
    return np.column_stack([rates, rows[:, DEPTH], rows[:, LOG_VARIANCE], rows[:, MEAN]])


def relative_psnr(photos: list[Samples]) -> Samples:
    """F4."""
    qualities = (rows[:, PSNR] for rows in photos)
    return np.concatenate([(f - f[0]) / max(abs(f[1] - f[0]), 1) for f in qualities])


def lower_rate(weights: Samples) -> Samples:
    """The table that `plan_gaussian` reads."""
    c1, c2, c3, c4, c5, c6, c7, *per_logarithm = weights[:, 0]
    depths = np.arange(FIRST_DEPTH, FIRST_DEPTH + DEPTHS)
    finer = 1 << planning.COEFFICIENT_BITS
    table = [
        *(c1 * depths + c2 * (2**depths - 1) ** 2 + c7),
        c3,
        c4 * finer,
        c5 * finer,
        c6,
        *per_logarithm,
    ]
    return np.array(table) * (1 << planning.LENGTH_BITS)
