"""Rate and quality of motecam and its peers on the same pictures, as a table and as a plot."""

import io
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from decoder_server.api import decode
from decoder_server.evaluation.peers import PEERS, Coded, Pixels
from decoder_server.evaluation.quality import psnr, ssim
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.picture.layout import Layout


class Point(NamedTuple):
    size: float  # in the budget's unit
    psnr: float
    ssim: float


class Comparison:
    """The budgets are all in bits per pixel, or all in bytes."""

    def __init__(self, budgets: list[Options], method: str, model: str | None) -> None:
        self.budgets = budgets
        self.in_bytes = budgets[0].budget is not None
        self.method = method
        self.model = model
        self.peers = {name: peer for name, peer in PEERS.items() if peer.is_available}
        self.points: dict[tuple[float, str], list[Point]] = defaultdict(list)

    def add(self, pixels: Pixels) -> None:
        """A picture counts at every budget or at none, so that the means compare."""
        unit = 1 if self.in_bytes else pixels.shape[0] * pixels.shape[1] / 8
        bundle = Bundle(self.model)
        streams = [
            Runner(Layout.of(pixels), options, bundle).encode(pixels) for options in self.budgets
        ]
        for options, stream in zip(self.budgets, streams, strict=True):
            budget = options.budget or options.bpp or 0
            results = {"motecam": Coded(len(stream), decode(stream, self.method, model=self.model))}
            for name, peer in self.peers.items():
                results[name] = peer.at_best_size(pixels, int(budget * unit))
            for codec, coded in results.items():
                quality = psnr(pixels, coded.pixels), ssim(pixels, coded.pixels)
                self.points[budget, codec].append(Point(coded.size / unit, *quality))

    def means(self) -> dict[tuple[float, str], Point]:
        return {key: Point(*np.mean(points, axis=0)) for key, points in self.points.items()}

    def table(self) -> str:
        unit, digits = ("bytes", 0) if self.in_bytes else ("bpp", 3)
        lines = [f"{'budget':>6}  {'codec':<10} {unit:>6} {'PSNR':>6} {'SSIM':>6}"]
        for (budget, codec), mean in self.means().items():
            over = sum(point.size > budget for point in self.points[budget, codec])
            figures = f"{mean.size:6.{digits}f} {mean.psnr:6.2f} {mean.ssim:6.3f}"
            lines.append(
                f"{budget:6.9g}  {codec:<10} {figures}" + f"  over budget on {over}" * bool(over)
            )
        return "\n".join(lines)

    def plot(self, format: str) -> bytes:
        figure = Figure((10, 4), layout="constrained")
        for axes, field, label in zip(
            figure.subplots(1, 2), (1, 2), ("PSNR (dB)", "SSIM"), strict=True
        ):
            for codec in "motecam", *self.peers:
                curve = np.array([p for (_, name), p in self.means().items() if name == codec])
                axes.plot(curve[:, 0], curve[:, field], marker="o", label=codec)
            axes.set(
                xlabel="bytes" if self.in_bytes else "bits per pixel, real bytes", ylabel=label
            )
            axes.set_xscale("log" if self.in_bytes else "linear")
            axes.grid(alpha=0.3)
            axes.legend()
        file = io.BytesIO()
        figure.savefig(file, format=format, dpi=110)
        return file.getvalue()
