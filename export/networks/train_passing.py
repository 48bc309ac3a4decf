"""Trains method `net` for the Gaussian schemes over block sizes, subrates and steps, with losses.

All rounds share their weights. So a step need not run them all: it takes one of several batches
that are under way, and learns from its next few rounds.
"""

from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from decoder_server.methods.linear.covariance import MID_GRAY
from decoder_server.methods.linear.gaps import fill_gaps
from decoder_server.methods.networks.passing import CARRIED, MEMORY, PASSING_FILE, first_inputs
from decoder_server.methods.networks.unrolled import Estimator
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import from_blocks, gaussian_sensing
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import Bundle
from encoder_node.files.writing import write_output
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from export.fitting.samples import Collector, split
from export.networks.crops import Crops
from export.networks.loop import train_network
from export.networks.onnx_export import to_onnx
from export.networks.passing import Round

SIDE = 64
BATCH = 8
BLOCKS = {32: 0.66, 16: 0.3, 8: 0.04}
STEPS = {1: 0.46, 4: 0.1, 9: 0.12, 16: 0.14, 28: 0.1, 50: 0.06, 90: 0.02}
HIGHEST_SUBRATE = 0.75
LOSSY_SHARE = 0.04
VALIDATION_BATCHES = 40
ROUNDS = 21  # of a batch; more than decoding takes, so that the network learns to stay put
ROUNDS_PER_STEP = 3  # more let a round prepare for later ones, and take longer
UNDER_WAY = 16  # batches


class RunningBatch:
    def __init__(self, inputs: dict[str, Tensor], target: Tensor) -> None:
        self.inputs = inputs
        self.target = target
        self.rounds = 0
        self.first_errors = self.errors(inputs["estimate"])

    def errors(self, pictures: Tensor) -> Tensor:
        return (pictures - self.target).square().flatten(1).mean(1)

    def advance(self, network: Round, rounds: int) -> Tensor:
        """Gives each crop's error after each round."""
        inputs, errors = dict(self.inputs), []
        for _ in range(rounds):
            *carried, drawn = network(**inputs)
            inputs.update(zip(CARRIED, carried, strict=True))
            errors.append(self.errors(drawn))
        self.inputs = {name: tensor.detach() for name, tensor in inputs.items()}
        self.rounds += rounds
        return torch.stack(errors)


def train_passing(collector: Collector, bundle: Bundle, steps: int) -> dict[str, float]:
    torch.manual_seed(collector.seed)
    network = Round()
    fitting, held_back = split(collector.photos)
    examples = PassingExamples(fitting, bundle, collector.seed)
    under_way: list[RunningBatch] = []

    def batch_loss(random: np.random.Generator) -> Tensor:
        is_full = len(under_way) == UNDER_WAY
        batch = under_way.pop(random.integers(UNDER_WAY)) if is_full else examples.batch(random)
        errors = batch.advance(network, ROUNDS_PER_STEP)
        last = errors[-1].detach()
        if batch.rounds < ROUNDS and last.mean() < 2 * batch.first_errors.mean():
            under_way.append(batch)
        # Relative errors, as in PSNR; but a flat crop is a small part of its picture's error.
        return ((errors[-1] + errors.mean(0) / 4) / (last + last.mean() + 0.5)).mean()

    train_network(network, batch_loss, steps, collector.work / "passing.pt", collector.seed)
    write_output(bundle.folder / PASSING_FILE, export_round(network))
    examples = PassingExamples(held_back, bundle, collector.seed + 1)
    gains = []
    with torch.no_grad():
        for index in range(min(VALIDATION_BATCHES, steps)):
            batch = examples.batch(np.random.default_rng(index))
            after = batch.advance(network, ROUNDS)[-1]
            gains.append(10 * np.log10(float((batch.first_errors.sum() + 1) / (after.sum() + 1))))
    return {"gain_db": round(float(np.mean(gains)), 3)}


class PassingExamples:
    """Measurements are simulated, since a crop's own range would not give a picture's step."""

    def __init__(self, photos: list[Path], bundle: Bundle, seed: int) -> None:
        self.crops = Crops(photos, seed)
        self.estimator = cache(lambda sensing, step: Estimator(sensing, step, bundle))
        self.sensings = {
            b: gaussian_sensing(b, MATRIX_SEED, round(HIGHEST_SUBRATE * b * b)) for b in BLOCKS
        }

    def batch(self, random: np.random.Generator) -> RunningBatch:
        block, step = (int(random.choice(list(t), p=list(t.values()))) for t in (BLOCKS, STEPS))
        middle = random.normal(np.log(0.25 if step < 9 else 0.16 if step < 20 else 0.08), 0.7)
        subrates = np.exp(random.normal(middle, 0.25, BATCH)).clip(0.013, HIGHEST_SUBRATE)
        counts = np.maximum(np.rint(subrates * block**2).astype(int), 1)
        targets = [to_gray(self.crops.draw(SIDE, random)).astype(np.float32) for _ in counts]
        examples = [
            self._example(t, block, step, count, random)
            for t, count in zip(targets, counts, strict=True)
        ]
        inputs = {name: np.stack([example[name] for example in examples]) for name in examples[0]}
        inputs |= {name: inputs[name][..., : counts.max()] for name in ("values", "usable")}
        inputs["matrix"] = self.sensings[block].matrix[: counts.max()]
        tensors = {name: torch.tensor(array) for name, array in inputs.items()}
        target = torch.tensor(np.stack(targets)).reshape(tensors["estimate"].shape)
        return RunningBatch(tensors, target)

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
        # Method `linear`, in a form that serves every count with one factorisation.
        analysis, synthesis = (estimator.shared[name][:count] for name in ("analysis", "synthesis"))
        innovations = plane.values[..., :count] @ estimator.whiten[:count, :count].T
        change = (innovations.astype(np.float32) - MID_GRAY * analysis.sum(1)) @ synthesis
        start = MID_GRAY + from_blocks(change * whole[..., None], sensing.block)
        return first_inputs(plane, fill_gaps(start, plane.per_pixel(whole)))


def export_round(network: Round) -> bytes:
    free = torch.export.Dim.DYNAMIC
    pictures = (1, 3, 16, 5, 16), dict.fromkeys((1, 2, 3, 4), free)
    measurements = (1, 3, 5, 7), dict.fromkeys((1, 2, 3), free)
    shapes = {
        "estimate": pictures,
        "guess": pictures,
        "memory": ((1, MEMORY, 24, 40), {2: free, 3: free}),
        "values": measurements,
        "usable": measurements,
        "step": ((1, 3, 5, 1), {1: free, 2: free}),
        "matrix": ((7, 256), {0: free, 1: free}),
    }
    inputs = {name: torch.ones(shape) for name, (shape, _) in shapes.items()}
    return to_onnx(network, inputs, {name: axes for name, (_, axes) in shapes.items()})
