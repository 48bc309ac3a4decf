"""The kinds of file that version 0.3.0 first wrote. They must never be made again."""

import asyncio
import shutil
from pathlib import Path
from random import Random

from decoder_server.service.decoding.stale import Stale
from decoder_server.service.downlinks.ways import NETWORK, WayBack
from decoder_server.service.links.gateway import Gateway
from decoder_server.uplinks.uplink import Uplink
from encoder_node.link.address import parse_address
from encoder_node.link.route import Route
from encoder_node.sending.delivery import Delivery
from encoder_node.sending.spool import Spool
from encoder_node.wire.messages import Kind, parse_message
from encoder_node.wire.packets import Deframer
from tests.support import class_a
from tests.support.simulation import Server

RELEASE = Path(__file__).parent / "golden/release-3"
WRITTEN = 1798144000


def copy_of(name, place):
    return shutil.copytree(RELEASE / name, place / name, copy_function=shutil.copy)


def test_its_spool_knows_what_is_unconfirmed_and_how_far_a_picture_had_gone(tmp_path):
    spool = Spool(copy_of("spool", tmp_path), 1 << 20)
    assert spool.unconfirmed(9) == [1, 0]
    packets, sent = list(Deframer().feed(spool.read(2))), []
    delivery = Delivery(Route(parse_address("udp://:1")), spool, 0, None)
    while message := delivery.next(0):
        sent.append(message[1])
        delivery.note_sent(0)
    assert sent == packets[3:]
    spool.close()


def test_its_folder_keeps_downlinks_devices_pieces_and_stale_frames(tmp_path):
    server, said = Server(copy_of("folder", tmp_path), downlinks=2), []
    server.now = WRITTEN + 1
    assert server.downlinks.state_of("pond")["left"] == 1 == Stale(server.disk, float).count
    assert server.intake.devices.node_of("pond", ("chirpstack", "02" * 8)) != "pond"

    async def finish():
        piece = Uplink("pond", (RELEASE / "last-piece.bin").read_bytes())
        Gateway(server.intake, None).take("mqtt", piece, WayBack(NETWORK, said.append))
        await server.run_to(server.now + 60)

    asyncio.run(finish())
    assert [found.complete for _, found in server.pictures()] == [True]
    assert [parse_message(message).kind for message in said] == [Kind.HAVE]
    server.disk.close()


def test_its_outbox_knows_which_packet_the_server_lacks(outbox_library):
    scenario = class_a.Scenario(1, budget=300, outboxes=1)
    network = class_a.Network(scenario, None, Random(0))
    camera = class_a.OutboxCamera(scenario, outbox_library, network)
    camera.memory[0][:] = (RELEASE / "outbox.bin").read_bytes()
    lost = (RELEASE / "outbox-lost.bin").read_bytes()
    assert camera.peek(*camera.shared, camera.link) == lost
    camera.library.motecam_outboxes_pop(*camera.shared, camera.link)
    assert parse_message(camera.peek(*camera.shared, camera.link)).kind == Kind.WHAT
