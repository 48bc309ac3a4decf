from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node.picture.layout import PIXEL_FORMATS
from tests.support.pictures import colour_photo

PHOTO = colour_photo(70, 100)
GREY = np.asarray(Image.fromarray(PHOTO).convert("L"))
Y, CB, CR = np.moveaxis(np.asarray(Image.fromarray(PHOTO).convert("YCbCr")), 2, 0)
PADDING = 12


def interleaved(*planes):
    return np.stack(planes, 2).reshape(len(planes[0]), -1)


def mosaic(format):
    pattern, depth = format[6:10], format[10:]
    y, x = np.indices(GREY.shape)
    high = PHOTO[y, x, np.array(["rgb".index(c) for c in pattern])[y % 2 * 2 + x % 2]]
    if depth == "8":
        return high
    if depth.isdigit():
        return np.rint(high * ((2 ** int(depth) - 1) / 255)).astype("<u2").view(np.uint8)
    group = 4 if depth == "10p" else 2
    return interleaved(*(high[:, k::group] for k in range(group)), 0 * high[:, ::group] + 0xA7)


def planes_of(format):
    """Rows of bytes, plane by plane."""
    red, green, blue = np.moveaxis(PHOTO.astype(np.uint16), 2, 0)
    words = red >> 3 << 11 | green >> 2 << 5 | blue >> 3
    if format.startswith("bayer"):
        return [mosaic(format)]
    return {
        "gray8": [GREY],
        "gray16le": [(GREY.astype("<u2") * 257).view(np.uint8)],
        "gray16be": [(GREY.astype(int) * 256 + 128).astype(">u2").view(np.uint8)],
        "yuyv": [interleaved(Y[:, ::2], CB[:, ::2], Y[:, 1::2], CR[:, ::2])],
        "uyvy": [interleaved(CB[:, ::2], Y[:, ::2], CR[:, ::2], Y[:, 1::2])],
        "yuv420": [Y, CB[::2, ::2], CR[::2, ::2]],
        "nv12": [Y, interleaved(CB[::2, ::2], CR[::2, ::2])],
        "nv21": [Y, interleaved(CR[::2, ::2], CB[::2, ::2])],
        "rgbx8888": [np.dstack([PHOTO, 0 * Y]).reshape(70, -1)],
        "bgrx8888": [np.dstack([PHOTO[..., ::-1], 0 * Y]).reshape(70, -1)],
        "rgb565le": [words.astype("<u2").view(np.uint8)],
        "rgb565be": [words.astype(">u2").view(np.uint8)],
        "rgb888": [PHOTO.reshape(70, -1)],
        "bgr888": [PHOTO[..., ::-1].reshape(70, -1)],
    }[format]


def encoded(motecam, data, format, *flags):
    Path("in.raw").write_bytes(data)
    words = "encode", "in.raw", "-o", "a.mote", "--raw", format, "--size", "100x70", "--bpp", 6
    status, _, errors = motecam(*words, *flags)
    assert status or not errors
    return decode(Path("a.mote").read_bytes(), "linear") if status == 0 else errors[0]


@pytest.mark.parametrize("format", PIXEL_FORMATS)
def test_a_padded_frame_gives_the_photo_or_names_its_stride(motecam, format):
    first, *others = planes_of(format)
    stride = first.shape[1] + PADDING
    rows = [(p, PADDING * p.shape[1] // first.shape[1]) for p in (first, *others)]
    data = b"".join(np.pad(plane, ((0, 0), (0, extra))).tobytes() for plane, extra in rows)
    assert f"--stride {stride} would fit" in encoded(motecam, data, format)
    decoded = encoded(motecam, data, format, "--stride", stride)
    assert psnr(GREY if "gray" in format else PHOTO, decoded) > (28 if "bayer" in format else 33)
    assert psnr(GREY, encoded(motecam, data, format, "--stride", stride, "--gray")) > 30


def test_a_thermal_frame_is_stretched_unless_levels_are_given(motecam):
    data = (7800 + 2 * GREY.astype("<u2")).tobytes()
    stretched = (GREY - GREY.min()) / np.ptp(GREY) * 255
    assert psnr(stretched, encoded(motecam, data, "gray16le")) > 45
    assert psnr(GREY / 2, encoded(motecam, data, "gray16le", "--levels", "7800:8820")) > 45


def test_limited_range_is_undone(motecam):
    data = np.rint(16 + GREY * (219 / 255)).astype(np.uint8).tobytes()
    assert psnr(GREY, encoded(motecam, data, "gray8", "--limited-range")) > 45


@pytest.mark.parametrize(
    ("length", "format", "flags", "cause"),
    [
        (100 * 60, "gray8", "", "--size 100x60 would fit"),
        (100 * 90, "nv12", "", "--size 100x60 would fit"),
        (0, "gray8", "", "not whole gray8 frames"),
        (7000, "bayer_rggb8", "--size 99x70", "even sides"),
        (7000, "gray8", "--stride 99", "at least the 100 bytes"),
        (21000, "rgb888", "--limited-range", "grey and YUV"),
        (14000, "gray16le", "--levels 9:9", "must rise"),
    ],
)
def test_a_frame_that_does_not_fit_is_explained(motecam, length, format, flags, cause):
    assert cause in encoded(motecam, bytes(length), format, *flags.split())


def bytes_of(format):
    return b"".join(plane.tobytes() for plane in planes_of(format))


@pytest.mark.parametrize(
    ("real", "said", "hint"),
    [
        ("rgbx8888", "rgb888", "rgbx8888"),
        ("bgrx8888", "bgr888", "bgrx8888"),
        ("rgbx8888", "yuyv", "rgbx8888"),
        ("rgb888", "rgbx8888", "rgb888"),
        ("bayer_grbg12", "bayer_grbg12p", "bayer_grbg12"),
        ("bayer_bggr10", "bayer_bggr10p", "bayer_bggr10"),
        ("bayer_rggb12", "bayer_rggb8", "bayer_rggb16"),
        ("bayer_rggb10p", "bayer_rggb10", "bayer_rggb10p"),
        ("yuyv", "yuv420", "yuyv"),
    ],
)
def test_the_likelier_format_is_named_first(motecam, real, said, hint):
    Path("in.raw").write_bytes(bytes_of(real))
    lines = motecam("encode", "in.raw", "-o", "a.mote", "--raw", said, "--size", "100x70")[2]
    assert lines[0].split("--")[1].replace(",", "").split()[:2] == ["raw", hint]


@pytest.mark.parametrize(
    ("data", "format", "hint"),
    [
        (np.pad(GREY, ((0, 0), (0, 20))).tobytes() * 5, "gray8", "--stride 120"),
        (np.pad(GREY, ((0, 35), (0, 28))).tobytes() * 25, "yuv420", "--stride 128"),
        (GREY[:, :80].tobytes() * 5, "gray8", "--size 80x70"),
        ((7800 + 3 * GREY.astype(int)).astype(">u2").tobytes(), "gray16le", "--raw gray16be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_frames_that_fit_only_by_chance_get_a_warning(motecam, data, format, hint):
    Path("in.raw").write_bytes(data)
    status, _, lines = motecam(
        "encode", "in.raw", "-o", "a.mote", "--raw", format, "--size", "100x70"
    )
    assert status == 0 and "warning" in lines[0] and hint in lines[0]


def test_a_mosaic_that_fills_fewer_bits_than_its_name_says_is_not_dark(motecam):
    Path("in.raw").write_bytes(bytes_of("bayer_rggb12"))
    flags = "--raw", "bayer_rggb16", "--size", "100x70", "--bpp", 6
    assert "12 bits" in motecam("encode", "in.raw", "-o", "a.mote", *flags)[2][0]
    assert psnr(PHOTO, decode(Path("a.mote").read_bytes(), "linear")) > 28
