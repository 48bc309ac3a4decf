"""Trains the refiner on crops that went through the real encoder, some of them losing packets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from decoder_server.methods.linear.inverse_transform import invert
from decoder_server.methods.networks.refiner import (
    BLOCK_FACTS,
    PIXEL_FACTS,
    REFINER_FILE,
    network_inputs,
    output_gains,
)
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.partitions import basis_of
from decoder_server.transforms.colour import YCC_FROM_RGB, halve, pad_to, to_bytes
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES
from encoder_node.files.writing import write_output
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.format.blocks.partitions import WHOLE
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from export.fitting.samples import Collector, Trial, split
from export.networks.crops import Crops
from export.networks.loop import fast_products, train_network
from export.networks.onnx_export import to_onnx
from export.networks.refiner import Refiner

CROP = 96
BATCH = 10
CHROMA_SHARE = 0.18
CUT_SHARE = 0.25  # of pictures that end inside their last blocks
LOSSY_SHARE = 0.3
GAP_ERROR = 300  # a typical squared error where a block is missing
VALIDATION_BATCHES = 20
EFFORT_SHARES = 0.25, 0.2, 0.55
INPUTS = "pixels", "blocks", "sent"


def train_refiner(collector: Collector, bundle: Bundle, steps: int) -> dict[str, float]:
    torch.manual_seed(collector.seed)
    network = Refiner()
    fitting, held_back = split(collector.photos)
    examples = RefinerExamples(fitting, bundle, collector.seed)

    def batch_loss(random: np.random.Generator) -> Tensor:
        batch = examples.batch(random)
        errors = (_changes(network, batch) - batch["errors"]) ** 2
        return (errors * (batch["weight"] + batch["missing"] / GAP_ERROR)).mean()

    train_network(network, batch_loss, steps, collector.work / "refiner.pt", collector.seed)
    write_output(bundle.folder / REFINER_FILE, export_refiner(network))
    return _validate(network, RefinerExamples(held_back, bundle, collector.seed + 1), steps)


def _changes(network: Refiner, batch: dict[str, Tensor]) -> Tensor:
    """To the measurements, as decoder_server.methods.networks.refiner makes them."""
    with fast_products():
        pictures = network(*(batch[name] for name in INPUTS)).float()
    blocks = (
        functional.pixel_unshuffle(pictures, SIDE).unflatten(1, (2, AREA)).permute(0, 3, 4, 1, 2)
    )
    measured = torch.empty(blocks.shape)
    for partition in batch["partitions"].unique():
        own = batch["partitions"] == partition
        measured[own] = blocks[own] @ torch.from_numpy(basis_of(int(partition))).T
    return (measured * batch["gains"]).sum(3)


class RefinerExamples:
    def __init__(self, photos: list[Path], bundle: Bundle, seed: int) -> None:
        self.crops = Crops(photos, seed)
        self.codebooks = [bundle.codebook(scheme) for scheme in SCHEMES["ordered"].efforts]

    def batch(self, random: np.random.Generator) -> dict[str, Tensor]:
        examples = [self._example(random) for _ in range(BATCH)]
        return {
            name: torch.tensor(np.stack([example[name] for example in examples])).float()
            for name in examples[0]
        }

    def _example(self, random: np.random.Generator) -> dict[str, Any]:
        octaves = np.clip(random.normal(5.4, 1.1), 1.5, 8.7)  # of the step
        chroma = random.random() < CHROMA_SHARE
        crop = (
            self.crops.draw(2 * CROP, random) if chroma else to_gray(self.crops.draw(CROP, random))
        )
        if not chroma and random.random() < CUT_SHARE:
            height, width = CROP - random.choice([0, 15, 15, *range(SIDE)], 2)
            crop = crop[:height, :width]
        # A bit depth gives whole octaves only, so the crop is dimmed and the result scaled back.
        gain = np.float32(2 ** (octaves % 1))
        dimmed = to_bytes((crop - np.float32(128)) / gain + 128)
        effort = int(random.choice(len(EFFORT_SHARES), p=EFFORT_SHARES))
        options = Options(subrate=1, bit_depth=12 - int(octaves), effort=effort)
        trial = Trial(dimmed, self.codebooks[effort], options)
        planes = [
            replace(p, values=p.values * gain, step=p.step * gain) for p in trial.parsed().planes
        ]
        if chroma and len(planes) == 1:  # the crop was grey
            return self._example(random)
        plane, luma, original = planes[0], None, (dimmed - np.float32(128)) * gain
        if chroma:
            index = int(random.integers(1, 3))
            plane, luma = planes[index], halve(invert(planes[0])) + np.float32(128)
            original = halve(original @ YCC_FROM_RGB[index])
        if random.random() < LOSSY_SHARE:
            _lose_packets(plane, random)
        start = invert(plane)
        target = pad_to(original, (CROP, CROP)) - plane.prediction(luma)
        # Errors count relative to what a whole picture would have at this step, as in PSNR.
        weight = plane.received * (2 if chroma else 1) / (0.55 * plane.step[..., None] ** 1.3)
        return network_inputs(plane, start, luma) | {
            "partitions": plane.partitions(),
            "gains": np.stack(output_gains(plane), 2),
            "errors": plane.sensing.forward(target) - plane.filled(start),
            "weight": weight,
            "missing": ~plane.received,
        }


def _lose_packets(plane: Measurements, random: np.random.Generator) -> None:
    """Scattered blocks, the units before or after a packet's edge, and now and then a strip."""
    rows, columns = np.divmod(np.arange(AREA), SIDE)
    units = np.maximum(rows + columns - 1, 0) if plane.effort else rows
    lost = random.random(plane.whole.shape) < random.choice([0.1, 0.15, 0.3])
    if random.random() < 0.08:
        lost[random.integers(len(lost))] = True
    for block in zip(*np.nonzero(lost), strict=True):
        is_early = units < random.integers(1, 8)
        kept = (False, is_early, ~is_early)[random.choice(3, p=[0.8, 0.1, 0.1])]
        plane.received[block] = kept
        if not plane.received[block][0] and plane.slopes is not None:
            plane.slopes[block] = 0
        if kept is False:
            plane.partitions()[block] = WHOLE
    plane.values[~plane.received] = 0
    plane.whole[:] = plane.received.all(2)


@torch.no_grad()
def _validate(network: Refiner, examples: RefinerExamples, steps: int) -> dict[str, float]:
    """Decibels gained over method `linear`."""
    sums = np.full((2, 2), 1e-9)
    for index in range(min(VALIDATION_BATCHES, steps)):
        batch = examples.batch(np.random.default_rng(index))
        for column, changes in enumerate((torch.zeros(1), _changes(network, batch))):
            errors = (changes - batch["errors"]) ** 2
            sums[:, column] += [float((errors * batch[key]).sum()) for key in ("weight", "missing")]
    received, missing = (10 * np.log10(sums[:, 0] / sums[:, 1])).round(3).tolist()
    return {"gain_db": received, "gain_in_gaps_db": missing}


def export_refiner(network: Refiner) -> bytes:
    rows, columns = torch.export.Dim("rows"), torch.export.Dim("columns")
    shapes = [(PIXEL_FACTS, 3 * SIDE, 5 * SIDE), (BLOCK_FACTS, 3, 5), (AREA, 3, 5)]
    axes = [{2: SIDE * rows, 3: SIDE * columns}, *[{2: rows, 3: columns}] * 2]
    inputs = {name: torch.ones(1, *shape) for name, shape in zip(INPUTS, shapes, strict=True)}
    return to_onnx(network, inputs, dict(zip(INPUTS, axes, strict=True)))
