"""BCS-SPL-DCT in plain NumPy and SciPy: the oracle for method `spl-dct`, and its peer in speed."""

import numpy as np
from scipy import fft, ndimage


def plain_wiener(picture):
    mean = ndimage.uniform_filter(picture, 3)
    variance = ndimage.uniform_filter(picture**2, 3) - mean**2
    noise = max(variance.mean(), 1e-12)
    return mean + (picture - mean) * np.maximum(variance - noise, 0) / np.maximum(variance, noise)


def plain_spl_dct(plane, iterations=200):
    side, (rows, columns) = plane.sensing.side, plane.step.shape
    matrix = plane.sensing.matrix.astype(float)

    def blocks_of(picture):
        return picture.reshape(rows, side, columns, side).swapaxes(1, 2)

    def project(blocks):
        vectors = blocks.reshape(rows * columns, -1)
        error = plane.values.reshape(len(vectors), -1) - vectors @ matrix.T
        vectors = vectors + (error * plane.received.reshape(error.shape)) @ matrix
        return vectors.reshape(rows, columns, side, side).swapaxes(1, 2).reshape(rows * side, -1)

    picture = project(np.zeros((rows, columns, side, side)))
    strength, reductions, previous = 6, 0, np.inf
    for _ in range(iterations):
        smooth = project(blocks_of(plain_wiener(picture)))
        coefficients = fft.dctn(blocks_of(smooth), axes=(2, 3), norm="ortho")
        sigma = np.median(np.abs(coefficients)) / 0.6745
        coefficients[
            np.abs(coefficients) < strength * sigma * np.sqrt(2 * np.log(picture.size))
        ] = 0
        picture = project(fft.idctn(coefficients, axes=(2, 3), norm="ortho"))
        change = np.sqrt(np.mean((picture - smooth) ** 2))
        if abs(change - previous) < 1e-4:
            if reductions == 4:
                break
            strength, reductions = 0.6 * strength, reductions + 1
        previous = change
    return picture
