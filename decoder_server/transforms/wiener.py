"""The adaptive 3x3 Wiener filter of the SPL methods, with mirrored edges."""

import numpy as np

from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit


def wiener(picture: Floats) -> Floats:
    padded = np.empty(np.add(picture.shape, 2), np.float32)  # np.pad is slower than the filter
    padded[1:-1, 1:-1] = picture
    padded[0], padded[-1] = padded[1], padded[-2]
    padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
    return _filter(padded)


@fast_jit
def _filter(padded: Floats) -> Floats:
    height, width = padded.shape[0] - 2, padded.shape[1] - 2
    means = np.empty((height, width), np.float32)
    variances = np.empty((height, width), np.float32)
    ninth = np.float32(1 / 9)
    noise = 0.0
    for y in range(height):
        row_noise = np.float32(0)
        for x in range(width):
            # Relative to the centre, so that float32 keeps small variances.
            centre = padded[y + 1, x + 1]
            total = squares = np.float32(0)
            for dy in range(3):
                for dx in range(3):
                    difference = padded[y + dy, x + dx] - centre
                    total += difference
                    squares += difference * difference
            means[y, x] = total * ninth
            variances[y, x] = (squares - total * total * ninth) * ninth
            row_noise += variances[y, x]
        noise += float(row_noise)
    floor = np.float32(max(noise / (height * width), 1e-12))
    for y in range(height):
        for x in range(width):
            means[y, x] = padded[y + 1, x + 1] + means[y, x] * floor / max(variances[y, x], floor)
    return means
