import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from encoder_node import MotecamError, encode
from encoder_node.inputs.readers.choosing import read_picture
from tests.support.pictures import colour_photo, gray_photo, saved


def test_any_memory_layout_gives_the_same_stream():
    view = colour_photo()[::-1, ::2, ::-1]
    view.flags.writeable = False
    assert encode(view, 1) == encode(view.copy(), 1) == encode(np.asfortranarray(view), 1)


@pytest.mark.parametrize(
    ("pixels", "options", "cause"),
    [
        (np.zeros((64, 64), complex), {}, "numbers, not complex"),
        ([[0]], {}, "not list"),
        (None, {}, "OpenCV gives None"),
        (np.zeros((3, 64, 64), np.uint8), {}, "channels last"),
        (np.zeros((0, 64), np.uint8), {}, "outside the limits"),
        (np.broadcast_to(np.uint8(0), (60000, 60000)), {}, "outside the limits"),
        (gray_photo(), {"bpp": float("nan")}, "above 0"),
        (gray_photo(), {"bpp": 1, "budget": 900}, "not both"),
        (gray_photo(), {"scheme": "jpeg"}, "choose from ordered"),
        (gray_photo(), {"packet_size": 11}, "from 51"),
        (gray_photo(), {"block": 32}, "blocks of 16"),
        (gray_photo(), {"subrate": 0.1}, "go together"),
        (gray_photo(), {"subrate": 2, "bit_depth": 8}, "at most 1"),
        (gray_photo(), {"subrate": 1, "bit_depth": 13}, "1 to 12"),
        (gray_photo(), {"bpp": "0.5"}, "bpp must be a number, not '0.5'"),
        (gray_photo(), {"subrate": 1, "bit_depth": 7.5}, "whole number"),
        (gray_photo(), {"scheme": ["dpcm"]}, "no scheme"),
    ],
)
def test_bad_arguments_are_named(pixels, options, cause):
    with pytest.raises(MotecamError, match=cause):
        encode(pixels, **options)


@pytest.mark.parametrize("shape", [(1, 1), (32, 32, 3), (1, 65535), (65535, 1)])
def test_a_picture_too_small_or_thin_for_the_default_budget_gets_more(shape):
    picture = np.resize(np.arange(64, 192, dtype=np.uint8).repeat(200), shape)
    assert psnr(picture, decode(encode(picture), "linear")) > 25


@pytest.mark.parametrize(
    ("mode", "format", "settings"),
    [
        ("1", "PPM", {}),
        ("1", "TIFF", {"compression": "group4"}),
        ("P", "BMP", {}),
        ("P", "PNG", {"bits": 8}),
        ("LA", "PNG", {}),
        ("RGBA", "TIFF", {"compression": "tiff_lzw"}),
        ("CMYK", "JPEG", {"quality": 95}),
        ("CMYK", "TIFF", {}),
        ("YCbCr", "JPEG", {"quality": 95, "progressive": True}),
        ("RGB", "PPM", {}),
    ],
)
def test_the_ordinary_forms_of_each_format_read_as_they_look(mode, format, settings):
    picture = Image.fromarray(colour_photo()).convert(mode)
    pixels = read_picture(saved(picture, format, **settings))
    assert psnr(np.asarray(picture.convert("RGB" if pixels.ndim == 3 else "L")), pixels) > 35


def test_exif_orientation_is_applied():
    exif = Image.Exif()
    exif[274] = 6
    pixels = read_picture(saved(Image.fromarray(gray_photo()), exif=exif))
    assert np.array_equal(pixels, np.rot90(gray_photo(), -1))


def test_transparency_is_laid_on_white():
    assert read_picture(saved(Image.new("RGBA", (2, 2), (9, 9, 9, 0)))).min() == 255


@pytest.mark.parametrize(
    ("samples", "expected"),
    [([0, 32896, 65535], [0, 128, 255]), ([29000, 29100, 29255], [0, 100, 255])],
)
def test_sixteen_bits_are_scaled_not_clipped(samples, expected):
    assert read_picture(saved(Image.fromarray(np.array([samples], np.uint16)))).tolist() == [
        expected
    ]


def test_a_deep_tiff_in_which_zero_is_white_is_not_a_negative():
    file = io.BytesIO()
    tifffile.imwrite(file, np.array([[0, 65535]], np.uint16), photometric="miniswhite")
    assert read_picture(file.getvalue()).tolist() == [[255, 0]]


def test_a_cut_or_foreign_file_is_refused():
    with pytest.raises(MotecamError, match="damaged"):
        read_picture(saved(Image.fromarray(gray_photo()))[:2000])
    with pytest.raises(MotecamError, match="not a PNG"):
        read_picture(b"hello")
