"""Trains scheme `learned` on Eq. 26 of Entropy 26(6):468, and exports its two halves."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from decoder_server.sensing.operators import gaussian_sensing
from decoder_server.stream.schemes.dequantizer import UNIT, normalise
from decoder_server.transforms.arrays import Floats
from encoder_node.coding.bundle import dequantizer_file, quantizer_file
from encoder_node.coding.schemes import Scheme
from encoder_node.files.writing import write_json, write_output
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH, LAST_DEPTH
from encoder_node.kernels.schemes.compressive.matrix import MATRIX_SEED
from encoder_node.picture.pixels import Pixels
from export.fitting.samples import Collector, Samples, random_crop, split
from export.networks.onnx_export import to_onnx
from export.networks.quantizer import DEPTHS, Codec, NodeHalf, ServerHalf, rounded
from export.networks.quantizer_start import start_from_fit
from export.tables.quantizer_lowering import lower_quantizer

ENTROPY_WEIGHT = 0.05  # lambda
SHARPNESS = 64  # eta
MOST_STEPS = 2000
CROP, SIDE = 256, 16
ROWS = 205  # a subrate of 0.8
FIRST_ROWS, OTHER_ROWS = 14, 10  # of a batch; the first rows are all that low rates send
RUNS, RUN = 12, 24  # a batch is runs of neighbouring blocks
RATE = 2e-3
# Two networks that must stay each other's inverse to within a step, and bits that must not flicker.
CAUTIOUS = ("cdf", "inverse")
SIDE_CAUTION = 0.1
ALL_DEPTHS = torch.arange(DEPTHS)


def fit_quantizer(collector: Collector, scheme: Scheme, folder: Path, steps: int) -> dict[str, Any]:
    fitting, held_back = map(np.array, split(collector.collect("learned-signals", sample_signals)))
    codec = train_codec(Codec, fitting, min(steps, MOST_STEPS), collector.seed)
    errors = errors_and_entropies(codec, held_back)[0]
    node_half = folder / f"{scheme.name}-quantizer.onnx"
    write_output(node_half, _export(NodeHalf(codec), {"signals": (1, 12, 5)}))
    shapes = {"indices": (1, 12, 5), "windows": (1, 2, 3, 12, 5)}
    write_output(folder / dequantizer_file(scheme), _export(ServerHalf(codec), shapes))
    table = lower_quantizer(node_half, np.sqrt(12 * errors))
    write_json(folder / quantizer_file(scheme), {"quantizer": table})
    return {f"mse_{FIRST_DEPTH + i}_bits": round(error, 3) for i, error in enumerate(errors)}


def sample_signals(pixels: Pixels, random: np.random.Generator) -> Floats:
    return signals_of(random_crop(to_gray(pixels), CROP, random))


def signals_of(picture: Pixels, rows: int = ROWS) -> Floats:
    """Rows x blocks."""
    sensing = gaussian_sensing(SIDE, MATRIX_SEED, rows)
    values = sensing.forward(picture.astype(np.float32))
    return normalise(values.reshape(-1, rows), sensing.matrix).T


def train_codec(
    build: Any, photos: Floats, steps: int, seed: int, entropy_weight: float = ENTROPY_WEIGHT
) -> Codec:
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    codec = build()
    start_from_fit(codec, torch.cat([_batch(photos, random) for _ in range(100)], 3))
    optimizer = torch.optim.Adam(codec.parameters(), RATE, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    paces = {weights: _pace(name) for name, weights in codec.named_parameters()}
    for _ in tqdm(range(steps), "quantizer", mininterval=5):
        signals = _batch(photos, random).expand(DEPTHS, -1, -1, -1)
        exact, windows = codec.quantize(signals, ALL_DEPTHS)
        restored = codec.dequantize(rounded(exact), windows, ALL_DEPTHS)
        errors = ((restored - signals) * UNIT).square().mean((1, 2, 3))
        optimizer.zero_grad()
        (errors - entropy_weight * soft_entropy(exact)).sum().backward()
        before = [weights.detach().clone() for weights in paces]
        optimizer.step()
        schedule.step()
        for (weights, pace), old in zip(paces.items(), before, strict=True):
            weights.data = old + (weights.data - old) * pace
    return codec.eval()


def soft_entropy(exact: Tensor) -> Tensor:
    """Eq. 25, for each depth. It takes the values before rounding, where it has a gradient."""
    exact = exact.flatten(1)
    lower = exact.detach().floor()
    upper_share = torch.sigmoid(SHARPNESS * (exact - lower - 0.5))
    counts = torch.zeros(len(exact), 2**LAST_DEPTH + 1).scatter_add(
        1, lower.long(), 1 - upper_share
    )
    shares = counts.scatter_add(1, lower.long() + 1, upper_share) / exact.shape[1]
    return -(shares * (shares + 1e-9).log2()).sum(1)


@torch.no_grad()
def errors_and_entropies(codec: Codec, photos: Floats) -> tuple[Samples, Samples]:
    """For each depth, the mean over photos of the measurements' MSE, and of the indices' bits."""
    results = []
    for photo in photos:
        signals = torch.tensor(photo).expand(DEPTHS, 1, -1, -1)
        exact, windows = codec.quantize(signals, ALL_DEPTHS)
        errors = (codec.dequantize(exact.round(), windows, ALL_DEPTHS) - signals) * UNIT
        results.append([errors.square().mean((1, 2, 3)), soft_entropy(exact.round())])
    errors, entropies = np.array(results, float).mean(0)
    return errors, entropies


def _pace(name: str) -> Tensor:
    """The share of Adam's step that these weights take, at each depth."""
    first, second = name.split(".")[:2]
    if first in CAUTIOUS:
        return 0.5 ** (ALL_DEPTHS + 1.0)[:, None, None]
    return torch.tensor(SIDE_CAUTION if second in ("estimator", "cdf") else 1.0)


def _batch(photos: Floats, random: np.random.Generator) -> Tensor:
    others = random.integers(FIRST_ROWS, photos.shape[1], OTHER_ROWS)
    rows = np.concatenate([np.arange(FIRST_ROWS), others])
    chosen = random.integers(len(photos), size=RUNS)
    starts = random.integers(photos.shape[2] - RUN + 1, size=RUNS)
    runs = [photos[index, rows, at : at + RUN] for index, at in zip(chosen, starts, strict=True)]
    return torch.tensor(np.hstack(runs))[None, None]


def _export(half: torch.nn.Module, shapes: dict[str, Any]) -> bytes:
    inputs = {name: torch.zeros(shape) for name, shape in shapes.items()}
    free = torch.export.Dim.DYNAMIC
    axes = {name: {len(shape) - 2: free, len(shape) - 1: free} for name, shape in shapes.items()}
    inputs["depths"], axes["depths"] = torch.zeros(1, dtype=torch.long), {}
    return to_onnx(half, inputs, axes, keep_weights=True)
