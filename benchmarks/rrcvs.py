"""RRCVS: its rate control, its gain over QP = 1, and how well its distortion models fit.

FOLDER holds the clips; their luma is coded.
"""

import argparse
from pathlib import Path

import numpy as np
from clips import encode_clip, play_clip
from common import load_clip, print_head, print_row

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import SCHEMES
from encoder_node.kernels.format.schemes.rrcvs import COUNT_CLASSES
from export.fitting.schemes import rrcvs
from export.fitting.schemes.rrcvs import DEVIATION, DISTORTION, QP, SUBRATE

CLIPS = "foreman_qcif", "football_qcif", "mother-daughter_cif"
RATES = 0.1, 0.4, 0.8, 1.3, 2.1  # the last three are the paper's 300, 500 and 800 kbps at QCIF
COMPARED_RATE = 0.8


def print_rates(clips):
    print_head(
        "% under the target", *(f"{rate} bpp" for rate in RATES), "the most bpp that it can fill"
    )
    for scheme in "rrcvs", "ordered":
        for name, frames in clips.items():
            sizes = (sum(map(len, encode_clip(frames, scheme=scheme, bpp=r))) for r in RATES)
            most = 8 * sum(map(len, encode_clip(frames, scheme=scheme, bpp=16))) / np.size(frames)
            fills = (8 * size / np.size(frames) / r for size, r in zip(sizes, RATES, strict=True))
            print_row(f"`{scheme}`, {name}", *(100 * (1 - fill) for fill in fills), most)


def print_gains(clips):
    plans = {f"QP = {2**n}": {"subrate": 1, "bit_depth": 8 - n} for n in range(5)}
    plans |= {"planned": {}, "with feedback": {"feedback": True}}
    print_head(f"{COMPARED_RATE} bpp", *plans)
    for name, frames in clips.items():
        runs = [
            play_clip(frames, scheme="rrcvs", bpp=COMPARED_RATE, **plan) for plan in plans.values()
        ]
        print_row(name, *(f"{quality:.2f} ({rate / COMPARED_RATE:.1%})" for quality, rate in runs))


def fit_of(terms, actual):
    return agreement(terms @ np.linalg.lstsq(terms, actual)[0], actual)


def agreement(predicted, actual):
    return np.corrcoef(predicted, actual)[0, 1], np.sqrt(np.mean((predicted - actual) ** 2))


def best_fit(terms_of, actual):
    return min((fit_of(terms_of(e), actual) for e in rrcvs.EXPONENTS), key=lambda fit: fit[1])


def model_fits(frames):
    """As in the paper: a CS frame's mean distortion at each SR and QP, fitted clip by clip."""
    codebook, bundle = Bundle().codebook(SCHEMES["rrcvs"]), Bundle()
    blocks = np.array(
        [
            [rrcvs.block_samples(frames[:2], codebook, bundle, tenths, qp)[1] for qp in range(5)]
            for tenths in range(1, 9)
        ]
    )
    means = blocks.mean(2)
    every, finest = means.reshape(-1, means.shape[2]), means[:, 0]
    # What the quantizer adds to the distortion of the finest step, taking the two as independent.
    added = np.sqrt((means[..., DISTORTION] ** 2 - finest[:, None, DISTORTION] ** 2).clip(0))
    return [
        fit_of(rrcvs.distortion_terms(every, 0)[:, :1], added.ravel()),
        fit_of(rrcvs.distortion_terms(finest, 0)[:, 1:], finest[:, DISTORTION]),
        best_fit(lambda e: rrcvs.distortion_terms(finest, e)[:, 1:], finest[:, DISTORTION]),
        best_fit(lambda e: rrcvs.distortion_terms(every, e), every[:, DISTORTION]),
        fit_of(rrcvs.distortion_terms(every, 0), every[:, DISTORTION]),
        shipped_fit(blocks.reshape(-1, blocks.shape[3])),
    ]


def shipped_fit(rows):
    """The bundle's constants, block by block, where the step does not dwarf the block."""
    rows = rows[rrcvs.is_resolved(rows)]
    table = Bundle().tables(SCHEMES["rrcvs"], 16).rate[: 6 * COUNT_CLASSES].reshape(3, -1, 2) / 256
    kinds = 1 + (rows[:, DEVIATION] >= rrcvs.COMPLEX_DEVIATION)
    factors = table[kinds, np.rint(10 * rows[:, SUBRATE]).astype(int) + 1]
    return agreement(np.hypot(*(factors * rows[:, [QP, DEVIATION]]).T), rows[:, DISTORTION])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--clips", nargs="+", default=CLIPS, help="their names, without .y4m")
    arguments = parser.parse_args()
    clips = {name: load_clip(arguments.folder / f"{name}.y4m") for name in arguments.clips}
    print_rates(clips)
    print_gains(clips)
    print_head("PCC (RMSE)", *(f"Eq. {n}" for n in range(17, 22)), "as shipped, by block")
    for name, frames in clips.items():
        print_row(name, *("{:.3f} ({:.2f})".format(*fit) for fit in model_fits(frames)))


if __name__ == "__main__":
    main()
