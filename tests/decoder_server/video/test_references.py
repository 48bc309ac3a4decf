"""`decode` and `Receiver` decode a frame against the frames before it in its own clip."""

from itertools import chain

import numpy as np
import pytest

from decoder_server import Receiver
from tests.support.decoding import clip, shown

pytestmark = pytest.mark.parametrize("scheme", ["ordered", "rrcvs"])


def decoded(frames):
    return shown(chain(*frames))


def received(frames):
    receiver = Receiver("linear")
    pictures = [picture for raw in chain(*frames) for picture in receiver.add_packet(raw)]
    return [picture.pixels for picture in pictures + receiver.flush()]


def without_second(packets):
    return packets[:1] + packets[2:]


@pytest.mark.parametrize("play", [decoded, received])
def test_clips_that_take_turns_keep_their_own_references(scheme, play):
    one, other = clip(scheme, 8, 6), clip(scheme, 8, 6, 9, 1)
    pictures = play(list(chain(*zip(one, other, strict=True))))
    assert np.array_equal(pictures[::2] + pictures[1::2], decoded(one) + decoded(other))


@pytest.mark.parametrize("play", [decoded, received])
@pytest.mark.parametrize("lost", ["nothing", "a packet", "the second start"])
def test_a_second_clip_with_the_same_number_is_another_clip(scheme, play, lost):
    one, other = list(clip(scheme, 8, 6)), clip(scheme, 10, 6, 7, 1)
    if lost == "a packet":
        one[3] = without_second(one[3])
    other = other[lost == "the second start" :]
    assert np.array_equal(play([*one, *other]), decoded(one) + decoded(other))


@pytest.mark.parametrize("late", [0, 6])
@pytest.mark.parametrize("is_whole", [False, True])
def test_what_comes_too_late_to_show_is_still_built_on(scheme, late, is_whole):
    frames = list(clip(scheme, 12, 6))
    expected, own = decoded(frames), frames[late]
    frames[late] = () if is_whole else without_second(own)
    frames.insert(late + 3, own if is_whole else own[1:2])
    pictures, rest = received(frames), 12 - (late + 3)
    assert len(pictures) == 12 - is_whole and np.array_equal(pictures[-rest:], expected[-rest:])
    assert np.array_equal(decoded(frames), expected)


def test_a_repeat_from_long_ago_leaves_the_clip_as_it_is(scheme):
    frames = clip(scheme, 330, 4096, 7, 0, 1000)
    expected = decoded(frames)[-5:]
    assert np.array_equal(decoded([*frames[:-5], frames[1], *frames[-5:]])[-5:], expected)
