"""The index, retention and export: a server that runs for long with no one near it."""

import asyncio
import csv
import io
import json
import random
import sqlite3
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from PIL import Image

from decoder_server.service import limits
from decoder_server.service.decoding.notices import Notices
from decoder_server.service.decoding.workers import Workers
from decoder_server.service.status import Status
from decoder_server.service.store.folder import CACHED, INDEX_FILE, SUFFIXES, Folder
from decoder_server.service.store.index import queries
from decoder_server.service.store.retention import Retention
from decoder_server.service.store.survey import find_nodes, survey
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.link.mqtt import NO_LOGIN
from encoder_node.wire.packets import Deframer
from tests.support.folders import fill_folder
from tests.support.pictures import colour_photo, encode_clip, frames_of, gray_photo, moving_square
from tests.support.processes import PATIENCE, decoded, stored, wait_for
from tests.support.simulation import Server, picture

NOW, DAY, OUT = datetime.now(UTC), timedelta(days=1), Path("out")


def listed(server, node="gate"):
    wait_for(lambda: not server.json("api/overview")["indexing"])
    return [
        p["name"] for p in server.json(f"api/nodes/{node}/pictures?limit=500")["pictures"][::-1]
    ]


def spoil(kind):
    file = OUT / INDEX_FILE
    if kind == "another release's":
        sqlite3.connect(file).execute("PRAGMA user_version = 99").connection.close()
    elif kind == "deleted":
        file.unlink()
    else:
        data, start = (
            bytearray(file.read_bytes()),
            0 if kind == "its head" else file.stat().st_size // 2,
        )
        data[start : start + 20_000] = random.Random(0).randbytes(20_000)
        file.write_bytes(data)


@pytest.mark.parametrize("kind", ["deleted", "its head", "its middle", "another release's"])
def test_a_spoilt_index_is_built_again(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    names = fill_folder(OUT, "gate", 300, NOW, DAY)
    for spoils in True, False:
        folder = Folder(OUT)
        list(survey(folder))
        assert [p["name"] for p in queries.pictures(folder.index, "gate", "~", 999)] == names[::-1]
        assert queries.node(folder.index, "gate")["pictures"] == 300
        assert folder.index.restarts == (not spoils and kind != "deleted")
        folder.close()
        spoil(kind) if spoils else None


def test_no_list_and_no_restart_takes_more_steps_for_more_pictures(tmp_path):
    def steps(count):
        names = fill_folder(tmp_path / str(count), "gate", count, NOW, DAY / 4)
        folder, taken = Folder(tmp_path / str(count)), []
        list(survey(folder))
        index, day = folder.index, (NOW - count * DAY / 8).date().isoformat()
        index._connection.set_progress_handler(lambda: taken.append(1), 1)
        find_nodes(folder)
        folder.reindex("gate", names[-1])
        assert (
            not queries.unfinished(index)
            and len(queries.overview(index, "", "attention", 0, 20)["nodes"]) == 1
        )
        middle = queries.last_of_day(index, "gate", day)
        for before in middle, queries.END:
            assert len(queries.pictures(index, "gate", before, 24)) == 24
            assert len(queries.items(index, "gate", before, None, 24)) == len(
                queries.series(index, "gate", before, 24)
            )
        folder.close()
        return len(taken)

    assert steps(1000) < 1.05 * steps(100)


def test_a_late_packet_finds_a_node_that_has_left_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "NODES_IN_MEMORY", 2)
    server = Server(tmp_path)

    async def send():
        for part in slice(0, 5), slice(4, None):
            for node in range(6):
                for raw in picture(node)[part]:
                    await server.take(f"n{node}", raw)
            await server.run_to(server.now + 100)
            assert len(server.intake.roster._in_use) <= 3

    asyncio.run(send())
    assert [found.complete for _, found in server.pictures()] == [True] * 6
    server.disk.close()


def test_files_that_were_changed_by_hand_are_noticed_and_the_last_hearing_is_kept(run):
    names = fill_folder(OUT, "gate", 5, NOW - DAY, DAY)
    server = run.serve()
    assert listed(server) == names
    server.get("api/uplinks/raw/gate", b"a stray packet")
    heard = server.json("api/nodes")["nodes"][0]["last_heard"]
    server.kill()
    server.wait()
    for file in OUT.glob(f"gate/{names[0]}.*"):
        file.unlink()
    (OUT / "gate" / f"{names[1]}.json").unlink()
    names += fill_folder(OUT, "gate", 1, NOW, DAY)
    server = run.serve()
    assert listed(server) == names[1:] and len(decoded(5)) == 5
    (node,) = server.json("api/nodes")["nodes"]
    assert time.time() - 60 < heard == node["last_heard"] and node["pictures"] == 5
    assert b'motecam_last_heard_timestamp_seconds{node="gate"} 1' in server.get("metrics")[1]


def test_killing_the_server_at_random_loses_nothing_that_it_has_answered(run):
    chance, waiting = random.Random(0), []
    for shade in range(30):
        stream = encode(gray_photo(48, 64) // 2 + shade, 2, packet_size=100, effort=0)
        waiting += [(f"n{shade % 3}", raw) for raw in Deframer().feed(stream)]
    for turn in range(100):
        server = run.serve()
        killer = threading.Timer(chance.uniform(0.02, 0.3), server.kill)
        killer.start() if turn < 6 else None
        with suppress(OSError, HTTPException):
            while waiting:
                assert server.get(f"api/uplinks/raw/{waiting[0][0]}", waiting[0][1])[0] == 200
                waiting.pop(0)
        if turn == 6:
            break
        killer.join()
        server.wait()
        if turn == 3:
            for file in OUT.glob(f"{INDEX_FILE}*"):
                file.unlink()
    wait_for(lambda: [record["complete"] for record in decoded(30)] == [True] * 30)
    assert [len(listed(server, f"n{node}")) for node in range(3)] == [10] * 3


def test_pngs_are_a_bounded_cache(run):
    server = run.serve("--listen", "tcp://:0", "--keep-pictures", "90k")
    with server.connect() as link:
        link.sendall(b"".join(encode_clip(moving_square(6), bpp=1)))
        first = server.get(f"pictures/127.0.0.1/{decoded(6)[4]['name']}.png")
        link.sendall(b"".join(encode(colour_photo() // 2 + shade, 1) for shade in range(5)))
    records = decoded(11)
    wait_for(lambda: sum(file.stat().st_size for file in stored(".png")) <= 90_000)
    assert not Path(f"out/127.0.0.1/{records[4]['name']}.png").exists()
    assert server.get(f"pictures/127.0.0.1/{records[4]['name']}.png") == first
    for record in records:
        png = server.get(f"pictures/127.0.0.1/{record['name']}.png")[1]
        assert Image.open(io.BytesIO(png)).width == record["width"]
    assert 0 < sum(file.stat().st_size for file in stored(".png")) <= 90_000
    assert (
        len(stored(".mote")) == 11 and max(f.stat().st_size for f in stored(".thumb.webp")) <= 6000
    )


def test_only_keep_streams_deletes_a_stream(run):
    names = fill_folder(OUT, "gate", 6, NOW - DAY / 2, DAY)
    (OUT / "gate" / f"{names[0]}.mote").touch()  # its name may be of a wrong clock
    (OUT / "gate" / "notes.txt").write_text("mine")
    server = run.serve("--keep-pictures", 0)
    wait_for(lambda: not stored(".png"))
    assert listed(server) == names and server.get(f"pictures/gate/{names[1]}.thumb.webp")[0] == 200
    server.terminate()
    server.wait()
    server = run.serve("--keep-streams", "3 days")
    wait_for(lambda: server.said("deleted 2 picture"))
    assert listed(server) == [names[0], *names[3:]] and stored("notes.txt")
    assert not list(OUT.glob(f"gate/{names[1]}*"))


@pytest.mark.parametrize("age", ["30", "6m", "0d", "-1d"])
def test_an_age_needs_a_clear_unit(motecam, age):
    status, _, (line,) = motecam("serve", "-o", "out", "--http", ":0", f"--keep-streams={age}")
    assert status == 2 and "90d" in line


def test_an_export_is_named_by_capture_time_and_its_cells_stay_text(run):
    noon = datetime(2026, 5, 4, 12, tzinfo=UTC)
    names = fill_folder(OUT, "gate", 5, noon, DAY, note="=cmd|' /C calc'!A0", source="0012")
    fill_folder(OUT, "gate", 1, noon + DAY, DAY, taken="2026-05-02T12:00:00", note='a "b",\nc')
    (OUT / "gate" / f"{names[2]}.png").unlink()
    server = run.serve()
    listed(server)
    archive = zipfile.ZipFile(
        io.BytesIO(server.get("api/nodes/gate/export.zip?from=2026-05-02&to=2026-05-03")[1])
    )
    rows = list(csv.DictReader(io.StringIO(archive.read("pictures.csv").decode("utf-8-sig"))))
    files = ["2026-05-02_12-00-00.png", "2026-05-02_12-00-00_2.png", "2026-05-03_12-00-00.png"]
    assert [row["file"] for row in rows] == archive.namelist()[:-1] == files
    assert [row["note"][:2] for row in rows] == ["'=", "a ", "'="] and rows[0]["source"] == "'0012"
    assert np.array_equal(*(Image.open(archive.open(name)) for name in files[:2]))
    assert server.get("api/nodes/gate/export.zip?from=yesterday")[0] == 400


def test_the_mark_covers_what_was_lost(run):
    server = run.serve("--listen", "tcp://:0", "--timeout", 0.1)
    frames = frames_of(encode(gray_photo(), 0.5, packet_size=51))
    with server.connect() as link:
        link.sendall(b"".join(frames[: len(frames) // 2]))
    (record,) = decoded(1)
    marks = Image.open(io.BytesIO(server.get(f"pictures/127.0.0.1/{record['name']}.gaps.png")[1]))
    marked = np.asarray(marks.convert("RGBA"))[..., 3] > 0
    assert (
        marked[-16:].all()
        and not marked[:16].any()
        and marked.mean() == pytest.approx(record["blocks_missing"], abs=0.02)
    )


def test_a_notice_names_a_file_only_while_it_is_there(tmp_path):
    gone, evicted, kept = fill_folder(tmp_path, "gate", 3, NOW, DAY)
    folder, status, heard = Folder(tmp_path), Status(), {}
    list(survey(folder))

    async def take(request):
        notice = await request.json()
        if notice["name"] == kept:
            Retention(folder, 0, None).bound_pictures()
            Retention(folder, None, 0.001).drop_old_streams()
        heard[notice["name"]] = "file" in notice and Path(notice["file"]).exists(), set(notice)
        return web.Response()

    async def fail_to_restore(node, name):
        assert name == evicted

    async def deliver():
        site = web.Application()
        site.router.add_post("/", take)
        async with TestServer(site) as listener:
            notices = Notices(folder, status, [str(listener.make_url("/"))])
            for name in gone, evicted, kept:
                notices.promise("gate", name)
                notices.offer("gate", name)
            folder.remove("gate", gone, SUFFIXES)
            folder.remove("gate", evicted, CACHED)
            sending = asyncio.create_task(notices.queues[0].run(NO_LOGIN, fail_to_restore))
            while list(tmp_path.glob(".notices/*/*")) and not sending.done():
                await asyncio.sleep(0.01)
            sending.cancel()

    asyncio.run(deliver())
    assert heard.keys() == {evicted, kept} and heard[kept][0]
    assert heard[kept][1] - heard[evicted][1] == {"file"}
    assert gone in status.problems["notice dropped"]["message"]
    Retention(folder, 0, None).bound_pictures()
    assert not list(tmp_path.glob("gate/*.png"))
    folder.close()


def test_a_png_that_retention_has_deleted_is_made_again_for_its_notice(run):
    sizes = []

    class Listener(BaseHTTPRequestHandler):
        def do_POST(self):
            file = Path(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["file"])
            sizes.append(Image.open(file).size if file.exists() else None)
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Listener) as listener:
        url, listener.timeout = f"http://127.0.0.1:{listener.server_port}/", PATIENCE
        server = run.serve("--listen", "tcp://:0", "--keep-pictures", 1, "--notify", url)
        with server.connect() as link:
            link.sendall(encode(gray_photo(48, 64), 1, effort=0))
        listener.handle_request()
    assert sizes == [(64, 48)] and wait_for(lambda: not stored(".png"))


def test_an_exception_in_a_decoder_is_the_pictures_error_and_no_dead_worker(monkeypatch):
    pools, status = [], Status()

    def open_pool():
        pools.append(ThreadPoolExecutor(1))
        return pools[-1]

    monkeypatch.setattr("decoder_server.stream.collecting.sequence.split_stream", lambda *_: [][0])
    workers = Workers(status, open_pool, "linear", Bundle(), False)
    outcome = asyncio.run(workers.decode(encode(gray_photo(48, 64), 1, effort=0), []))
    workers.close()
    assert outcome.record["error"] == "IndexError: list index out of range"
    assert len(pools) == 1 and not status.problems
