"""Trains the unrolled network over block sizes, subrates and steps, with some blocks lost."""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from decoder_server.methods.covariance import MID_GRAY
from decoder_server.methods.gaps import fill_gaps
from decoder_server.methods.unrolled import UNROLLED_FILE, Estimator
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import from_blocks, gaussian_sensing
from decoder_server.transforms.arrays import Floats
from encoder_node.bundle import Bundle
from encoder_node.files.writing import write_output
from encoder_node.inputs.pictures import to_gray
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from export.fitting.samples import Collector, split
from export.networks.crops import Crops
from export.networks.loop import train_network
from export.networks.onnx_export import to_onnx
from export.networks.unrolled import Unrolled

SIDE = 64
BATCH = 8
BLOCKS = {32: 0.6, 16: 0.36, 8: 0.04}
STEPS = {1: 0.3, 4: 0.12, 9: 0.16, 16: 0.18, 28: 0.14, 50: 0.07, 90: 0.03}
HIGHEST_SUBRATE = 0.75
LOSSY_SHARE = 0.04
VALIDATION_BATCHES = 40


def train_unrolled(collector: Collector, bundle: Bundle, steps: int) -> dict[str, float]:
    torch.manual_seed(collector.seed)
    network = Unrolled()
    fitting, held_back = split(collector.photos)

    def errors(examples: Examples, random: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Each crop's, before and after."""
        inputs, target = examples.batch(random)
        before, after = (
            ((x - target) ** 2).flatten(1).mean(1) for x in (inputs["start"], network(**inputs))
        )
        return before, after

    examples = Examples(fitting, bundle, collector.seed)

    def batch_loss(random: np.random.Generator) -> Tensor:
        # Relative errors, as in PSNR; but a flat crop is a small part of its picture's error.
        before, after = errors(examples, random)
        return (after / (before + 0.5 * before.mean() + 1)).mean()

    collector.work.mkdir(parents=True, exist_ok=True)
    train_network(network, batch_loss, steps, collector.work / "unrolled.pt", collector.seed)
    write_output(bundle.folder / UNROLLED_FILE, export_unrolled(network))
    examples = Examples(held_back, bundle, collector.seed + 1)
    with torch.no_grad():
        pairs = [
            errors(examples, np.random.default_rng(i))
            for i in range(min(VALIDATION_BATCHES, steps))
        ]
    gains = [
        10 * np.log10(float((before.sum() + 1) / (after.sum() + 1))) for before, after in pairs
    ]
    return {"gain_db": round(float(np.mean(gains)), 3)}


class Examples:
    """Measurements are simulated, since a crop's own range would not give a picture's step."""

    def __init__(self, photos: list[Path], bundle: Bundle, seed: int) -> None:
        self.crops = Crops(photos, seed)
        self.estimator = cache(lambda sensing, step: Estimator(sensing, step, bundle))
        self.sensings = {
            b: gaussian_sensing(b, MATRIX_SEED, round(HIGHEST_SUBRATE * b * b)) for b in BLOCKS
        }

    def batch(self, random: np.random.Generator) -> tuple[dict[str, Tensor], Tensor]:
        block, step = (int(random.choice(list(t), p=list(t.values()))) for t in (BLOCKS, STEPS))
        estimator = self.estimator(self.sensings[block], step)
        middle = random.normal(np.log(0.14 if step < 20 else 0.07), 0.7)
        subrates = np.exp(random.normal(middle, 0.25, BATCH)).clip(0.013, HIGHEST_SUBRATE)
        counts = np.maximum(np.rint(subrates * block**2).astype(int), 1)
        targets = [to_gray(self.crops.draw(SIDE, random)).astype(np.float32) for _ in counts]
        examples = [
            self._example(t, block, step, count, random)
            for t, count in zip(targets, counts, strict=True)
        ]
        inputs = {name: np.stack([example[name] for example in examples]) for name in examples[0]}
        inputs |= {name: inputs[name][..., : counts.max()] for name in ("innovations", "usable")}
        inputs |= {name: matrix[: counts.max()] for name, matrix in estimator.shared.items()}
        tensors = {name: torch.tensor(array) for name, array in inputs.items()}
        return tensors, torch.tensor(np.stack(targets)).reshape(tensors["start"].shape)

    def _example(
        self, target: Floats, block: int, step: int, count: int, random: np.random.Generator
    ) -> dict[str, Floats]:
        sensing = self.sensings[block]
        estimator = self.estimator(sensing, step)
        offset = random.random()
        values = (np.rint(sensing.forward(target) / step + offset) - offset) * step
        whole = random.random(values.shape[:2]) >= (0.2 if random.random() < LOSSY_SHARE else 0)
        received = whole[..., None] & (np.arange(values.shape[2]) < count)
        plane = Measurements(
            sensing,
            target.shape,
            (values * received).astype(np.float32),
            received,
            whole,
            np.full(whole.shape, step, np.float32),
        )
        inputs = estimator.inputs(plane, target)
        analysis, synthesis = (estimator.shared[name][:count] for name in ("analysis", "synthesis"))
        change = (inputs["innovations"][..., :count] - MID_GRAY * analysis.sum(1)) @ synthesis
        start = fill_gaps(
            MID_GRAY + from_blocks(change * whole[..., None], sensing.block),
            plane.per_pixel(whole),
        )
        return inputs | {"start": start.reshape(inputs["start"].shape)}


def export_unrolled(network: Unrolled) -> bytes:
    rows, columns, count = (torch.export.Dim(name) for name in ("rows", "columns", "count"))
    side, area = 2 * torch.export.Dim("half_side", min=2), torch.export.Dim.AUTO
    shapes = {
        "start": ((1, 3, 8, 5, 8), {1: rows, 2: side, 3: columns, 4: side}),
        "innovations": ((1, 3, 5, 7), {1: rows, 2: columns, 3: count}),
        "usable": ((1, 3, 5, 7), {1: rows, 2: columns, 3: count}),
        "conditions": ((1, 3, 5, 3), {1: rows, 2: columns}),
        "analysis": ((7, 64), {0: count, 1: area}),
        "synthesis": ((7, 64), {0: count, 1: area}),
    }
    inputs = {name: torch.zeros(shape) for name, (shape, _) in shapes.items()}
    return to_onnx(network, inputs, {name: axes for name, (_, axes) in shapes.items()})
