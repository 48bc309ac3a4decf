"""Reads a video file through ffmpeg, if that is on the PATH."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import IO, BinaryIO, cast

from encoder_node.errors import BadPicture, MotecamError
from encoder_node.files.reading import CHUNK_BYTES
from encoder_node.inputs.photo import Film, Photo, ReadOptions
from encoder_node.inputs.readers import y4m
from encoder_node.kernels.planning.settings import MAX_PIXELS

# A file may claim to be a playlist, which would have ffmpeg open other files or addresses.
CONTAINERS = "mov,avi,matroska,asf,flv,mpeg,mpegts,mpegvideo,h264,hevc,m4v,mjpeg,ivf,dhav"
# Each frame once, whatever its time; and with the stream's colours, which are BT.601.
FILTERS = "setpts=N/FRAME_RATE/TB,scale=out_color_matrix=bt601:out_range=tv,format=yuv420p"
_TROUBLE = re.compile(r"\[(?:error|fatal)\] (.+)|\[warning\] (.*(?:corrupt|[Tt]runcat).*)")


def read_video(name: str, asked: ReadOptions) -> Film:
    """`name` says what kind of video it is."""
    if asked.path is None:
        raise MotecamError(
            f"it is {name}, which cannot be read from a pipe; give its file, or convert it with "
            "ffmpeg -i - -vf scale=out_color_matrix=bt601 -f yuv4mpegpipe -"
        )
    if not (program := shutil.which("ffmpeg")):
        raise MotecamError(f"it is {name}, and needs ffmpeg; install that, or put it on the PATH")
    command = [program, "-nostdin", "-v", "level+warning", "-max_pixels", str(MAX_PIXELS)]
    command += ["-protocol_whitelist", "file", "-format_whitelist", CONTAINERS]
    command += ["-i", f"file:{asked.path.resolve()}", "-map", "0:V:0", "-vf", FILTERS]
    command += ["-sws_flags", "accurate_rnd+full_chroma_int", "-f", "yuv4mpegpipe", "-"]
    with ExitStack() as stack:
        errors = stack.enter_context(tempfile.TemporaryFile())
        process = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
        )
        stack.callback(process.kill)
        output = cast(BinaryIO, process.stdout)
        if output.read(len(y4m.MAGIC)) != y4m.MAGIC:
            process.wait()
            raise BadPicture(f"ffmpeg cannot read this video: {_first_trouble(errors)}")
        film, held = y4m.read_y4m(output, asked), stack.pop_all()

    def photos() -> Iterator[Photo]:
        with held:
            count = 0
            with suppress(MotecamError):  # ffmpeg has said why
                for photo in film.photos:
                    count += 1
                    yield photo
            status, cause = process.wait(), _first_trouble(errors)
            if not count:
                raise BadPicture(f"ffmpeg found no frames in this video: {cause}")
            if status or cause:
                asked.warn(f"the video is damaged, and {count} frame(s) were read: {cause}")

    return film._replace(photos=photos())


def _first_trouble(errors: IO[bytes]) -> str:
    errors.seek(0)
    found = _TROUBLE.search(errors.read(CHUNK_BYTES).decode(errors="replace"))
    return (found[1] or found[2])[:200] if found else ""
