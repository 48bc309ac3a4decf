import asyncio

import pytest

from decoder_server.service import limits
from encoder_node.link.route import Route
from encoder_node.wire.messages import Kind
from tests.support.simulation import RADIO, Disk, World, hasty_disk

SEEDS = 0, 1, 2


def simulate(root, seed):
    world = World(root / str(seed), seed)
    for node in range(8):
        source, numbers = (RADIO if node % 2 else f"host{node}"), range(3 * node, 3 * node + 3)
        world.add_node(world.named_node(f"n{node}", source, numbers, confirm=node % 4 < 2))
    for node in range(2):
        world.add_node(world.forgetful_node(f"board{node}", range(4 * node, 4 * node + 4)))
    world.add_node(world.unlucky_node("faint", 99))
    with hasty_disk():
        asyncio.run(world.run())
    world.check()
    return world


@pytest.mark.parametrize("seed", SEEDS)
def test_every_picture_is_stored_once_unmixed_under_its_node_or_is_reported(tmp_path, seed):
    world = simulate(tmp_path, seed)
    assert len(world.server.pictures()) >= 0.9 * len(world.sent)


def late_packets_start_a_picture(patch):
    patch.setattr(limits, "JOIN_SECONDS", 100)


def undescribed_packets_stay_in_memory(patch):
    patch.setattr(Disk, "keep_waiting", lambda *_: None)


def one_key_is_one_picture(patch):
    patch.setattr("decoder_server.service.intake.storing.separate", lambda mixed, _: [mixed])


def a_name_holds_until_the_next(patch):
    def datagrams_of(route, raw):
        return [route.message(Kind.CARRY, b"", True), raw]

    patch.setattr(Route, "datagrams_of", datagrams_of)


def a_full_disk_goes_unnoticed(patch):
    store = Disk.store
    patch.setattr(Disk, "store", lambda disk, *arguments: disk.is_full or store(disk, *arguments))
    patch.setattr(Disk, "keep_arrivals", lambda *_, **__: None)


@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        (late_packets_start_a_picture, "stored twice|never confirmed"),
        (undescribed_packets_stay_in_memory, "lost in silence"),
        (one_key_is_one_picture, "mixed"),
        (a_name_holds_until_the_next, "wrong node|never confirmed"),
        (a_full_disk_goes_unnoticed, "not whole|lost in silence"),
    ],
)
def test_the_simulation_catches_a_fault_that_is_put_back(tmp_path, monkeypatch, fault, symptom):
    fault(monkeypatch)
    with pytest.raises(AssertionError, match=symptom):
        for seed in SEEDS:
            simulate(tmp_path, seed)
