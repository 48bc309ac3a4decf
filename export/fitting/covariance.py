"""The covariance of pixels by their distance, for method `linear`."""

import numpy as np

from decoder_server.methods.linear.covariance import LAGS, MID_GRAY
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.picture.pixels import Pixels
from export.fitting.samples import Collector, Samples, split


def fit_covariance(collector: Collector) -> Samples:
    return np.mean(split(collector.collect("covariance", _autocovariance))[0], axis=0)


def _autocovariance(pixels: Pixels, random: np.random.Generator) -> Samples:
    """Through the power spectrum of the mirrored photo, which keeps it positive definite."""
    gray = to_gray(pixels).astype(float) - MID_GRAY
    mirrored = np.pad(gray, [(0, max(length, 2 * LAGS)) for length in gray.shape], "symmetric")
    circular = np.fft.irfft2(np.abs(np.fft.rfft2(mirrored)) ** 2, mirrored.shape) / mirrored.size
    lags = np.arange(LAGS)
    return (circular[:LAGS, lags] + circular[:LAGS, -lags]) / 2
