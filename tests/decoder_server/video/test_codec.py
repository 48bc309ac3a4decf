import ctypes
from fractions import Fraction

import numpy as np
import pytest
from skimage import data

from decoder_server import DamageWarning, decode_all
from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.player import Player
from decoder_server.stream.collecting.sequence import WINDOW, Sequence, split_stream
from decoder_server.stream.parsers import describe
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.kernels.planning.clip import BUFFER_FRAMES
from encoder_node.picture.layout import Layout
from firmware_sim import LossyLink
from tests.support.pictures import (
    encode_clip,
    extremes,
    frames_of,
    gray_photo,
    moving_square,
    parsed,
)

SCHEMES = ["ordered", "rrcvs"]
pytestmark = pytest.mark.filterwarnings("ignore::decoder_server.DamageWarning")


def shown(streams):
    return list(decode_all(b"".join(streams), "linear"))


def quality(frames, streams):
    return np.mean([psnr(a, b) for a, b in zip(frames, shown(streams), strict=True)])


def encoder_for(frame, scheme="ordered", **options):
    return Runner(Layout.of(frame), Options(scheme, fps=Fraction(25), **options), Bundle())


def play(player, stream):
    return player.play(split_stream(stream)[0][0], "linear", Bundle())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [1, 14, 15])
def test_a_clip_lands_just_under_its_budget(scheme, count):
    streams = encode_clip(moving_square(count, colour=True), scheme=scheme, budget=1000)
    assert 0.98 * 1000 * count < sum(map(len, streams)) <= 1000 * count


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("loss", [0, 0.2])
def test_the_buffer_bound_holds_when_calm_turns_to_noise(scheme, loss):
    pictures = extremes(96, 128)
    frames = [pictures["black"]] * 9 + [np.roll(pictures["noise"], n, 1) for n in range(6)]
    streams = encode_clip(frames, scheme=scheme, budget=700, packet_size=100, expect_loss=loss)
    totals = np.cumsum([0, *map(len, streams)])
    for count in range(1, len(totals)):
        assert totals[count] <= 700 * count
        assert (totals[count:] - totals[:-count]).max() <= 700 * (count + BUFFER_FRAMES - 1)
    assert max(map(len, streams)) > 2 * 700


def test_a_still_camera_does_better_than_stills_with_three_times_the_bytes():
    frames = list(moving_square(30))
    assert quality(frames, encode_clip(frames, bpp=0.2)) > quality(
        frames, encode_clip(frames, bpp=0.6, gop=1)
    )


def test_rrcvs_plans_about_as_well_as_the_best_fixed_qp():
    frames = list(moving_square(8))
    planned = quality(frames, encode_clip(frames, scheme="rrcvs", bpp=1))
    fixed = [
        quality(frames, encode_clip(frames, scheme="rrcvs", bpp=1, subrate=1, bit_depth=depth))
        for depth in (4, 5, 6, 8)
    ]
    assert planned > max(fixed) - 0.3 and planned > fixed[-1] + 0.8


@pytest.mark.parametrize("effort", [0, 1, 2])
def test_the_last_block_of_a_rich_frame_is_never_cut_off(effort):
    (frame,) = moving_square(1, 45, 63)
    for budget in range(650, 1100, 7):
        encoder = encoder_for(frame, budget=budget, effort=effort, scale=1)
        assert parsed(encoder.encode(frame)).planes[0].whole.all()


def test_a_scene_cut_is_a_key_frame():
    frames = [*moving_square(4), *(frame[::-1, ::-1] for frame in moving_square(4))]
    keys = [parsed(stream).description.frame.is_key for stream in encode_clip(frames, bpp=0.5)]
    assert keys == [True, False, False, False] * 2
    assert not parsed(
        encode_clip([frames[0], frames[0] // 4 * 3], bpp=2)[1]
    ).description.frame.is_key


@pytest.mark.parametrize("effort", [0, 1, 2])
@pytest.mark.parametrize(
    ("budget", "packet_size"), [(80, 1024), (300, 51), (5000, 51), (2000, 100)]
)
def test_node_and_server_do_not_drift(budget, packet_size, effort):
    frames = list(moving_square(1000 if (effort, budget) == (0, 300) else 120, 40, 56, colour=True))
    frames[50:60] = np.random.default_rng(0).integers(0, 2, (10, 40, 56, 3), np.uint8) * 255
    options = {"budget": budget, "packet_size": packet_size, "gop": 4096, "effort": effort}
    encoder, player, order = encoder_for(frames[0], **options), Player(), None
    for frame in frames:
        planes = player.take(split_stream(encoder.encode(frame))[0][0], Bundle())
        order = planes.description.block_order()[:, 0] if order is None else order
        kept = (ctypes.c_uint8 * (256 * len(order))).from_address(encoder.state.reference)
        for plane, reference in enumerate(player.follower.references):
            on_node = np.reshape(kept, (-1, 256))[order == plane]
            known = reference.known.min(2).ravel()
            assert np.array_equal(reference.pixels.reshape(-1, 256)[known], on_node[known])
    assert known.all()


@pytest.mark.parametrize("count", [1, 2, 9, 40])
def test_a_clip_that_borrows_stays_within_its_budget_and_starts_sharper(count):
    frames = list(moving_square(count))
    plain, borrowing = (encode_clip(frames, budget=250, scale=1, buffer=n) for n in (0, 8))
    totals = np.cumsum([len(stream) for stream in borrowing])
    assert totals[-1] <= 250 * count and (totals <= 250 * (np.arange(count) + 1 + 8)).all()
    if count > 8:
        assert psnr(frames[0], shown(borrowing)[0]) > psnr(frames[0], shown(plain)[0]) + 2


def noisy(scene, deviation, random):
    return np.rint(scene + random.normal(0, deviation, scene.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("effort", [0, 2])
@pytest.mark.parametrize(("deviation", "contrast"), [(1, 10), (4, 16), (8, 30)])
@pytest.mark.parametrize("budget", [120, 600])
def test_a_small_animal_in_a_noisy_scene_is_never_skipped(effort, deviation, contrast, budget):
    random = np.random.default_rng(budget)
    scene = gray_photo(96, 128) * 0.6 + 50
    for trial in range(12):
        top, left = (
            (42, 58) if trial == 0 else random.integers((84, 116))
        )  # a corner of four blocks
        encoder = encoder_for(scene.astype("u1"), budget=budget, scale=1, effort=effort, gop=4096)
        visited, box = scene.copy(), np.s_[top : top + 12, left : left + 12]
        visited[box] += contrast * random.choice([-1, 1])
        frames = [noisy(s, deviation, random) for s in [scene] * (6 + trial) + [visited]]
        *_, before, after = shown([encoder.encode(frame) for frame in frames])
        assert np.mean((after[box] - 1.0 * before[box]) / (visited - scene)[box]) > 0.3, trial


def test_noise_is_skipped_and_a_slow_drift_is_not():
    random, scene = np.random.default_rng(0), gray_photo(96, 128) * 0.6 + 30
    encoder = encoder_for(scene.astype("u1"), budget=150, scale=1, effort=0, gop=4096)
    streams, changed = [], 0
    for number in range(260):
        scene[32:64, 32:64] += 0.2 * (number >= 60)
        streams.append(encoder.encode(noisy(scene, 3, random)))
        changed += sum(map(bool, ctypes.string_at(encoder.state.seen.news, 16))) * (number > 9)
    assert abs(np.mean((shown(streams)[-1] - scene)[32:64, 32:64])) < 2
    assert changed < 0.05 * 250 * 16


def test_a_change_of_exposure_is_followed_and_is_no_cut():
    scene = gray_photo(96, 128) * 0.7
    frames = [
        (scene * gain + lift).astype(np.uint8) for gain, lift in [(1, 0)] * 9 + [(1.1, 12)] * 3
    ]
    streams = encode_clip(frames, budget=400, scale=1)
    assert not parsed(streams[9]).description.frame.is_key
    assert psnr(frames[9], shown(streams)[9]) > psnr(frames[9], frames[8]) + 12


@pytest.mark.parametrize(("scheme", "gop"), [("ordered", 10), ("rrcvs", 2)])
def test_the_picture_heals_one_refresh_period_after_the_losses(scheme, gop):
    streams = encode_clip(moving_square(36), scheme=scheme, bpp=1, gop=gop, packet_size=100)
    lossy = [LossyLink(seed=n, loss=0.05 * (0 < n < 20)).carry(s) for n, s in enumerate(streams)]
    lossy[7] = b""
    with pytest.warns(DamageWarning):
        same = [np.array_equal(a, b) for a, b in zip(shown(streams), shown(lossy), strict=True)]
    assert not all(same[:20]) and all(same[19 + gop :])


def test_a_receiver_may_join_in_mid_stream():
    streams = encode_clip(moving_square(25), bpp=0.5, gop=10)
    joined, whole = shown(streams[5:]), shown(streams)[5:]
    assert psnr(whole[0], joined[0]) < 25 and np.array_equal(joined[9:], whole[9:])


@pytest.mark.parametrize("lose", ["a packet", "a frame", "the start"])
def test_feedback_heals_sooner_and_asks_once(lose):
    frames = list(moving_square(22))
    encoder = encoder_for(frames[0], bpp=0.8, gop=1000, packet_size=100)
    player, faithful, delayed, afresh = Player(), Player(), [[], []], 0
    for number, frame in enumerate(frames):
        for payload in delayed.pop(0):
            encoder.take_feedback(payload)
        stream = encoder.encode(frame)
        expected = play(faithful, stream)
        afresh += (~parsed(stream).planes[0].added).sum() * (number > 16)
        if number == 3 and lose == "a packet":
            stream = b"".join(frames_of(stream)[:2] + frames_of(stream)[4:])
        arrives = {"a frame": number != 3, "the start": number > 3}.get(lose, True)
        decoded = play(player, stream) if arrives else None
        delayed.append(decoded.feedback if decoded else [])
        assert number != 4 or not np.array_equal(decoded.pixels(), expected.pixels())
    assert np.array_equal(decoded.pixels(), expected.pixels())
    unharmed = encode_clip(frames, bpp=0.8, gop=1000, packet_size=100)[17:]
    assert afresh <= sum((~parsed(stream).planes[0].added).sum() for stream in unharmed) + 4


def test_rrcvs_uses_feedback_only_while_it_is_fresh():
    frames = list(moving_square(6))

    def last_stream(told_of):
        encoder, player, feedback = encoder_for(frames[0], "rrcvs", bpp=1), Player(), []
        for frame in frames[:5]:
            feedback.append(play(player, encoder.encode(frame)).feedback)
        for payload in feedback[told_of]:
            encoder.take_feedback(payload[:6].ljust(len(payload), b"\x11"))  # all blocks are simple
        assert bool(feedback[told_of]) == told_of % 2
        return encoder.encode(frames[5])

    assert last_stream(0) == last_stream(1) != last_stream(3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_nonsense_feedback_does_no_harm(scheme):
    random, frames = np.random.default_rng(0), list(moving_square(12))
    encoder, streams = encoder_for(frames[0], scheme, bpp=1), []
    for frame in frames:
        streams.append(encoder.encode(frame))
        name = encoder.node.shot.picture_id.to_bytes(3)
        for first in 0, 47, 48, 2**24 - 1:
            encoder.take_feedback(name + first.to_bytes(3) + random.bytes(int(random.integers(99))))
        encoder.take_feedback(name[: int(random.integers(4))])
    assert quality(frames, streams) > 24


def test_a_key_frame_with_a_few_bits_for_each_block_is_nearly_a_still():
    photo, options = data.rocket(), {"budget": 1330, "scale": 1, "effort": 0}
    key, _ = encode_clip([photo, photo], **options)
    assert quality([photo], [key]) > quality([photo], [encode(photo, **options)]) - 0.7


def test_frames_come_out_in_order_and_as_they_arrive():
    streams = encode_clip(moving_square(3 * WINDOW, 32, 32), budget=200, packet_size=60)
    streams[5], streams[8] = streams[8], streams[5] * 2
    streams[20] = b"".join(frames_of(streams[20])[1:])
    feed, delays = iter(enumerate(streams)), []
    position = [0]

    def chunks():
        for position[0], stream in feed:
            yield stream

    for expected, picture in enumerate(Sequence(chunks())):
        assert describe(picture).frame.number == expected
        delays.append(position[0] - expected)
    assert max(delays) == WINDOW and delays[:5] == [0] * 5 and delays[-1] == 0


def test_frame_numbers_wrap_round():
    encoder = encoder_for(gray_photo(32, 32), budget=100)
    encoder._last_id = 0x07FFFD
    frames = list(moving_square(8, 32, 32))
    streams = [encoder.encode(frame) for frame in frames]
    assert parsed(streams[-1]).description.frame == (7, 4, False)
    assert quality(frames, streams) > 28
