"""Rate and quality of motecam and its peers on the same pictures, as a table and as a plot."""

import io
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from decoder_server.api import decode
from decoder_server.evaluation.peers import PEERS, Coded, Pixels
from decoder_server.evaluation.quality import psnr, ssim
from encoder_node.bundle import Bundle
from encoder_node.encoder import Encoder
from encoder_node.layout import Layout
from encoder_node.options import Options


class Point(NamedTuple):
    bpp: float
    psnr: float
    ssim: float


class Comparison:
    def __init__(self, rates: list[Options], method: str, model: str | None) -> None:
        self.rates = rates
        self.method = method
        self.model = model
        self.points: dict[tuple[float, str], list[Point]] = defaultdict(list)

    def add(self, pixels: Pixels) -> None:
        """A picture counts at every rate or at none, so that the means compare."""
        area = pixels.shape[0] * pixels.shape[1]
        bundle = Bundle(self.model)
        streams = [
            Encoder(Layout.of(pixels), options, bundle).encode(pixels) for options in self.rates
        ]
        for options, stream in zip(self.rates, streams, strict=True):
            assert options.bpp is not None
            results = {"motecam": Coded(len(stream), decode(stream, self.method, model=self.model))}
            results |= {
                name: peer(pixels, int(options.bpp * area / 8)) for name, peer in PEERS.items()
            }
            for codec, coded in results.items():
                quality = psnr(pixels, coded.pixels), ssim(pixels, coded.pixels)
                self.points[options.bpp, codec].append(Point(8 * coded.size / area, *quality))

    def means(self) -> dict[tuple[float, str], Point]:
        return {key: Point(*np.mean(points, axis=0)) for key, points in self.points.items()}

    def table(self) -> str:
        lines = [f"{'budget':>6}  {'codec':<10} {'bpp':>6} {'PSNR':>6} {'SSIM':>6}"]
        for (budget, codec), mean in self.means().items():
            over = sum(point.bpp > budget for point in self.points[budget, codec])
            note = f"  over budget on {over}" if over else ""
            lines.append(
                f"{budget:6g}  {codec:<10} {mean.bpp:6.3f} {mean.psnr:6.2f} {mean.ssim:6.3f}{note}"
            )
        return "\n".join(lines)

    def plot(self, format: str) -> bytes:
        figure = Figure((10, 4), layout="constrained")
        for axes, field, label in zip(
            figure.subplots(1, 2), (1, 2), ("PSNR (dB)", "SSIM"), strict=True
        ):
            for codec in "motecam", *PEERS:
                curve = np.array([p for (_, name), p in self.means().items() if name == codec])
                axes.plot(curve[:, 0], curve[:, field], marker="o", label=codec)
            axes.set(xlabel="bits per pixel, real bytes", ylabel=label)
            axes.grid(alpha=0.3)
            axes.legend()
        file = io.BytesIO()
        figure.savefig(file, format=format, dpi=110)
        return file.getvalue()
