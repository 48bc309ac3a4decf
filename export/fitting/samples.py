"""Collects samples from photos, in parallel, keeping each photo's on disk so that a run resumes."""

import ctypes
import hashlib
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tqdm import tqdm

from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.reconstruction import reconstruct
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.parsers import Parsed, parse_picture
from encoder_node.coding.bundle import Bundle, Codebook, Tables
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.files.writing import write_array
from encoder_node.inputs.readers.choosing import read_picture
from encoder_node.jit.loading import machine_code
from encoder_node.kernels.stream.accounting import overhead_in
from encoder_node.picture.layout import Layout
from encoder_node.picture.pixels import Pixels

Samples = NDArray[np.float64]
LONGEST_SIDE = 1024  # larger photos are reduced
HELD_BACK = 10  # one photo in this many is kept for validation


@dataclass(frozen=True)
class Collector:
    photos: list[Path]
    work: Path
    pool: Executor
    seed: int
    clips: list[Path] = field(default_factory=list)  # real ones, for the video schemes

    def collect(
        self, name: str, sample: Callable[..., Any], *arguments: Any, most: int | None = None
    ) -> list[Samples]:
        """`sample(pixels, random, *arguments)` for each photo, or for `most` of them."""
        count = min(most or len(self.photos), len(self.photos))
        photos = [self.photos[index * len(self.photos) // count] for index in range(count)]
        recipe = hashlib.sha256(pickle.dumps([self.seed, arguments])).hexdigest()
        files = []
        futures = {}
        for index, photo in enumerate(photos):
            stamp = f"{recipe} {index} {photo.name} {photo.stat().st_size}"
            digest = hashlib.sha256(stamp.encode(errors="replace")).hexdigest()[:16]
            files.append(self.work / name / f"{digest}.npy")
            if not files[-1].exists():
                task = self.pool.submit(_sample_photo, sample, photo, [self.seed, index], arguments)
                futures[task] = files[-1]
        for task in tqdm(as_completed(futures), name, count, initial=count - len(futures)):
            write_array(futures[task], task.result())
        return [np.load(file) for file in files]

    def rows(self, *arguments: Any, most: int | None = None) -> list[NDArray[Any]]:
        """Those that `collect` gives: all for fitting, and all for validation."""
        return list(map(np.concatenate, split(self.collect(*arguments, most=most))))


def _sample_photo(
    sample: Callable[..., Any], photo: Path, seed: list[int], arguments: Any
) -> Samples:
    return sample(load_photo(photo), np.random.default_rng(seed), *arguments)


def load_photo(path: Path) -> Pixels:
    picture = Image.fromarray(read_picture(path.read_bytes())).convert("RGB")
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    return np.asarray(picture)


def random_crop(pixels: Pixels, side: int, random: np.random.Generator, grid: int = 1) -> Pixels:
    """A square, filled out by mirroring if the photo is smaller."""
    top, left = (
        random.integers(max(length - side, 0) + 1) // grid * grid for length in pixels.shape[:2]
    )
    crop = pixels[top : top + side, left : left + side]
    shortfall = [(0, side - crop.shape[0]), (0, side - crop.shape[1]), (0, 0)]
    return np.pad(crop, shortfall[: crop.ndim], "symmetric")


def spread_over(ends: tuple[float, float], count: int, random: np.random.Generator) -> Samples:
    """Values at equal ratios, from a random start."""
    places = (np.arange(count) + random.random()) / count
    return ends[0] ** (1 - places) * ends[1] ** places


def split(items: list[Any]) -> tuple[list[Any], list[Any]]:
    """For fitting, and for validation."""
    return [item for i, item in enumerate(items) if i % HELD_BACK], items[::HELD_BACK]


def integers_at(address: int, count: int) -> list[int]:
    """From a kernel's I32 buffer."""
    return list((ctypes.c_int32 * count).from_address(address))


def r_squared(actual: Samples, predicted: Samples) -> float:
    return round(float(1 - np.mean((actual - predicted) ** 2) / (np.var(actual) + 1e-12)), 4)


class Trial:
    """One picture through the real kernels at a fixed subrate and depth, which needs no planner."""

    def __init__(self, pixels: Pixels, codebook: Codebook, options: Options) -> None:
        scheme = options.coding
        blank = (np.zeros(n, np.int32) for n in (scheme.rate_length, scheme.network_length))
        tables = Tables(codebook, *blank)
        self.encoder = Runner(Layout.of(pixels), options, tables)
        self.encode(pixels)

    def encode(self, pixels: Pixels) -> None:
        """A further frame of a clip takes the place of the one before."""
        self.stream = self.encoder.encode(pixels)

    def call(self, kernel: Any, *integers: int) -> int:
        """Run a kernel on the state that the encoding left."""
        unit = f"kernel {kernel.__name__} of {self.encoder.scheme.name}"
        return machine_code(unit, kernel)[kernel](self.encoder.address, *integers)

    def payload_bits(self) -> int:
        """As the planners count them. A scheme's state starts with its node."""
        return 8 * max(len(self.stream) - self.call(overhead_in, len(self.stream)), 1)

    def quality(self, original: Pixels, bundle: Bundle, method: str = "linear") -> float:
        return psnr(original, reconstruct(self.parsed(), method, bundle))

    def parsed(self) -> Parsed:
        (picture,), _ = split_stream(self.stream)
        return parse_picture(picture, self.encoder.tables.codebook)
