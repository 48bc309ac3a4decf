import json
import random
import re
import resource
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from PIL import Image

from decoder_server import decode
from encoder_node import encode
from tests.support.pictures import frames_of, gray_photo
from tests.support.processes import decoded, stored, wait_for


def streams_on_disk(count):
    streams = [encode(gray_photo(), budget=2000 + index, packet_size=200) for index in range(count)]
    Path("many.mote").write_bytes(b"".join(streams))
    return streams


def test_killing_the_server_loses_no_picture_sent_over_tcp(run):
    streams = streams_on_disk(24)
    server = run.serve("--listen", "tcp://:0")
    sender = run.send("many.mote", "--to", server.urls["tcp"], "--link-kbps", 120)
    for count in 3, 10:
        wait_for(lambda: len(stored(".mote")) >= count and stored(".part"))  # noqa: B023
        server.kill()
        server.wait()
        server = run.serve("--listen", server.urls["tcp"])
    assert sender.finish() == 0 and sender.said("will keep trying")
    assert all(record["complete"] for record in decoded(24))
    found = [sorted(frames_of(file.read_bytes())) for file in stored(".mote")]
    assert found == [sorted(frames_of(stream)) for stream in streams]


def test_a_half_received_picture_survives_a_restart(run):
    (stream,) = streams_on_disk(1)
    server = run.serve("--listen", "tcp://:0", "--timeout", 600)
    with server.connect() as link:
        link.sendall(b"".join(frames_of(stream)[:6]))
        wait_for(
            lambda: stored(".part") and frames_of(stream)[5] in stored(".part")[0].read_bytes()
        )
    server.kill()
    server.wait()
    with run.serve("--listen", "tcp://:0").connect() as link:
        link.sendall(b"".join(frames_of(stream)[6:]))
        assert decoded(1)[0]["complete"]


def test_a_full_disk_is_reported_and_survived(run):
    (stream,) = streams_on_disk(1)
    server = run.serve("--listen", "tcp://:0")
    room = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (500, room[1]))
    sender = run.send("many.mote", "--to", server.urls["tcp"], "--spool", "spool")
    wait_for(lambda: sender.said("cannot write to its disk") and server.said("cannot store"))
    assert server.get("health")[0] == 503 and list(Path("spool").glob("*.mote"))
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, room)
    assert sender.finish() == 0 and len(decoded(1)) == 1
    assert [file.read_bytes() for file in stored(".mote")] == [stream]
    assert server.get("health")[0] == 200


def test_a_dead_worker_is_reported_and_replaced(run):
    run.fresh = True
    server = run.serve("--listen", "tcp://:0")
    streams_on_disk(4)
    sender = run.send("many.mote", "--to", server.urls["tcp"])
    children = psutil.Process(server.pid).children
    wait_for(lambda: [c for c in children() if "spawn_main" in " ".join(c.cmdline())])[0].kill()
    assert sender.finish() == 0
    assert not any("error" in record for record in decoded(4)) and server.said("worker died")


def test_a_silent_or_babbling_node_does_not_stall_the_rest(run):
    server = run.serve("--listen", "tcp://:0")
    streams_on_disk(5)
    with server.connect() as silent, server.connect() as babbler:
        silent.sendall(b"half a pack")

        def babble():
            with suppress(OSError):
                for _ in range(5000):
                    babbler.sendall(random.randbytes(1 << 16))

        noise = threading.Thread(target=babble, daemon=True)
        noise.start()
        assert run.send("many.mote", "--to", server.urls["tcp"], "--node", "calm").finish() == 0
        assert noise.is_alive() and len(stored(".mote")) == len(stored(".mote", "calm")) == 5


def test_pictures_wait_in_the_spool_for_a_later_run(run):
    server = run.serve("--listen", "tcp://:0")
    server.kill()
    server.wait()
    first = run.send("photo.png", "--to", server.urls["tcp"], "--give-up", 0)
    assert first.finish() == 1 and first.said("1 picture(s) stay in")
    run.serve("--listen", server.urls["tcp"])
    assert run.send("photo.png", "--to", server.urls["tcp"]).finish() == 0
    assert len(stored(".mote")) == 2


def test_a_picture_over_the_limit_is_refused_and_does_not_block_the_next(run):
    server = run.serve("--listen", "tcp://:0", "--max-pixels", 10000)
    Path("two.mote").write_bytes(encode(gray_photo()) + encode(gray_photo(90, 90)))
    sender = run.send("two.mote", "--to", server.urls["tcp"], "--spool", "spool")
    assert sender.finish() == 1 and sender.said("--max-pixels")
    assert [record["width"] for record in decoded(1)] == [90]
    assert Path("spool/refused.mote").read_bytes() == encode(gray_photo())


def test_a_node_has_few_unfinished_pictures(run):
    server = run.serve("--listen", "tcp://:0", "--timeout", 600)
    with server.connect() as link:
        link.sendall(b"".join(frames_of(stream)[0] for stream in streams_on_disk(20)))
        decoded(4)
        assert json.loads(server.get("api/nodes")[1])["nodes"][0]["unfinished"] == 16


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_decodes_serves_and_trains(run, motecam):
    streams = streams_on_disk(4)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        flags = "--scheduler", cluster.scheduler_address
        assert motecam("decode", "many.mote", "-o", "a.png", "--method", "linear", *flags)[0] == 0
        assert np.array_equal(Image.open("a-4.png"), decode(streams[3], "linear"))
        assert motecam("train", ".", "-o", "bundle", "--only", "covariance", *flags)[0] == 0
        server = run.serve("--listen", "tcp://:0", *flags, "--jobs", 2)
        assert run.send("many.mote", "--to", server.urls["tcp"]).finish() == 0
        assert not any("error" in record for record in decoded(4))
        assert cluster.scheduler.n_tasks == 4 + 5 + 4
        server.kill()


def test_stopping_with_pictures_that_the_disk_refused_is_a_failure(run):
    (stream,) = streams_on_disk(1)
    server = run.serve("--listen", "tcp://:0")
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (500, resource.RLIM_INFINITY))
    with server.connect() as link:
        link.sendall(stream)
        wait_for(lambda: b"motecam_unsaved_pictures 1" in server.get("metrics")[1])
    server.terminate()
    assert server.finish() == 1 and server.said("1 picture(s) in memory are lost")


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_with_no_workers_is_reported(run):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=0, **options) as cluster:
        server = run.serve("--listen", "tcp://:0", "--scheduler", cluster.scheduler_address)
        assert run.send("photo.png", "--to", server.urls["tcp"]).finish() == 0
        wait_for(lambda: server.said("no workers") and server.get("health")[0] == 503)
        (line,) = (line for line in server.errors if "no workers" in line)
        assert re.match(r"20\d\d-\d\d-\d\dT[\d:.]{12}Z ERROR motecam: ", line)
        cluster.scale(1)
        decoded(1)
        wait_for(lambda: server.get("health")[0] == 200)
        server.kill()
