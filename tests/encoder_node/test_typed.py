"""What people type, on a command line or in a file."""

from argparse import ArgumentTypeError
from fractions import Fraction

import pytest

from encoder_node import typed
from encoder_node.cli import build_parser
from encoder_node.commands.flags import raw_format
from encoder_node.inputs.readers.format_names import OTHER_NAMES
from encoder_node.link.secrets import read_secrets, read_token
from encoder_node.picture.layout import PIXEL_FORMATS

KEY = "0123456789abcdef"


@pytest.mark.parametrize(
    ("read", "texts", "value"),
    [
        (
            typed.whole_number,
            ["3000", "3k", "3K", "3 kB", "3,000", "3 000", "3_000", "3e3", "3,000 bytes"],
            3000,
        ),
        (typed.whole_number, ["1.5KiB", "1,5kib", "+1536"], 1536),
        (typed.whole_number, ["1,000,000", "1M"], 10**6),
        (typed.real_number, ["0.25", "0,25", ".25", "25e-2", " 0,250 "], 0.25),
        (typed.share, ["10%", "10 %", "0,1"], 0.1),
        (typed.frame_rate, ["12.5", "12,5", "25/2", "12.5fps"], Fraction(25, 2)),
        (typed.levels, ["-10:0.5", "\N{MINUS SIGN}10 : 0,5"], (-10, 0.5)),
        (
            typed.size,
            ["160x120", "160\N{MULTIPLICATION SIGN}120", "160 X 120", "160*120"],
            (160, 120),
        ),
        (raw_format, ["YUYV", "yuyv422", "YUY2", "V4L2_PIX_FMT_YUYV"], "yuyv"),
        (raw_format, ["SRGGB10_CSI2P", "SRGGB10P", "pRAA"], "bayer_rggb10p"),
        (raw_format, ["XBGR8888", "rgb0", "rgba"], "rgbx8888"),
    ],
)
def test_each_way_of_writing_a_value(read, texts, value):
    assert [read(text) for text in texts] == [value] * len(texts)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        *(
            (typed.whole_number, text)
            for text in ("3.000", "3,5", "3x", "", "1,500k", "1,2,3", "9" * 99)
        ),
        *((typed.real_number, text) for text in ("1,500", "10%", "1e999")),
        (typed.frame_rate, "1/0"),
        (typed.levels, "5"),
        (raw_format, "mjpeg"),
    ],
)
def test_what_is_unclear_is_refused(read, text):
    with pytest.raises(ArgumentTypeError):
        read(text)


def test_each_other_name_means_one_format_that_there_is():
    assert all(raw_format(other) == name in PIXEL_FORMATS for other, name in OTHER_NAMES.items())


def test_every_flag_of_every_command_reads_that_way():
    (commands,) = build_parser()._subparsers._group_actions
    for action in (a for command in commands.choices.values() for a in command._actions):
        assert action.type not in (int, float)
        for choice in action.choices if action.option_strings and action.choices else ():
            assert action.type(str(choice).upper()) == choice


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_key_file_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    lines = [
        f"a {KEY}  # the café",
        "# b is retired",
        f'"c"\xa0"{KEY}"#old',
        f"d\t“{KEY}”",
        f"e '{KEY}'",
    ]
    (tmp_path / "keys").write_bytes(end.join(lines).encode(encoding))
    assert read_secrets(tmp_path / "keys") == dict.fromkeys("acde", KEY.encode())
    (tmp_path / "token").write_bytes(f"'{KEY}' # for the page{end}".encode(encoding))
    assert read_token(tmp_path / "token") == KEY.encode()


@pytest.mark.parametrize("key", [f"#{KEY}", f"{KEY}#1", f"it's{KEY}", f'"{KEY}'])
def test_a_key_may_hold_those_characters(tmp_path, key):
    (tmp_path / "keys").write_text(f"a {key}\n")
    assert read_secrets(tmp_path / "keys") == {"a": key.encode()}
