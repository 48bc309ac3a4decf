"""Model bundles: folders of ONNX files, the node's tables lowered from them, and a card.

A bundle need not be complete. What it lacks comes from the default one, so it keeps working
when later releases add schemes.
"""

import json
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from encoder_node.coding.schemes import Scheme
from encoder_node.errors import MotecamError
from encoder_node.kernels.format.description import FORMAT_VERSION, PLAIN_VERSION
from encoder_node.kernels.format.symbols import PROBABILITY_BITS, TABLE_LENGTH

DEFAULT_FOLDER = Path(__file__).parents[1] / "default_bundle"
RETIRED = DEFAULT_FOLDER / "retired"  # tables that earlier releases' streams need
BUNDLE_FORMAT = 1
CARD = "card.json"
MAX_TABLE_FILE = 1 << 22
NOTHING = np.zeros(0, np.int32)


@dataclass(frozen=True)
class Codebook:
    """What both ends must share. A scheme has entropy tables, or a learned quantizer.

    With tables, `quantizer` is any network that picks among them.
    """

    entropy: NDArray[np.uint16]
    quantizer: NDArray[np.int32] = field(default_factory=NOTHING.copy)
    dequantizer: Path | None = None
    version: int = PLAIN_VERSION  # of the format; an older decoder cannot have these tables

    @cached_property
    def identity(self) -> int:
        content = self.entropy.astype("<u2").tobytes() + self.quantizer.astype("<i4").tobytes()
        return zlib.crc32(content) & 0xFFFF


@dataclass(frozen=True)
class Tables:
    """All that the node needs for one scheme at one block size."""

    codebook: Codebook
    rate: NDArray[np.int32]
    network: NDArray[np.int32]
    sizing: NDArray[np.int32] = field(default_factory=NOTHING.copy)

    def arrays(self) -> dict[str, NDArray[np.integer]]:
        """By their names in the kernels' Model."""
        return {
            "entropy": self.codebook.entropy.ravel(),
            "quantizer": self.codebook.quantizer,
            "rate": self.rate,
            "network": self.network,
            "sizing": self.sizing,
        }


def cumulative(frequencies: NDArray[np.integer]) -> NDArray[np.uint16]:
    return np.pad(frequencies.cumsum(1), ((0, 0), (1, 0))).astype(np.uint16)


def entropy_file(scheme: Scheme) -> str:
    return f"{scheme.stem}-entropy.json"


def quantizer_file(scheme: Scheme) -> str:
    return f"{scheme.stem}-quantizer.json"


def dequantizer_file(scheme: Scheme) -> str:
    return f"{scheme.stem}-dequantizer.onnx"


def planner_file(scheme: Scheme, block: int) -> str:
    return f"{scheme.stem}-{block}-tables.json"


def sizing_file(scheme: Scheme) -> str:
    return f"{scheme.name}-sizing-tables.json"


class Bundle:
    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        self.folder = DEFAULT_FOLDER if folder is None else Path(folder)
        if folder is None:
            return
        if not (self.folder / CARD).is_file():
            raise MotecamError(
                f"{folder} has no {CARD}, so it is no model bundle; see motecam train"
            )
        if _read(self.folder / CARD).get("format") != BUNDLE_FORMAT:
            raise MotecamError(f"the bundle {folder} has a newer format; upgrade motecam")

    def __reduce__(self) -> tuple[Any, ...]:
        # On another machine, the default bundle is in another place.
        return Bundle, (None if self.folder == DEFAULT_FOLDER else self.folder.resolve(),)

    def has(self, name: str) -> bool:
        """Of its own, and not from the default bundle."""
        return (self.folder / name).exists()

    def path(self, name: str) -> Path:
        file = self.folder / name
        if self.folder is DEFAULT_FOLDER:
            return file
        if not file.exists():
            return DEFAULT_FOLDER / name
        if file.is_symlink() and not file.resolve().is_relative_to(self.folder.resolve()):
            raise MotecamError(f"{file} links outside its bundle; copy the file in instead")
        return file

    def codebook(self, scheme: Scheme) -> Codebook:
        if not scheme.entropy_tables:
            file = self.path(quantizer_file(scheme))
            quantizer = _table(file, "quantizer", scheme.quantizer_length)
            no_tables = np.zeros((0, TABLE_LENGTH), np.uint16)
            return Codebook(no_tables, quantizer, self.path(dequantizer_file(scheme)))
        file = self.path(entropy_file(scheme))
        return _entropy_codebook(file, file.stat().st_mtime_ns, scheme)

    def codebooks(self, scheme: Scheme) -> Iterator[Codebook]:
        """All that a stream may have been coded with, the likeliest first."""
        yield self.codebook(scheme)
        yield Bundle().codebook(scheme)
        if (file := RETIRED / entropy_file(scheme)).exists():
            yield _entropy_codebook(file, 0, scheme)

    def usual_effort(self, scheme: Scheme) -> int | None:
        """None, unless its own tables stop short of the highest effort, as version 0.1's do."""
        if self.folder is DEFAULT_FOLDER:
            return None
        own = [variant.effort for variant in scheme.efforts if self.has(entropy_file(variant))]
        return own[-1] if own and own[-1] != scheme.efforts[-1].effort else None

    def tables(self, scheme: Scheme, block: int) -> Tables:
        is_default = self.folder is DEFAULT_FOLDER
        return _default_tables(scheme, block) if is_default else self.read_tables(scheme, block)

    def read_tables(self, scheme: Scheme, block: int) -> Tables:
        file = self.path(planner_file(scheme, block))
        rate = _table(file, "rate", scheme.rate_length)
        network = _table(file, "network", scheme.network_length)
        sizing = _table(self.path(sizing_file(scheme)), "sizing", scheme.sizing_length)
        return Tables(self.codebook(scheme), rate, network, sizing)


@cache
def _default_tables(scheme: Scheme, block: int) -> Tables:
    return Bundle().read_tables(scheme, block)


@lru_cache(maxsize=64)
def _entropy_codebook(file: Path, modified: int, scheme: Scheme) -> Codebook:
    frequencies = _table(file, "frequencies", scheme.entropy_tables, TABLE_LENGTH - 1)
    if frequencies.min() < 1 or (frequencies.sum(1) != 1 << PROBABILITY_BITS).any():
        raise MotecamError(f"{file} is damaged: each table must be positive and sum to 32768")
    network = _table(file, "network", scheme.quantizer_length)
    is_new = scheme.effort or (file.parent == DEFAULT_FOLDER and (RETIRED / file.name).exists())
    version = FORMAT_VERSION if is_new else PLAIN_VERSION
    return Codebook(cumulative(frequencies), network, version=version)


def _table(file: Path, key: str, *shape: int) -> NDArray[np.int32]:
    return _integers(file, file.stat().st_mtime_ns, key, shape) if shape[0] else NOTHING


@lru_cache(maxsize=64)
def _integers(file: Path, modified: int, key: str, shape: tuple[int, ...]) -> NDArray[np.int32]:
    content = _read(file)
    try:
        return np.array(content[key], np.int32).reshape(shape)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise MotecamError(f"{file} is damaged: {key!r} must hold {shape} integers") from None


def _read(file: Path) -> dict[str, Any]:
    if file.stat().st_size > MAX_TABLE_FILE:
        raise MotecamError(f"{file} is larger than the {MAX_TABLE_FILE} bytes a table file may be")
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise MotecamError(f"{file} is damaged: {error}") from None
    if not isinstance(content, dict):
        raise MotecamError(f"{file} is damaged: it must hold a JSON object")
    return content
