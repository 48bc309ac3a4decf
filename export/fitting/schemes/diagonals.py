"""Fits the tables of efforts 1 and 2, and the network that picks among them.

The encoder's choices follow the tables, and the tables its choices, so this goes in rounds.
"""

from pathlib import Path
from typing import Any

import numpy as np

from decoder_server.stream.bodies import Bodies
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.parsers import PARSERS, describe
from decoder_server.stream.schemes.diagonal_packet import FIRST_INPUT, TRACE_FIELDS
from encoder_node.coding.bundle import Codebook, cumulative, entropy_file
from encoder_node.coding.schemes import VARIANTS, Scheme
from encoder_node.files.writing import write_json, write_output
from encoder_node.kernels.format.blocks import diagonals, heads
from encoder_node.kernels.format.blocks.rows import NEW_STEP
from encoder_node.kernels.format.description import FORMAT_VERSION
from encoder_node.kernels.format.symbols import SYMBOLS
from encoder_node.picture.pixels import Pixels
from export.fitting.entropy import PACKET_SIZES, PRIOR, TYPICAL_BYTES, frequencies_from
from export.fitting.samples import Collector, Samples, Trial, split
from export.fitting.scenes import training_scene
from export.fitting.schemes.ordered import NEW_STEP_SHARE, STEP_SHARES, draw_options
from export.tables import graphs, lowering

ROUNDS = 3  # the last counts symbols, and leaves the network as it is
STEPS_SHARE = 0.5  # of --steps, for each fit of the network
TRACED_SHARE = 0.4  # of the symbols of a tiny stream; more fit better, and take more memory
MODEL_WEIGHT = 30  # symbols that the network's own estimate of a table counts for
SHAPES = {
    1: (diagonals.SIMPLE_UNITS, diagonals.SIMPLE_INPUTS),
    2: (diagonals.RICH_UNITS, diagonals.RICH_INPUTS),
}


def fit_codebook(collector: Collector, scheme: Scheme, folder: Path, steps: int) -> dict[str, Any]:
    import torch

    from export.networks.contexts import ContextNetwork, bits_of, fit_contexts

    torch.manual_seed(collector.seed)
    network = ContextNetwork(*SHAPES[scheme.effort], quantizers=scheme.effort)
    file = folder / f"{scheme.stem}-contexts.onnx"
    counts, scores = np.tile(PRIOR, (scheme.entropy_tables, 1)), {}
    for number in range(ROUNDS + 1):
        counts[heads.FLAG_TABLES :] += MODEL_WEIGHT * network.shares()
        write_output(file, graphs.context_graph(network.matrix()))
        frequencies, table = frequencies_from(_completed(counts)), lowering.lower_contexts(file)
        if number == ROUNDS:
            break
        codebook = Codebook(
            cumulative(frequencies), np.array(table, np.int32), version=FORMAT_VERSION
        )
        photos = collector.collect(f"{scheme.stem}-symbols", _sample, scheme.stem, codebook)
        tallies, lines = zip(*(_unpack(photo, scheme) for photo in photos), strict=True)
        counts = np.sum(split(list(tallies))[0], axis=0)
        counts[: heads.FLAG_TABLES] += PRIOR
        if number < ROUNDS - 1:
            fitting, held_back = map(np.concatenate, split(list(lines)))
            fit_contexts(network, fitting, max(round(STEPS_SHARE * steps), 1))
            scores = dict(
                zip(("level_bits", "flag_bits"), bits_of(network, held_back), strict=True)
            )
            counts[heads.FLAG_TABLES :] = 0  # they were of the network before
    content = {"frequencies": frequencies.tolist(), "network": table}
    write_json(folder / entropy_file(scheme), content)
    return scores


def _completed(counts: Samples) -> Samples:
    """Trials have a fixed step and no budget, so they never change it or run out."""
    counts = counts.copy()
    own = counts[heads.HEAD_TABLES : heads.MEAN_TABLES]
    own[:, NEW_STEP] = NEW_STEP_SHARE * own.sum(1)
    counts[heads.STEP_TABLE] = STEP_SHARES
    counts[heads.FLAG_TABLES, 0] = 0.002 * counts[heads.FLAG_TABLES].sum()
    return counts


def _sample(pixels: Pixels, random: np.random.Generator, stem: str, codebook: Codebook) -> Samples:
    """The weighted tally, and then lines of the trace; all in one row."""
    scheme = VARIANTS[stem]
    tally, lines = np.zeros((scheme.entropy_tables, SYMBOLS)), []
    for packet_size in PACKET_SIZES:
        options = draw_options(scheme, packet_size, random)
        stream = Trial(training_scene(pixels, random), codebook, options).stream
        (picture,), _ = split_stream(stream)
        bodies = Bodies(describe(picture), picture.bodies(), codebook, is_traced=True)
        PARSERS[stem].parse(describe(picture), bodies)
        weight = TYPICAL_BYTES / 5 / (len(stream) + TYPICAL_BYTES / 5)
        tally += 5 * weight * bodies.tally
        traced = bodies.trace[bodies.trace[:, FIRST_INPUT - 1] != 0]  # a trait is never row 0
        lines.append(traced[random.random(len(traced)) < TRACED_SHARE * weight])
    return np.concatenate([tally, *lines], None, dtype=np.float32)


def _unpack(photo: Samples, scheme: Scheme) -> tuple[Samples, Any]:
    tally, lines = np.split(photo, [scheme.entropy_tables * SYMBOLS])
    return tally.reshape(-1, SYMBOLS).astype(float), lines.reshape(-1, TRACE_FIELDS).astype(
        np.int16
    )
