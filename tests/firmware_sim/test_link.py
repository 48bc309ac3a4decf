import numpy as np
import pytest

from encoder_node import MotecamError
from firmware_sim import LossyLink

COUNT = 20000
STREAM = b"".join(b"%d\0" % number for number in range(COUNT))


def numbers(link):
    return np.array([int(frame) for frame in link.carry(STREAM).split(b"\0") if frame])


def test_a_perfect_link_changes_nothing():
    assert LossyLink().carry(STREAM) == STREAM


def test_the_seed_decides_everything():
    first, again, other = (
        LossyLink(seed=seed, loss=0.1, junk=0.1).carry(STREAM) for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(("burst", "run"), [(None, 1 / 0.8), (5, 5)])
def test_losses_have_their_rate_and_their_length(burst, run):
    arrived = numbers(LossyLink(loss=0.2, burst=burst))
    gaps = np.diff(arrived) - 1
    assert len(arrived) / COUNT == pytest.approx(0.8, abs=0.02)
    assert gaps[gaps > 0].mean() == pytest.approx(run, rel=0.1)


def test_repeats_and_delays_lose_nothing():
    arrived = numbers(LossyLink(repeat=0.1, delay=0.1))
    assert len(set(arrived)) == COUNT < len(arrived) and (np.diff(arrived) < 0).any()


def test_bit_errors_have_their_rate():
    damaged = np.frombuffer(LossyLink(bit_errors=0.01).carry(STREAM), np.uint8)
    assert np.unpackbits(damaged ^ np.frombuffer(STREAM, np.uint8)).mean() == pytest.approx(
        0.01, rel=0.1
    )


def test_impossible_links_are_refused():
    with pytest.raises(MotecamError, match="from 0 to 1"):
        LossyLink(loss=10)
    with pytest.raises(MotecamError, match="burst"):
        LossyLink(loss=0.9, burst=2)
