"""Small frames from a field camera: the corner coded last, first pictures in one pass, packets."""

import numpy as np
from common import load_pictures, parse, picture_parser, print_head, print_row
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.wire.packets import Deframer

SIZE = 320, 240
CORNER = np.s_[-16:, -64:]
RATES = 0.1, 0.25, 0.5
PACKETS = (1, 340), (2, 340), (10, 340), (5, 222), (40, 222), (7, 51), (20, 51), (200, 51)


def corner_gain(pixels, bpp, packet_size):
    """dB over the same corner when the photo is turned half round; and whether all was sent."""
    streams = {t: encode(pixels[::t, ::t], bpp, packet_size=packet_size) for t in (1, -1)}
    last, first = (psnr(pixels[CORNER], decode(s)[::t, ::t][CORNER]) for t, s in streams.items())
    return last - first, parse(streams[1]).share_missing > 0


def one_pass_loss(pixels, bpp):
    stream = Camera(Options(bpp=bpp, one_pass=True), Bundle()).encode(pixels)
    loss = psnr(pixels, decode(encode(pixels, bpp))) - psnr(pixels, decode(stream))
    return loss, 800 * len(stream) / (bpp * SIZE[0] * SIZE[1])


def packet_fill(pixels, packets, size, expect_loss):
    stream = encode(pixels, packets=packets, packet_size=size, expect_loss=expect_loss)
    sizes = [len(raw) for raw in Deframer().feed(stream)]
    assert len(sizes) <= packets and max(sizes) <= size
    return 100 * sum(sizes) / (packets * size)


def main():
    parser = picture_parser(__doc__)
    parser.add_argument("--gray", action="store_true")
    arguments = parser.parse_args()
    photos = load_pictures(arguments, "L" if arguments.gray else "RGB").values()
    frames = [np.asarray(Image.fromarray(p).resize(SIZE, Image.Resampling.LANCZOS)) for p in photos]
    print_head("packet size", "corner: mean", "worst", "best", "pictures with blocks unsent")
    for size in 51, 1024:
        gains, unsent = np.transpose([corner_gain(f, bpp, size) for f in frames for bpp in RATES])
        print_row(size, gains.mean(), gains.min(), gains.max(), int(unsent.sum()))
    print_head("bpp", "first picture in one pass: mean loss", "worst", "least fill %")
    for bpp in RATES:
        losses, fills = np.transpose([one_pass_loss(frame, bpp) for frame in frames])
        print_row(bpp, losses.mean(), losses.max(), fills.min())
    print_head("packets", *(f"{count} of {size}" for count, size in PACKETS))
    for loss in 0, 0.1:
        fills = (min(packet_fill(p, *budget, loss) for p in photos) for budget in PACKETS)
        print_row(f"least fill %, `--expect-loss {loss}`", *fills, digits=1)


if __name__ == "__main__":
    main()
