"""However a clip's packets come, the server ends with the pictures that `decode` gives."""

import asyncio
from itertools import chain

import pytest

from decoder_server.service import limits
from decoder_server.service.decoding import stale
from decoder_server.service.decoding.timeline import Timeline
from decoder_server.stream.collecting.places import ClipFinder
from decoder_server.video.ordered import OrderedFollower
from tests.support.decoding import (
    CLOCK_BACK,
    CRASH,
    KILL,
    TIMEOUT,
    TURN,
    VIEW,
    WORK,
    Case,
    Rig,
    clip,
    simulate,
    still,
)

SCHEMES = "ordered", "rrcvs"
PAUSE = 2 * TIMEOUT
ONE_PNG = 2000  # bytes


def live(frames):
    return [event for packets in frames for event in (*packets, WORK)]


def slowly(packets):
    return [event for packet in packets for event in (packet, PAUSE, WORK)]


def cut(frames, *numbers):
    """The frames, of which those lack their second packet; and the packets that they lack."""
    short = [own[:1] + own[2:] if n in numbers else own for n, own in enumerate(frames)]
    return short, [frames[number][1] for number in numbers]


def slow_start(_, frames):
    packets = list(chain(*frames))
    return slowly(packets[:20]) + packets[20:]


def late_packets(*numbers, then=()):
    def script(_, frames):
        short, late = cut(frames, *numbers)
        return live(short) + [event for raw in late for event in (raw, *(then or [PAUSE, WORK]))]

    return script


def in_order(*numbers):
    return lambda _, frames: live(frames[number] for number in numbers)


def backwards_at_once(_, frames):
    return list(chain(*frames[::-1]))


def mended_in_mid_clip(_, frames):
    short, late = cut(frames, 0, 2)
    return [*live(short[:5]), *late, TURN, TURN, *live(short[5:])]


def repeats(_, frames):
    return live([*frames[:6], frames[0], frames[4], *frames[6:], *frames])


def restarts(_, frames):
    return [event for own in frames for event in (*own[:2], KILL, *own[2:], WORK)]


def clock_set_back(_, frames):
    return [*live(frames[:4]), CLOCK_BACK, *live(frames[4:9]), KILL, *live(frames[9:])]


def stills_between(_, frames):
    short, late = cut(frames, 0)
    return [*live(chain(*((own, still(n)) for n, own in enumerate(short)))), KILL, *late]


def interleaved(_, one, other):
    short, late = cut(one, 0, 3)
    return live(chain(*zip(short, other, strict=True))) + slowly(late)


def in_turn(_, one, other):
    return [*live(cut(one, 3)[0]), PAUSE, WORK, *live(other[:4]), KILL, *live(other[4:])]


def in_turn_without_a_start(_, one, other):
    return live([*one, *other[1:]])


def viewed_before_mending(_, frames):
    short, late = cut(frames, 0)
    return [*live(short), VIEW, *late, WORK]


def restart_near_the_end(_, frames):
    return [*chain(*frames[:-3]), WORK, KILL, *live(frames[-3:])]


def chaos(random, *clips):
    timed = []
    for frames in clips:
        for number, packets in enumerate(frames):
            delay = random.uniform(0, 8) * (random.random() < 0.2)
            for raw in packets * (random.random() > 0.05):
                for _ in range(random.choices([0, 1, 2], [3, 92, 5])[0]):
                    late = random.uniform(0, 12) * (random.random() < 0.1)
                    timed.append((number + delay + late, raw))
    events = [WORK, TURN, PAUSE, KILL, CRASH, 0], [15, 15, 10, 2, 2, 56]
    timed.sort(key=lambda pair: pair[0])
    return [event for _, raw in timed for event in (raw, *random.choices(*events))]


TWO, TWINS = ((8, 6), (8, 6, 9, 1)), ((8, 6), (10, 6, 7, 1))
CASES = {
    "slow packets": Case(slow_start),
    "a late packet": Case(late_packets(0)),
    "late packets, newest first": Case(late_packets(7, 6, 2, 0)),
    "a mend in mid-clip": Case(mended_in_mid_clip),
    "a packet that never comes": Case(lambda _, frames: live(cut(frames, 0, 7)[0])),
    "a frame that never comes": Case(in_order(*range(6), *range(7, 12))),
    "frames out of order": Case(in_order(1, 0, 2, 5, 4, 7, 8, 3, 9, 11, 10, 6)),
    "frames backwards": Case(backwards_at_once),
    "a very late first frame": Case(
        in_order(*range(1, 40), 0), ((40, 60, 7, 0, 1000),), None, True
    ),
    "repeats": Case(repeats),
    "a restart in every frame": Case(restarts),
    "killed after a mend": Case(late_packets(0, then=[TURN, KILL])),
    "killed in a sweep": Case(late_packets(0, then=[TURN, TURN, CRASH, TURN, KILL])),
    "killed in a mend": Case(late_packets(0, then=[CRASH])),
    "the clock is set back": Case(clock_set_back),
    "stills in between": Case(stills_between),
    "two clips interleaved": Case(interleaved, TWO),
    "a clip's number again": Case(in_turn, TWINS),
    "a clip's number again, without its start": Case(in_turn_without_a_start, TWINS),
    "pictures dropped": Case(viewed_before_mending, keep_pictures=ONE_PNG),
}
CHAOS = Case(chaos, ((14, 6), (10, 4, 9, 1)))
LONG_GOP = Case(restart_near_the_end, ((264, 4096, 7, 0, 1000),), keep_pictures=ONE_PNG)
SLOW_REPAIR = Case(late_packets(*range(29, -1, -1), then=[3, WORK]), ((30, 1000),))


def run(root, case, scheme="ordered", seed=0):
    return asyncio.run(simulate(root, case, scheme, seed))


@pytest.mark.parametrize("name", CASES)
def test_the_server_ends_with_what_decode_gives(tmp_path, name):
    run(tmp_path, CASES[name])


@pytest.mark.parametrize(
    "name", ["slow packets", "a frame that never comes", "frames out of order", "pictures dropped"]
)
def test_so_it_does_where_frames_build_on_a_key_frame(tmp_path, name):
    run(tmp_path, CASES[name], "rrcvs")


@pytest.mark.parametrize("seed", range(2))
def test_loss_delay_repeats_and_restarts_at_random(tmp_path, seed):
    run(tmp_path, CHAOS, SCHEMES[seed % 2], seed)


def test_a_long_gop_survives_a_restart_and_is_decoded_again_on_demand(tmp_path):
    run(tmp_path, LONG_GOP)


def test_slow_repairs_do_not_cost_a_sweep_each(tmp_path):
    costs = run(tmp_path, SLOW_REPAIR).costs_at_rest
    # Each frame twice, what those earn, and a few sweeps; one for each packet would make it 475.
    assert costs["decoded"] + costs["replayed"] < 30 * (2 + 2 * stale.EARNED + 3)


@pytest.mark.parametrize("name", ["frames backwards", "repeats"])
def test_frames_that_are_all_there_are_decoded_once(tmp_path, name):
    assert +run(tmp_path, CASES[name]).costs_at_rest == {"decoded": 12}


def test_the_first_stills_of_a_new_node_are_decoded_once(tmp_path):
    rig = Rig(tmp_path)
    asyncio.run(rig.play([*still(0), *still(1), WORK, PAUSE, WORK]))
    rig.close()
    assert rig.costs["decoded"] == 2


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_sweep_ends_where_the_clip_has_healed(tmp_path, scheme):
    costs = run(tmp_path, Case(late_packets(0), ((30, 6),)), scheme).costs_at_rest
    assert 30 + 1 < costs["decoded"] <= 30 + 1 + 7 and not costs["replayed"]


def test_only_the_first_decoding_of_the_newest_frame_gives_feedback(tmp_path):
    frames = clip("ordered", 12, 6)

    async def numbers_told(rig, events):
        rig.feedback.clear()
        await rig.play(events)
        return {int.from_bytes(payload[1:3]) for payload in rig.feedback}

    async def play(rig):
        first, second, third = (own[:1] + own[3:] for own in frames[:3])
        assert await numbers_told(rig, [*first, PAUSE, WORK]) == {0}
        assert not await numbers_told(rig, [KILL, *slowly(frames[0][1:2])])
        assert 2 in await numbers_told(rig, [*third, PAUSE, WORK])
        assert not await numbers_told(rig, [*second, PAUSE, WORK])

    rig = Rig(tmp_path)
    asyncio.run(play(rig))
    rig.close()


def later_frames_are_left_alone(patch):
    patch.setattr(Timeline, "after", lambda *_: iter(()))


def marks_stay_in_memory(patch):
    patch.setattr(stale, "write_output", lambda *_: None)


def too_few_frames_are_replayed(patch):
    patch.setattr(limits, "REPLAYED_FRAMES", 3)


def a_node_has_one_clip(patch):
    patch.setattr("decoder_server.stream.collecting.places.OPEN_CLIPS", 1)


def a_number_is_one_clip(patch):
    patch.setattr(ClipFinder, "_clip_for", lambda clips, *_: next(iter(clips.open), None))


def damage_is_forgotten(patch):
    patch.setattr(OrderedFollower, "_track_damage", lambda *_: None)


@pytest.mark.parametrize(
    ("fault", "case", "symptom"),
    [
        (later_frames_are_left_alone, CASES["a late packet"], "not what decode gives"),
        (marks_stay_in_memory, CASES["killed after a mend"], "not what decode gives"),
        (too_few_frames_are_replayed, CASES["pictures dropped"], "not what decode gives"),
        (a_node_has_one_clip, CASES["two clips interleaved"], "not what decode gives"),
        (a_number_is_one_clip, CASES["a clip's number again"], "not what decode gives"),
        (damage_is_forgotten, CASES["a frame that never comes"], "hides its damage"),
    ],
)
def test_the_simulation_catches_a_fault_that_is_put_back(
    tmp_path, monkeypatch, fault, case, symptom
):
    fault(monkeypatch)
    with pytest.raises(AssertionError, match=symptom):
        run(tmp_path, case)
