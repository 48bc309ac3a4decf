"""Train a model bundle on a folder of photos.

Stop it at any time: the same command carries on from where it was.
"""

import argparse
import json
import logging
import shlex
from pathlib import Path

from decoder_server.jobs.pool import add_pool_flags, job_count, open_pool
from encoder_node import typed
from encoder_node.coding.schemes import VARIANTS
from encoder_node.errors import MotecamError, explain

EXTRA = "train"
PARTS = ("covariance", "unrolled", *VARIANTS, "net", "scale")
FEWEST_PHOTOS = 2  # one is held back
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder of photos")
    parser.add_argument("-o", dest="output", type=Path, required=True, metavar="BUNDLE")
    parser.add_argument(
        "--only",
        nargs="+",
        **typed.choice(PARTS),
        default=PARTS,
        metavar="PART",
        help=f"some of: {', '.join(PARTS)}",
    )
    parser.add_argument(
        "--steps",
        type=typed.whole_number,
        default=12000,
        metavar="N",
        help="of each network's training (default %(default)s; hours on one core)",
    )
    parser.add_argument(
        "--clips",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="real clips for the video schemes, beside those that are made from the photos",
    )
    parser.add_argument("--seed", type=typed.whole_number, default=0, metavar="N")
    parser.add_argument(
        "--credit", default="", metavar="TEXT", help="the photos' source and terms, for the card"
    )
    add_pool_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from export.fitting.clips import load_clip
    from export.fitting.samples import Collector
    from export.training import Training

    if arguments.steps < 1 or arguments.seed < 0:
        raise MotecamError("--steps must be at least 1, and --seed at least 0")
    photos = _readable_photos(arguments.data)
    clips = [file.resolve() for file in arguments.clips]
    for file in clips:
        load_clip(file)  # so that a bad one is refused before hours of work
    words = ["--clips", *(file.name for file in clips)] * bool(clips)
    words += ["--only", *arguments.only, "--steps", arguments.steps, "--seed", arguments.seed]
    provenance = {
        "data": f"{len(photos)} photos, one in ten held back for the scores",
        "credit": arguments.credit,
        "command": f"motecam train DATA -o BUNDLE {shlex.join(map(str, words))}",
        "seed": arguments.seed,
    }
    folder = arguments.output.resolve()
    with open_pool(job_count(arguments.jobs), arguments.scheduler) as pool:
        collector = Collector(photos, folder / "work", pool, arguments.seed, clips)
        scores = Training(collector, folder, arguments.steps, provenance).run(arguments.only)
    print(json.dumps(scores, indent=1))


def _readable_photos(folder: Path) -> list[Path]:
    from encoder_node.files.listing import pictures_in
    from encoder_node.inputs.readers.choosing import read_picture

    if not folder.is_dir():
        raise MotecamError(f"{folder} is not a folder; give a folder of photos")
    photos = []
    for path in pictures_in(folder):
        try:
            read_picture(path.read_bytes())
            photos.append(path.resolve())
        except (MotecamError, OSError) as error:
            log.warning(f"skipping {path}: {explain(error)}")
    if len(photos) < FEWEST_PHOTOS:
        raise MotecamError(
            f"training needs {FEWEST_PHOTOS} photos or more; {folder} has {len(photos)}"
        )
    return photos
