"""What version 0.2.0 stored opens whole, and what the senders of 0.1.0 and 0.2.0 say is answered.

Those releases themselves made the files, which must never be made again. In a transcript, each line
is a datagram or a run of TCP's bytes: the node's, the server's, or one of the node's that was lost.
"""

import asyncio
import json
import os
import shutil
from pathlib import Path
from random import Random

import pytest

from encoder_node.kernels.link.sender import ASKING, SENDING, SENT
from encoder_node.sending.ledger import Ledger, Stamp
from encoder_node.sending.originals import Originals
from encoder_node.wire.packets import Deframer
from encoder_node.wire.requests import DetailRequest
from tests.support import class_a
from tests.support.processes import decoded, stored, wait_for
from tests.support.simulation import Server
from tests.support.tools import GOLDEN

RELEASE, TRANSCRIPTS = GOLDEN / "release-2", GOLDEN / "transcripts"


def packets_of(*files):
    return {raw for file in files for raw in Deframer().feed(file.read_bytes())}


def copy_of(name, place):
    """Its files are new, since late packets join a picture for only a week."""
    return shutil.copytree(RELEASE / name, place, copy_function=shutil.copy)


def test_its_folder_and_index_open_whole_and_take_more(run, broker):
    """folder.json is what its API said. `field` lacks folder.rest, and `t-r` is cams/tür/up."""
    copy_of("folder", "out")
    server = run.serve("--listen", "udp://:0", broker.url + "cams/+/up")
    wait_for(lambda: not server.json("api/overview")["indexing"])
    said = json.loads((RELEASE / "folder.json").read_text())
    assert [node["name"] for node in server.json("api/nodes")["nodes"]] == list(said)
    for name, before in said.items():
        node = server.json(f"api/nodes/{name}")["node"]
        assert all(node[field] == before[field] for field in ("link", "rssi", "pictures"))
        assert node["last_heard"] >= before["last_heard"]
        items = server.json(f"api/nodes/{name}/items")["items"]
        for item, old in zip(items, before["items"], strict=True):
            assert item.items() >= old.items()
    for file in RELEASE.glob("folder/*/*"):
        if file.suffix in (".mote", ".png", ".webp"):
            assert server.get(f"pictures/{file.parent.name}/{file.name}")[1] == file.read_bytes()
    assert not server.said("building") and not server.problems()

    with server.connect("udp") as link:
        for raw in Deframer().feed((RELEASE / "folder.rest").read_bytes()):
            link.send(raw)
    wait_for(lambda: server.json("api/nodes/field")["node"]["latest"]["complete"])
    broker.publish("cams/tür/up", Deframer().feed((RELEASE / "outbox.mote").read_bytes()))
    assert all(record["complete"] for record in decoded(2, "t-r"))
    assert {file.parent.name for file in stored(".mote")} == said.keys()


def test_its_spool_is_sent_and_keeps_what_it_knew(run):
    spool = copy_of("spool", Path("spool"))
    server = run.serve("--listen", "tcp://:0")
    Path("empty").mkdir()
    assert run.send("empty", "--once", "--to", server.urls["tcp"], "--spool", spool).finish() == 0
    assert packets_of(*stored(".mote")) == packets_of(*RELEASE.glob("spool/0*.mote"))
    assert not list(spool.glob("0*.mote"))
    assert packets_of(*spool.rglob("*.mote")) == packets_of(
        RELEASE / "spool/refused.mote", *RELEASE.glob("spool/refused/*")
    )
    stamp = Stamp(1762, 1798141871877759308)
    assert Ledger(spool / "seen.jsonl").was_sent("/mnt/c.png", "c.png", stamp)
    Path("c.png").write_bytes(bytes(stamp.size))
    os.utime("c.png", ns=(0, stamp.modified))
    originals = Originals(spool, Path.cwd(), 1000, lambda path, *_: path.encode())
    assert originals.answer(DetailRequest(15922327, 1, 300, None)).endswith(b"c.png")


@pytest.mark.parametrize("kind", ["named", "keyed"])
def test_the_senders_of_both_releases_get_the_answers_that_they_got(run, kind):
    keys = ["--keys", shutil.copy(TRANSCRIPTS / "keys", "keys")] * (kind == "keyed")
    server = run.serve("--listen", "tcp://:0", "udp://:0", *keys)
    files = sorted(TRANSCRIPTS.glob(f"*-{kind}.txt"))
    for file in files:
        with server.connect(file.stem.split("-")[2]) as link:
            for speaker, text in map(str.split, file.read_text().splitlines()):
                if speaker == "node":
                    link.sendall(bytes.fromhex(text))
                elif speaker == "server":
                    assert link.recv(1 << 16).hex() == text, file.name
    assert [record["complete"] for record in decoded(6, "gate")] == [True] * 6
    assert packets_of(*stored(".mote")) == packets_of(*(f.with_suffix(".mote") for f in files))


@pytest.mark.parametrize(
    ("name", "stage"), [("sending", SENDING), ("asking", ASKING), ("sent", SENT)]
)
def test_its_outbox_is_delivered_whole_to_a_server_that_has_none_of_it(
    tmp_path, outbox_library, name, stage
):
    """One that had given up is asked about with the next picture."""
    kept, server = (RELEASE / f"outbox-{name}.bin").read_bytes(), Server(tmp_path, downlinks=99)
    scenario = class_a.Scenario(1, budget=600, link="lorawan-sf7", loss=0, downlinks=99, outboxes=2)
    network = class_a.Network(scenario, server, Random(0))
    camera = class_a.OutboxCamera(scenario, outbox_library, network)
    camera.memory[1][:] = kept
    assert camera.stage(1) == stage
    camera.trigger(0)

    async def deliver():
        while await camera.step() < class_a.DAY:
            pass

    asyncio.run(deliver())
    assert camera.endings() == {"stored": 2}
    assert server.is_whole(class_a.NODE, list(packets_of(RELEASE / "outbox.mote")))
    server.disk.close()
