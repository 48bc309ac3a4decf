import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.stream.collecting.sequence import split_stream
from encoder_node import encode
from encoder_node.coding.schemes import SCHEMES
from encoder_node.wire.packets import Deframer, frame, parse_packet
from firmware_sim import LossyLink
from tests.support.pictures import extremes, gray_photo, parsed


@settings(max_examples=80)
@given(
    scheme=st.sampled_from(list(SCHEMES)),
    source=st.sampled_from(["photo", "noise", "black"]),
    budget=st.integers(600, 9000),
    packet_size=st.integers(51, 300),
    loss=st.sampled_from([0.01, 0.1, 0.3, 0.5]),
    seed=st.integers(0, 1000),
)
def test_any_losses_up_to_the_parity_are_restored(scheme, source, budget, packet_size, loss, seed):
    picture = (extremes(160, 200) | {"photo": gray_photo()})[source]
    stream = encode(
        picture, scheme=scheme, budget=budget, packet_size=packet_size, expect_loss=loss
    )
    packets = [parse_packet(raw) for raw in Deframer().feed(stream)]
    assert len(stream) <= budget and max(len(packet.raw) for packet in packets) <= packet_size
    chance = random.Random(seed)
    survivors, group = [], []
    for packet, after in zip(packets, [*packets[1:], None], strict=True):
        group.append(packet)
        if after is None or (packet.parity and not after.parity):
            survivors += chance.sample(group, sum(not member.parity for member in group))
            group = []
    chance.shuffle(survivors)
    arrived = b"".join(frame(packet.raw) for packet in survivors)
    assert split_stream(arrived)[0][0].complete
    assert np.array_equal(parsed(arrived).planes[0].values, parsed(stream).planes[0].values)


def test_thousands_of_packets_and_their_long_numbers():
    picture = np.tile(data.camera(), (2, 3))
    stream = encode(picture, budget=330000, packet_size=51, expect_loss=0.1)
    assert 0.97 * 330000 < len(stream) <= 330000
    (received,), _ = split_stream(LossyLink(loss=0.02, repeat=0.05, delay=0.2).carry(stream))
    assert received.count > 4096 and received.lost > 0 and received.complete
    assert max(map(len, received.packets)) <= 51


@pytest.mark.filterwarnings("ignore::decoder_server.DamageWarning")
def test_parity_pays_on_a_bad_link():
    photo = data.camera()

    def quality(expect_loss):
        stream = encode(photo, 0.4, packet_size=222, expect_loss=expect_loss)
        links = (
            LossyLink(seed=seed, loss=0.08, bit_errors=1e-5, junk=0.1, delay=0.1)
            for seed in range(6)
        )
        return np.mean([psnr(photo, decode(link.carry(stream), "linear")) for link in links])

    assert quality(0.1) > quality(0) + 0.5
