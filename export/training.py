"""Builds a model bundle, part by part."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder_server.methods.covariance import COVARIANCE_FILE
from encoder_node.bundle import BUNDLE_FORMAT, CARD, Bundle, entropy_file, planner_file
from encoder_node.files import write_output
from encoder_node.schemes import SCHEMES, Scheme
from export import graphs, lowering
from export.fitting import gaussian, multiscale, ordered
from export.fitting.covariance import fit_covariance
from export.fitting.entropy import DrawOptions, count_symbols, frequencies_from
from export.fitting.planner import Planner
from export.fitting.samples import Collector, Samples


@dataclass(frozen=True)
class Fitter:
    draw_options: DrawOptions
    fit_planner: Callable[[Collector, Scheme, int, Bundle], Planner]
    arrange_rate: Callable[[Samples], Samples]
    complete_counts: Callable[[Samples], None] | None = None


FITTERS = {
    "dct": Fitter(
        ordered.draw_options, ordered.fit_planner, ordered.lower_rate, ordered.complete_counts
    ),
    "gaussian": Fitter(gaussian.draw_options, gaussian.fit_planner, gaussian.lower_rate),
    "wavelet": Fitter(gaussian.draw_options, multiscale.fit_planner, multiscale.lower_rate),
}
Scores = dict[str, Any]


@dataclass(frozen=True)
class Training:
    collector: Collector
    folder: Path
    steps: int
    provenance: dict[str, Any]  # goes on the card, with each part's scores

    def run(self, parts: list[str]) -> dict[str, Scores]:
        trainers: dict[str, Callable[[], Scores]] = {"covariance": self._covariance}
        trainers["unrolled"] = self._unrolled
        trainers |= {name: partial(self._scheme, scheme) for name, scheme in SCHEMES.items()}
        trainers["net"] = self._restorer
        self._add_to_card({})
        scores = {}
        for name in filter(parts.__contains__, trainers):
            scores[name] = trainers[name]()
            self._add_to_card({name: self.provenance | {"scores": scores[name]}})
        return scores

    def _add_to_card(self, parts: dict[str, Any]) -> None:
        if (self.folder / CARD).exists():
            parts = json.loads(Bundle(self.folder).path(CARD).read_bytes()).get("parts", {}) | parts
        self._write_json(CARD, {"format": BUNDLE_FORMAT, "parts": parts}, indent=1)

    def _covariance(self) -> Scores:
        covariance = fit_covariance(self.collector)
        file = io.BytesIO()
        np.save(file, covariance)
        write_output(self.folder / COVARIANCE_FILE, file.getvalue())
        return {}

    def _scheme(self, scheme: Scheme) -> Scores:
        fitter = FITTERS[scheme.sensing]
        counts = count_symbols(self.collector, scheme, fitter.draw_options)
        if fitter.complete_counts:
            fitter.complete_counts(counts)
        self._write_json(entropy_file(scheme), {"frequencies": frequencies_from(counts).tolist()})
        scores = {}
        for block in scheme.blocks:
            planner = fitter.fit_planner(self.collector, scheme, block, Bundle(self.folder))
            rate, network = (
                self.folder / f"{scheme.name}-{block}-{m}.onnx" for m in ("rate", "network")
            )
            write_output(rate, graphs.rate_graph(planner.rate))
            write_output(network, graphs.network_graph(planner.network))
            tables = {
                "rate": lowering.lower_rate(rate, fitter.arrange_rate),
                "network": lowering.lower_network(network),
            }
            self._write_json(planner_file(scheme, block), tables)
            scores[f"block {block}"] = planner.scores
        return scores

    def _restorer(self) -> Scores:
        from export.networks.train_restorer import train_restorer

        return train_restorer(self.collector, Bundle(self.folder), self.steps)

    def _unrolled(self) -> Scores:
        from export.networks.train_unrolled import train_unrolled

        return train_unrolled(self.collector, Bundle(self.folder), self.steps)

    def _write_json(self, name: str, content: dict[str, Any], indent: int | None = None) -> None:
        write_output(self.folder / name, (json.dumps(content, indent=indent) + "\n").encode())
