"""Trains the restorer on crops that went through the real encoder, some of them losing packets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from decoder_server.methods.inverse_transform import invert
from decoder_server.methods.restorer import RESTORER_FILE, network_inputs
from decoder_server.sensing.measurements import Measurements
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.colour import YCC_FROM_RGB, halve, pad_to, to_bytes
from encoder_node.bundle import Bundle
from encoder_node.files.writing import write_output
from encoder_node.inputs.pictures import to_gray
from encoder_node.options import Options
from encoder_node.schemes import SCHEMES
from export.fitting.samples import Collector, Trial, split
from export.networks.crops import Crops
from export.networks.loop import train_network
from export.networks.onnx_export import to_onnx
from export.networks.restorer import BLOCK, Restorer

SIDE = 96
BATCH = 10
CHROMA_SHARE = 0.14
CUT_SHARE = 0.25  # of pictures that end inside their last blocks
LOSSY_SHARE = 0.3
GAP_ERROR = 300  # a typical squared error where a block is missing
VALIDATION_BATCHES = 20
INPUTS = ("coefficients", "missing", "step", "guide")


def train_restorer(collector: Collector, bundle: Bundle, steps: int) -> dict[str, float]:
    torch.manual_seed(collector.seed)
    network = Restorer()
    fitting, held_back = split(collector.photos)
    examples = Examples(fitting, bundle, collector.seed)

    def batch_loss(random: np.random.Generator) -> Tensor:
        batch = examples.batch(random)
        errors = (network(*(batch[name] for name in INPUTS)) - batch["target"]) ** 2
        return (errors * (batch["weight"] + batch["missing"] / GAP_ERROR)).mean()

    collector.work.mkdir(parents=True, exist_ok=True)
    train_network(network, batch_loss, steps, collector.work / "restorer.pt", collector.seed)
    write_output(bundle.folder / RESTORER_FILE, export_restorer(network))
    return _validate(network, Examples(held_back, bundle, collector.seed + 1), steps)


class Examples:
    def __init__(self, photos: list[Path], bundle: Bundle, seed: int) -> None:
        self.crops = Crops(photos, seed)
        self.codebook = bundle.codebook(SCHEMES["ordered"])

    def batch(self, random: np.random.Generator) -> dict[str, Tensor]:
        examples = [self._example(random) for _ in range(BATCH)]
        return {
            name: torch.tensor(np.stack([example[name] for example in examples])).float()
            for name in examples[0]
        }

    def _example(self, random: np.random.Generator) -> dict[str, Floats]:
        octaves = np.clip(random.normal(5.4, 1.1), 1.5, 8.7)  # of the step
        chroma = random.random() < CHROMA_SHARE
        crop = (
            self.crops.draw(2 * SIDE, random) if chroma else to_gray(self.crops.draw(SIDE, random))
        )
        if not chroma and random.random() < CUT_SHARE:
            height, width = SIDE - random.choice([0, 15, 15, *range(BLOCK)], 2)
            crop = crop[:height, :width]
        # A bit depth gives whole octaves only, so the crop is dimmed and the result scaled back.
        gain = np.float32(2 ** (octaves % 1))
        dimmed = to_bytes((crop - np.float32(128)) / gain + 128)
        trial = Trial(dimmed, self.codebook, Options(subrate=1, bit_depth=12 - int(octaves)))
        planes = [
            replace(p, values=p.values * gain, step=p.step * gain) for p in trial.parsed().planes
        ]
        plane, luma, original = planes[0], None, (dimmed - np.float32(128)) * gain
        if chroma:
            index = int(random.integers(1, 3))
            plane, luma = planes[index], halve(invert(planes[0]))
            original = halve(original @ YCC_FROM_RGB[index])
        if random.random() < LOSSY_SHARE:
            _lose_packets(plane, random)
        inputs = network_inputs(plane, invert(plane), luma)
        # Errors count relative to what a whole picture would have at this step, as in PSNR.
        weight = (1 - inputs["missing"]) * (2 if chroma else 1) / (0.55 * inputs["step"] ** 1.3)
        return {
            **inputs,
            "weight": weight.astype(np.float32),
            "target": plane.sensing.forward(pad_to(original, (SIDE, SIDE))).transpose(2, 0, 1),
        }


def _lose_packets(plane: Measurements, random: np.random.Generator) -> None:
    """Scattered blocks, the rows before or after a packet's edge, and now and then a strip."""
    rows = plane.received.reshape(*plane.whole.shape, BLOCK, BLOCK)
    lost = random.random(plane.whole.shape) < random.choice([0.1, 0.15, 0.3])
    for block in zip(*np.nonzero(lost), strict=True):
        edge = random.integers(1, 6)
        part = random.choice(3, p=[0.8, 0.1, 0.1])
        rows[block][(slice(None), slice(edge), slice(edge, None))[part]] = False
    if random.random() < 0.08:
        rows[random.integers(len(rows))] = False
    plane.values[~plane.received] = 0
    plane.whole[:] = plane.received.all(2)


@torch.no_grad()
def _validate(network: Restorer, examples: Examples, steps: int) -> dict[str, float]:
    """Decibels gained over method `linear`."""
    sums = np.full((2, 2), 1e-9)
    for index in range(min(VALIDATION_BATCHES, steps)):
        batch = examples.batch(np.random.default_rng(index))
        estimates = batch["coefficients"], network(*(batch[name] for name in INPUTS))
        for column, estimate in enumerate(estimates):
            errors = (estimate - batch["target"]) ** 2
            sums[:, column] += [float((errors * batch[key]).sum()) for key in ("weight", "missing")]
    received, missing = (10 * np.log10(sums[:, 0] / sums[:, 1])).round(3).tolist()
    return {"gain_db": received, "gain_in_gaps_db": missing}


def export_restorer(network: Restorer) -> bytes:
    rows, columns = torch.export.Dim("rows"), torch.export.Dim("columns")
    shapes = [(BLOCK**2, 3, 5), (BLOCK**2, 3, 5), (1, 3, 5), (1, 3 * BLOCK, 5 * BLOCK)]
    axes = [{2: rows, 3: columns}] * 3 + [{2: BLOCK * rows, 3: BLOCK * columns}]
    inputs = {name: torch.ones(1, *shape) for name, shape in zip(INPUTS, shapes, strict=True)}
    return to_onnx(network, inputs, dict(zip(INPUTS, axes, strict=True)))
