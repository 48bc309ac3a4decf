"""Mean PSNR at equal bytes: scheme `ordered` beside JPEG, JPEG 2000 and AVIF."""

import io

import numpy as np
from common import load_pictures, picture_parser, print_head, print_row, rate_of
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode

JPEG_QUALITIES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 98)


def peer_settings(pixels, rates):
    bands = 3 if pixels.ndim == 3 else 1
    wavelet = {"irreversible": True, "no_jp2": True, "mct": int(bands == 3)}
    ratios = [8 * bands / (rate * share) for rate in rates for share in (0.95, 1.05)]
    avif = {"speed": 6, "advanced": {"tune": "psnr"}, "max_threads": 1}
    return {
        "JPEG": [{"quality": quality, "optimize": True} for quality in JPEG_QUALITIES],
        "JPEG2000": [{"quality_layers": [ratio], **wavelet} for ratio in ratios],
        "AVIF": [{"quality": quality, **avif} for quality in range(0, 100, 16)],
    }


def peer_curve(pixels, codec, settings, rates):
    """Interpolated. A peer that cannot get small enough keeps its smallest file's PSNR."""
    points = []
    for setting in settings:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, codec, **setting)
        decoded = np.asarray(Image.open(file).convert("RGB" if pixels.ndim == 3 else "L"))
        points.append((np.log(rate_of(file.getvalue(), pixels)), psnr(pixels, decoded)))
        if points[-1][0] > np.log(max(rates)):
            break
    return np.interp(np.log(rates), *np.transpose(sorted(points)))


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--gray", action="store_true")
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.1, 0.25, 0.5, 1.0])
    parser.add_argument("--peers", nargs="*", default=["JPEG", "JPEG2000", "AVIF"])
    arguments = parser.parse_args()
    rates = sorted(arguments.bpp)
    rows = {name: [] for name in ("motecam", "motecam, `linear`", *arguments.peers, "fill %")}
    for pixels in load_pictures(arguments, "L" if arguments.gray else "RGB").values():
        streams = [encode(pixels, rate) for rate in rates]
        fills = np.array([rate_of(stream, pixels) for stream in streams]) / rates
        assert fills.max() <= 1
        rows["fill %"].append(100 * fills)
        rows["motecam"].append([psnr(pixels, decode(stream)) for stream in streams])
        rows["motecam, `linear`"].append([psnr(pixels, decode(s, "linear")) for s in streams])
        for codec in arguments.peers:
            rows[codec].append(
                peer_curve(pixels, codec, peer_settings(pixels, rates)[codec], rates)
            )
    print_head("bits per pixel", *rates)
    for name, values in rows.items():
        print_row(name, *np.mean(values, axis=0))


if __name__ == "__main__":
    main()
