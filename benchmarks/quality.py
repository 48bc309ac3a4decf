"""Mean PSNR and SSIM at equal bytes: `ordered` beside JPEG, JPEG 2000 and AVIF.

The peer AVIF-2 is AVIF at speed 2, which takes minutes.
"""

import io
from collections import defaultdict

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, rate_of
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr, ssim
from encoder_node import encode

JPEG_QUALITIES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 98)
AVIF_QUALITIES = (0, 5, 12, 20, 28, 36, 44, 52, 60, 68, 76, 84, 92)


def scores(original, decoded):
    return psnr(original, decoded), ssim(original, decoded)


def peer_settings(pixels, rates):
    bands = 3 if pixels.ndim == 3 else 1
    wavelet = {"irreversible": True, "no_jp2": True, "mct": int(bands == 3)}
    ratios = [8 * bands / (rate * share) for rate in rates for share in (0.95, 1.05)]
    avif = {"speed": 6, "advanced": {"tune": "psnr"}, "max_threads": 1}
    return {
        "JPEG": [{"quality": quality, "optimize": True} for quality in JPEG_QUALITIES],
        "JPEG2000": [{"quality_layers": [ratio], **wavelet} for ratio in ratios],
        "AVIF": [{"quality": quality, **avif} for quality in AVIF_QUALITIES],
        "AVIF-2": [{"quality": quality, **avif, "speed": 2} for quality in AVIF_QUALITIES],
    }


def peer_curve(pixels, codec, settings, rates):
    """Interpolated. A peer that cannot get small enough keeps its smallest file's PSNR."""
    points = []
    for setting in settings:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, codec.partition("-")[0], **setting)
        decoded = np.asarray(Image.open(file).convert("RGB" if pixels.ndim == 3 else "L"))
        points.append((np.log(rate_of(file.getvalue(), pixels)), *scores(pixels, decoded)))
        if points[-1][0] > np.log(max(rates)):
            break
    sizes, *curves = np.transpose(sorted(points))
    return np.transpose([np.interp(np.log(rates), sizes, curve) for curve in curves])


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--gray", action="store_true")
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.1, 0.25, 0.5, 1.0])
    parser.add_argument("--peers", nargs="*", default=["JPEG", "JPEG2000", "AVIF"])
    parser.add_argument("--efforts", type=int, nargs="*", default=[2, 1, 0])
    arguments = parser.parse_args()
    rates = sorted(arguments.bpp)
    rows, fills = defaultdict(list), []
    for pixels in load_pictures(arguments, "L" if arguments.gray else "RGB").values():
        for effort in arguments.efforts:
            streams = [encode(pixels, rate, effort=effort) for rate in rates]
            fills += [rate_of(s, pixels) / rate for s, rate in zip(streams, rates, strict=True)]
            rows[f"effort {effort}"].append([scores(pixels, decode(s)) for s in streams])
            if effort == arguments.efforts[0]:
                plain = [scores(pixels, decode(stream, "linear")) for stream in streams]
                rows[f"effort {effort}, `linear`"].append(plain)
        for codec in arguments.peers:
            settings = peer_settings(pixels, rates)[codec]
            rows[codec].append(peer_curve(pixels, codec, settings, rates))
    print_head("bits per pixel", *rates)
    for name, values in rows.items():
        print_row(name, *(f"{db:.2f} ({index:.3f})" for db, index in np.mean(values, axis=0)))
    first = np.array(next(iter(rows.values())))[..., 0]
    for codec in arguments.peers:
        print_row(f"worst lead over {codec}", *(first - np.array(rows[codec])[..., 0]).min(0))
    if fills:
        print(f"fill: {min(fills):.1%} to {max(fills):.1%}, and {np.mean(fills):.1%} in the mean")


if __name__ == "__main__":
    main()
