import base64
import json
import signal
import subprocess
from pathlib import Path

import pytest

from encoder_node import MotecamError, encode
from encoder_node.link.secrets import read_secrets
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, frame
from tests.support.pictures import gray_photo
from tests.support.processes import PATIENCE, decoded, stored, wait_for
from tests.support.tools import require

KEY, OTHER = "0123456789abcdef", "fedcba9876543210"
NEW_CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
)


def test_only_the_right_key_stores_anything(run):
    Path("keys").write_text(f"gate {KEY}\npond {OTHER}\n")
    Path("wrong").write_text(f"gate {OTHER}\n")
    Path("a.mote").write_bytes(encode(gray_photo(), packet_size=200))
    server = run.serve("--listen", "tcp://:0", "udp://:0", "--keys", "keys")
    for index, flags in enumerate([("--keys", "wrong"), ("--node", "gate"), ()]):
        run.send("a.mote", "--to", server.urls["udp"], *flags).finish()
        sender = run.send("a.mote", "--to", server.urls["tcp"], "--spool", f"spool{index}", *flags)
        assert sender.finish() == 1 and sender.said("refused this node")
        assert list(Path(f"spool{index}").glob("*.mote"))
    assert not [path for path in Path("out").iterdir() if not path.name.startswith(".")]
    for node, link in ("gate", "tcp"), ("pond", "udp"):
        assert (
            run.send("a.mote", "--to", server.urls[link], "--keys", "keys", "--node", node).finish()
            == 0
        )
        assert decoded(1, node)[0]["complete"]


def test_a_name_cannot_leave_the_folder(run):
    server = run.serve("--listen", "tcp://:0")
    with server.connect() as link:
        link.sendall(
            frame(pack_message(Kind.CARRY, b"", "../up", say_name=True)) + encode(gray_photo())
        )
        (answer,) = Deframer().feed(link.recv(1000))
    assert parse_message(answer).kind == Kind.DENIED
    assert not Path("up").exists() and not stored("")


def test_tls_needs_a_trusted_certificate(run):
    require("openssl")
    subprocess.run(NEW_CERTIFICATE.split(), check=True, capture_output=True)
    server = run.serve("--listen", "tls://:0", "--tls-cert", "cert.pem", "--tls-key", "key.pem")
    doubter = run.send("photo.png", "--to", server.urls["tls"], "--spool", "doubter")
    assert doubter.finish() == 1 and doubter.said("not trusted")
    assert run.send("photo.png", "--to", server.urls["tls"], "--tls-ca", "cert.pem").finish() == 0
    assert len(stored(".mote")) == 1 and "https" in server.urls


def test_the_token_guards_all_but_the_health_route(run):
    Path("token").write_text(KEY)
    server = run.serve("--listen", "tcp://:0", "--token", "token")
    basic = "Basic " + base64.b64encode(f"anyone:{KEY}".encode()).decode()
    for path in "", "api/nodes", "metrics", "page.js":
        assert server.get(path)[0] == server.get(path, Authorization=f"Bearer {OTHER}")[0] == 401
        assert server.get(path, Authorization=f"Bearer {KEY}")[0] == 200
        assert server.get(path, Authorization=f"bearer {KEY}")[0] == 200
        assert server.get(path, Authorization="Basic ?!")[0] == 401
        assert server.get(path, Authorization=basic)[0] == 200
    assert server.get("health") == (200, b'{"healthy": true}')


def test_the_api_and_its_refusals(run):
    server = run.serve("--listen", "tcp://:0")
    streams = [encode(gray_photo(), bpp) for bpp in (0.2, 0.3, 0.4)]
    with server.connect() as link:
        link.sendall(b"".join(streams))
    names = [record["name"] for record in decoded(3)]
    history = json.loads(server.get(f"api/nodes/127.0.0.1/pictures?limit=1&before={names[2]}")[1])
    assert history["more"] and [picture["name"] for picture in history["pictures"]] == [names[1]]
    assert server.get(f"pictures/127.0.0.1/{names[0]}.mote") == (200, streams[0])
    wait_for(
        lambda: (
            b'motecam_pictures_total{node="127.0.0.1",state="whole"} 3' in server.get("metrics")[1]
        )
    )
    assert server.get("pictures/127.0.0.1/..%2F..%2Fphoto.png")[0] == 404
    assert server.get("pictures/%2E%2E/photo.png")[0] == 404
    assert server.get("api/nodes/127.0.0.1/pictures?limit=x")[0] == 400
    assert server.get("api/nodes", Host="elsewhere.example")[0] == 403


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("serve -o out --listen tcp://0.0.0.0:0", "--keys FILE, or --insecure"),
        ("serve -o out --listen tcp://:0 --http 0.0.0.0:0", "--token"),
        ("serve -o out --listen tls://:0", "--tls-cert"),
        ("serve -o out --listen 7070", "write tcp://HOST:PORT"),
        ("send a.png --to tcp://127.0.0.1", "write tcp://HOST:PORT"),
        ("send a.png --to serial:///port?speed=9", "baud=115200"),
        ("send a.png --to serial:///port --node ../x", "cannot name a node"),
        ("send - --to serial:///port --raw gray8", "--size"),
    ],
)
def test_unsafe_or_wrong_flags_are_refused_before_anything_opens(motecam, words, cause):
    status, _, (line,) = motecam(*words.split())
    assert status == 1 and cause in line and not list(Path().iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_key_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "keys").write_bytes(f"# café\r\n\r\n gate\t{KEY} \r\n".encode(encoding))
    assert read_secrets(tmp_path / "keys") == {"gate": KEY.encode()}


@pytest.mark.parametrize("text", ["gate short", "gate", f"gate {KEY}\ngate {OTHER}", ""])
def test_a_bad_key_file_is_named(tmp_path, text):
    (tmp_path / "keys").write_text(text)
    with pytest.raises(MotecamError, match="keys"):
        read_secrets(tmp_path / "keys")


def test_a_sender_with_a_key_stops_cleanly_at_a_server_without_any(run):
    Path("keys").write_text(f"gate {KEY}")
    flags = "--keys", "keys", "--raw", "gray8", "--size", "200x160"
    sender = run.send("-", "--to", run.serve("--listen", "tcp://:0").urls["tcp"], *flags)
    sender.stdin.write(gray_photo().tobytes())
    sender.stdin.flush()
    assert sender.wait(PATIENCE) == 1  # while its input is still open
    wait_for(lambda: sender.said("without --keys"))
    assert not stored("")


def test_a_wrong_key_over_udp_is_told_to_both_ends(run):
    Path("keys").write_text(f"gate {KEY}\n")
    Path("wrong").write_text(f"gate {OTHER}\n")
    server = run.serve("--listen", "udp://:0", "--keys", "keys")
    flags = "--keys", "wrong", "--spool", "spool", "--confirm"
    sender = run.send("photo.png", "--to", server.urls["udp"], *flags)
    assert sender.finish() == 1 and sender.said("refused this node")
    assert list(Path("spool").glob("*.mote")) and server.said("its key is wrong")
    assert b"its key is wrong" in server.get("api/nodes")[1]
    assert b'motecam_errors_total{cause="denied"}' in server.get("metrics")[1]


def test_sighup_reads_the_keys_the_token_and_the_certificate_again(run):
    require("openssl")

    def issue(key):
        subprocess.run(NEW_CERTIFICATE.split(), check=True, capture_output=True)
        Path("keys").write_text(f"gate {key}\n")
        Path("token").write_text(key)

    issue(OTHER)
    tls = "--tls-cert", "cert.pem", "--tls-key", "key.pem"
    secure = run.serve("--listen", "tls://:0", "--keys", "keys", *tls)
    plain = run.serve("--listen", "tcp://:0", "--token", "token", "-o", "other")
    issue(KEY)
    for server in secure, plain:
        server.send_signal(signal.SIGHUP)
        wait_for(lambda server=server: server.said("again"))
    assert [plain.get("", Authorization=f"Bearer {key}")[0] for key in (KEY, OTHER)] == [200, 401]
    Path("node-keys").write_text(f"gate {KEY}\n")
    Path("keys").write_text("torn")
    secure.send_signal(signal.SIGHUP)
    wait_for(lambda: secure.said("kept the old keys"))
    flags = "--keys", "node-keys", "--tls-ca", "cert.pem"
    assert run.send("photo.png", "--to", secure.urls["tls"], *flags).finish() == 0
