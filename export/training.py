"""Builds a model bundle, part by part."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder_server.methods.linear.covariance import COVARIANCE_FILE
from encoder_node.coding.bundle import BUNDLE_FORMAT, CARD, Bundle, planner_file, sizing_file
from encoder_node.coding.schemes import DEFAULT_SCHEME, SCHEMES, VARIANTS, Scheme
from encoder_node.files.writing import write_array, write_json, write_output
from export.fitting.covariance import fit_covariance
from export.fitting.entropy import EntropyFitter
from export.fitting.planner import Planner
from export.fitting.samples import Collector, Samples
from export.fitting.schemes import (
    abcs,
    diagonals,
    gaussian,
    learned,
    multiscale,
    ordered,
    ordered_video,
    rrcvs,
)
from export.fitting.schemes.sizing import fit_sizer
from export.tables import graphs, lowering

Scores = dict[str, Any]


@dataclass(frozen=True)
class Fitter:
    fit_codebook: Callable[[Collector, Scheme, Path, int], Scores]
    fit_planner: Callable[[Collector, Scheme, int, Bundle], Planner] | None = None
    arrange_rate: Callable[[Samples], Samples] = np.ravel


GAUSSIAN = Fitter(EntropyFitter(gaussian.draw_options), gaussian.fit_planner, gaussian.lower_rate)
DIAGONAL = Fitter(diagonals.fit_codebook, ordered.fit_planner, ordered.lower_rate)
VIDEO = Fitter(ordered_video.fit_codebook)
FITTERS = {
    "ordered": Fitter(
        EntropyFitter(ordered.draw_options, ordered.complete_counts),
        ordered.fit_planner,
        ordered.lower_rate,
    ),
    "ordered-effort1": DIAGONAL,
    "ordered-effort2": DIAGONAL,
    "uniform": GAUSSIAN,
    "dpcm": GAUSSIAN,
    "multiscale": Fitter(GAUSSIAN.fit_codebook, multiscale.fit_planner, multiscale.lower_rate),
    "learned": Fitter(learned.fit_codebook, learned.fit_planner),
    "abcs": Fitter(EntropyFitter(abcs.draw_options), abcs.fit_planner, abcs.lower_rate),
    "rrcvs": Fitter(
        EntropyFitter(rrcvs.draw_options, rrcvs.complete_counts, photos=60),
        rrcvs.fit_planner,
        rrcvs.lower_rate,
    ),
    "ordered-video": VIDEO,
    "ordered-video-effort1": VIDEO,
    "ordered-video-effort2": VIDEO,
}


@dataclass(frozen=True)
class Training:
    collector: Collector
    folder: Path
    steps: int
    provenance: dict[str, Any]  # goes on the card, with each part's scores

    def run(self, parts: list[str]) -> dict[str, Scores]:
        trainers: dict[str, Callable[[], Scores]] = {"covariance": self._covariance}
        trainers["unrolled"] = self._unrolled
        trainers |= {name: partial(self._scheme, scheme) for name, scheme in VARIANTS.items()}
        trainers["net"] = self._refiner
        trainers["scale"] = self._sizer
        self._add_to_card({})
        scores = {}
        for name in filter(parts.__contains__, trainers):
            scores[name] = trainers[name]()
            self._add_to_card({name: self.provenance | {"scores": scores[name]}})
        return scores

    def _add_to_card(self, parts: dict[str, Any]) -> None:
        if (self.folder / CARD).exists():
            parts = json.loads(Bundle(self.folder).path(CARD).read_bytes()).get("parts", {}) | parts
        write_json(self.folder / CARD, {"format": BUNDLE_FORMAT, "parts": parts}, indent=1)

    def _covariance(self) -> Scores:
        write_array(self.folder / COVARIANCE_FILE, fit_covariance(self.collector))
        return {}

    def _scheme(self, scheme: Scheme) -> Scores:
        fitter = FITTERS[scheme.stem]
        scores = fitter.fit_codebook(self.collector, scheme, self.folder, self.steps)
        if not fitter.fit_planner:
            return scores
        for block in scheme.blocks:
            planner = fitter.fit_planner(self.collector, scheme, block, Bundle(self.folder))
            rate, network = (
                self.folder / f"{scheme.stem}-{block}-{m}.onnx" for m in ("rate", "network")
            )
            tables = {}
            if planner.rate is not None:
                write_output(rate, graphs.rate_graph(planner.rate))
                tables["rate"] = lowering.lower_rate(rate, fitter.arrange_rate)
            if planner.network is not None:
                write_output(network, graphs.network_graph(planner.network))
                tables["network"] = lowering.lower_network(network)
            write_json(self.folder / planner_file(scheme, block), tables)
            scores[f"block {block}"] = planner.scores
        return scores

    def _sizer(self) -> Scores:
        scheme = SCHEMES[DEFAULT_SCHEME]
        sizer = fit_sizer(self.collector, scheme.efforts[-1], Bundle(self.folder))
        network = self.folder / f"{scheme.name}-sizing-network.onnx"
        write_output(network, graphs.network_graph(sizer.network))
        table = [*lowering.lower_network(network), sizer.usual_bits]
        write_json(self.folder / sizing_file(scheme), {"sizing": table})
        return sizer.scores

    def _refiner(self) -> Scores:
        from export.networks.train_refiner import train_refiner

        return train_refiner(self.collector, Bundle(self.folder), self.steps)

    def _unrolled(self) -> Scores:
        from export.networks.train_passing import train_passing

        return train_passing(self.collector, Bundle(self.folder), self.steps)
