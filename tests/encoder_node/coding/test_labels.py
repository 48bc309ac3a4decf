"""When a picture was taken, from which file, and the user's note."""

import json
import os
import subprocess
import time
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ExifTags, Image

from encoder_node import MotecamError, encode
from encoder_node.coding.schemes import SCHEMES
from tests.support.pictures import frames_of, gray_photo, parsed, save_jpeg, summary_of, y4m_file
from tests.support.processes import COMMAND

NOON = datetime(2010, 8, 23, 12)


def pictures_of(motecam, *words):
    status, _, lines = motecam("encode", *words, "-o", "a.mote")
    assert status == 0
    return json.loads(motecam("info", "a.mote", "--json")[1])["pictures"], lines


@pytest.mark.parametrize(
    ("written", "zone", "taken"),
    [
        ("2010:08:23 11:20:43", None, "2010-08-23T11:20:43"),
        ("2010:08:23 11:20:43", "-03:30", "2010-08-23T11:20:43-03:30"),
        ("2010:08:23 11:20:43", "+00:00", "2010-08-23T11:20:43+00:00"),
        ("2010:08:23 11:20:43", "+00:20", "2010-08-23T11:00:43+00:00"),
        ("2099-12-31T23:59\0", "   :  ", "2099-12-31T23:59:00"),
        ("0000:00:00 00:00:00", None, None),
        (None, None, None),
    ],
)
def test_the_exif_time_reaches_info_and_the_png(motecam, written, zone, taken):
    save_jpeg(gray_photo(), "a.jpg", written, zone)
    (picture,), _ = pictures_of(motecam, "a.jpg", "--bytes", 340)
    assert picture["taken"] == taken and picture["source"] is None and picture["bytes"] <= 340
    motecam("decode", "a.mote", "-o", "a.png", "--method", "linear")
    assert not Image.open("a.png").getexif().get_ifd(ExifTags.IFD.GPSInfo)
    assert pictures_of(motecam, "a.png")[0][0]["taken"] == taken
    assert pictures_of(motecam, "a.jpg", "--no-time")[0][0]["taken"] is None


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("packet_size", [51, 1024])
def test_one_lost_packet_does_not_lose_the_time(scheme, packet_size):
    stream = encode(gray_photo(), 0.4, scheme, packet_size=packet_size, taken=NOON, note="hello")
    frames = frames_of(stream)
    for lost in range(len(frames)):
        summary = summary_of(b"".join(frames[:lost] + frames[lost + 1 :]))
        assert (summary["taken"], summary["note"]) == ("2010-08-23T12:00:00", "hello")


@settings(max_examples=80)
@given(
    scheme=st.sampled_from(["ordered", "dpcm"]),
    source=st.text(max_size=60),
    note=st.text(max_size=60),
    packet_size=st.integers(51, 60) | st.integers(51, 400),
    expect_loss=st.sampled_from([0, 0.2]),
)
def test_any_text_comes_back_within_the_budget(scheme, source, note, packet_size, expect_loss):
    options = {"packet_size": packet_size, "expect_loss": expect_loss, "budget": 1400}
    taken = NOON.replace(tzinfo=UTC)
    stream = encode(gray_photo(), None, scheme, taken=taken, source=source, note=note, **options)
    summary = summary_of(stream)
    assert (summary["source"] or "", summary["note"] or "") == (source, note)
    assert len(stream) <= 1400 and parsed(stream).share_missing == 0


def test_parity_restores_a_text_and_a_torn_one_is_left_out():
    options = {"budget": 1500, "packet_size": 51, "note": "n" * 200}
    frames = frames_of(encode(gray_photo(), expect_loss=0.2, **options))
    assert summary_of(b"".join(frames[:2] + frames[4:]))["note"] == "n" * 200
    frames = frames_of(encode(gray_photo(), **options))
    assert summary_of(b"".join(frames[:2] + frames[3:]))["note"] is None


def test_texts_are_shown_escaped(motecam):
    name = os.fsdecode(b"caf\xe9\n.png")
    Image.fromarray(gray_photo()).save(name)
    (picture,), _ = pictures_of(motecam, name, "--source", "--note", "\x1b[2J=1+1")
    assert (picture["source"], picture["note"]) == ("caf\\xe9\n.png", "\x1b[2J=1+1")
    assert motecam("info", "a.mote")[1].rstrip("\n").isprintable()


def test_each_photo_of_a_time_lapse_has_its_own_time_and_path(motecam):
    Path("day/noon").mkdir(parents=True)
    for second in 1, 2:
        save_jpeg(gray_photo(), f"day/noon/{second}.jpg", f"2010:08:23 12:00:0{second}")
    pictures, _ = pictures_of(motecam, "day", "--source", "--bytes", 500)
    assert [(p["taken"][-2:], p["source"]) for p in pictures] == [
        ("01", "noon/1.jpg"),
        ("02", "noon/2.jpg"),
    ]


def test_live_frames_have_the_clocks_time_and_stored_ones_none(motecam):
    clip = y4m_file([gray_photo()])
    environment = os.environ | {"TZ": "XXX-5:45"}
    command = [*COMMAND, "encode", "-", "-o", "-"]
    started = int(time.time())
    stream = subprocess.run(command, input=clip, capture_output=True, env=environment).stdout
    taken = datetime.fromisoformat(summary_of(stream)["taken"])
    assert started <= taken.timestamp() <= time.time()
    assert taken.tzinfo == timezone(timedelta(hours=5.75))
    Path("a.y4m").write_bytes(clip)
    assert pictures_of(motecam, "a.y4m")[0][0]["taken"] is None


def test_a_budget_with_no_room_drops_the_name_aloud_but_never_a_note(motecam):
    name = "a" * 100 + ".jpg"
    save_jpeg(gray_photo(), name, "2010:08:23 12:00:00")
    (picture,), (line,) = pictures_of(motecam, name, "--source", "--bytes", 100)
    assert picture["taken"] and not picture["source"] and "no room for the file's name" in line
    with pytest.raises(MotecamError, match="smallest that works"):
        encode(gray_photo(), budget=100, note="n" * 100)
    assert summary_of(encode(gray_photo(8, 8), note="n" * 255))["note"] == "n" * 255


def test_a_time_that_no_stream_can_hold_is_reported(motecam):
    save_jpeg(gray_photo(), "a.jpg", "1969:07:20 20:17:40")
    (picture,), (line,) = pictures_of(motecam, "a.jpg")
    assert picture["taken"] is None and "1969" in line


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({"note": "é" * 128}, "256 bytes"),
        ({"note": b"a"}, "must be text"),
        ({"taken": 5}, "must be a datetime"),
        ({"taken": datetime(2107, 1, 1)}, "before 2106"),
    ],
)
def test_a_label_that_cannot_be_carried_is_refused(labels, cause):
    with pytest.raises(MotecamError, match=cause):
        encode(gray_photo(), **labels)
