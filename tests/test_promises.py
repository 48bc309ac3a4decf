"""What programs and files written against a release rely on. Add to this; never take away."""

import asyncio
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import onnx
import pytest
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.service.decoding.notices import Notices
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from encoder_node import encode
from encoder_node.cli import build_parser
from encoder_node.coding.bundle import DEFAULT_FOLDER
from encoder_node.sending.ledger import Ledger, Stamp
from encoder_node.sending.originals import Originals
from encoder_node.sending.spool import Spool
from encoder_node.wire.packets import Deframer
from encoder_node.wire.requests import DetailRequest
from tests.support.pictures import colour_photo, gray_photo
from tests.support.processes import Processes, decoded
from tests.support.simulation import RADIO, Server
from tests.support.tools import GOLDEN

PUBLIC = json.loads((GOLDEN / "public.json").read_text())
ADDED = [json.loads(file.read_text()) for file in sorted(GOLDEN.glob("public-*.json"))]
WITHOUT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1].split()))
from encoder_node.cli import main
sys.exit(main(sys.argv[2:]))
"""


def parameters_of(function):
    signature = inspect.signature(function).parameters.values()
    return [
        f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}={p.default!r}".removesuffix(
            "=" + repr(p.empty)
        )
        for p in signature
    ]


def flags_of(parser):
    (commands,) = parser._subparsers._group_actions
    return {
        name: {flag: list(a.choices or ()) for a in command._actions for flag in a.option_strings}
        for name, command in commands.choices.items()
    }


def c_names(header):
    return (
        re.findall(r"#define (MOTECAM_\w+ \S+)", header)
        + re.findall(r"int32_t (\w+);", header)
        + re.findall(r"^\w[^\n(]*motecam_\w+\([^;]*;", header, re.M)
    )


@pytest.mark.parametrize("package", PUBLIC["python"])
def test_the_python_names_and_their_arguments(package):
    module = import_module(package)
    promised = dict(PUBLIC["python"][package])
    for added in ADDED:
        promised |= added["python"].get(package, {})
    assert sorted(module.__all__) == sorted(promised)
    for name, parameters in promised.items():
        value = getattr(module, name)
        if parameters:
            assert parameters_of(value)[: len(parameters)] == parameters
        elif parameters is None:
            assert parameters_of(value) == []
        else:
            assert issubclass(value, ValueError | Warning)


def test_the_commands_their_flags_and_the_choices():
    now = flags_of(build_parser())
    for command, flags in PUBLIC["commands"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now[command][flag])


def test_the_c_header(motecam):
    motecam("export", "c", "-o", ".")
    names = c_names(Path("motecam.h").read_text())
    now = iter(names)
    assert all(name in now for name in PUBLIC["c"])  # in order, as a struct's fields must stay
    assert {name for added in ADDED for name in added["c"]} <= set(names)


def test_a_bundles_networks_keep_their_inputs():
    names = PUBLIC["networks"].keys() - {"restorer.onnx", "unrolled.onnx"}
    for name in names:
        inputs = onnx.load(DEFAULT_FOLDER / name).graph.input
        assert [value.name for value in inputs] == PUBLIC["networks"][name]
    assert names


def bundle_that_halves(folder, file, halved):
    """With a network of release 1's kind, which halves one of its inputs."""
    bundle = shutil.copytree(GOLDEN / "bundle", folder / "bundle")
    floats = partial(
        onnx.helper.make_tensor_value_info, elem_type=onnx.TensorProto.FLOAT, shape=None
    )
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node("Mul", [halved, "half"], ["restored"])],
        "halving",
        [floats(name) for name in PUBLIC["networks"][file]],
        [floats("restored")],
        [onnx.numpy_helper.from_array(np.float32(0.5), "half")],
    )
    opsets = [onnx.helper.make_opsetid("", 18)]
    onnx.save(onnx.helper.make_model(graph, opset_imports=opsets, ir_version=9), bundle / file)
    return bundle


def test_a_bundle_with_release_1s_gaussian_network_is_decoded_by_it(tmp_path):
    bundle = bundle_that_halves(tmp_path, "unrolled.onnx", "start")
    stream = encode(gray_photo(64, 64), 2, "dpcm", model=bundle)
    own, plain = (decode(stream, method, model=bundle) for method in ("net", "linear"))
    assert psnr(plain // 2, own) > 40


def test_a_bundle_with_release_1s_network_is_decoded_by_it(tmp_path):
    """The quantizer's intervals limit what it does."""
    bundle = bundle_that_halves(tmp_path, "restorer.onnx", "coefficients")
    photo = colour_photo(64, 64)
    stream = encode(photo, 2, model=bundle)
    own, plain = (psnr(photo, decode(stream, m, model=bundle)) for m in ("net", "linear"))
    assert plain - 6 < own < plain - 1


@pytest.mark.parametrize("stream", sorted(GOLDEN.glob("bundle-*.mote")), ids=lambda file: file.stem)
def test_the_golden_bundle_reads_its_streams_and_writes_more(stream):
    bundle, scheme = GOLDEN / "bundle", stream.stem.removeprefix("bundle-")
    expected = np.asarray(Image.open(stream.with_suffix(".png")))
    assert psnr(expected, decode(stream.read_bytes(), "linear", model=bundle)) > 45
    photo = colour_photo(64, 64)
    assert psnr(photo, decode(encode(photo, 3, scheme, model=bundle), model=bundle)) > 20


def test_the_golden_server_folder_opens_whole(tmp_path, monkeypatch):
    """It has a decoded still, a clip that is half decoded, and a picture half received."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(GOLDEN / "folder", "out")
    processes = Processes()
    try:
        server = processes.serve("--listen", "tcp://:0", "--timeout", 0.2)
        records = decoded(5)
        assert [record["blocks_missing"] > 0 for record in records] == [False] * 4 + [True]
        assert all(record.keys() >= set(PUBLIC["record"]) for record in records)
        for route in PUBLIC["routes"]:
            assert server.get(route.format(name=records[0]["name"]))[0] == 200
    finally:
        processes.stop_all()


def test_a_golden_folder_of_a_slow_link_takes_the_rest_of_its_packets(tmp_path):
    """One picture is half stored, and the other's packets wait for their description."""
    server = Server(shutil.copytree(GOLDEN / "slow-folder", tmp_path / "out"))

    async def finish():
        for datagram in Deframer().feed((GOLDEN / "slow-folder.rest").read_bytes()):
            await server.take(RADIO, datagram)
        await server.run_to(60)

    asyncio.run(finish())
    assert [(node, found.complete) for node, found in server.pictures()] == [("gate", True)] * 2
    server.disk.close()


def test_a_golden_folder_keeps_its_requests_details_and_notices(tmp_path, monkeypatch):
    """It came by LoRaWAN. One request was answered and one waits, and its PNGs were dropped."""
    monkeypatch.chdir(tmp_path)
    folder = Folder(shutil.copytree(GOLDEN / "asked-folder", Path("out")))
    (queue,) = Notices(folder, Status(), ["http://localhost:8080/nothing"]).queues  # never run
    assert len(queue.ready) == 3
    folder.close()
    processes = Processes()
    try:
        server = processes.serve("--listen", "tcp://:0")
        requests = server.json("api/nodes/pond/requests")["requests"]
        assert {request["state"] for request in requests} == {"answered", "waiting"}
        assert all("rssi" in record for record in decoded(3))
        assert server.get(f"pictures/pond/{requests[0]['picture']}.detailed.png")[0] == 200
    finally:
        processes.stop_all()


def test_a_golden_spool_knows_its_originals_and_its_answers(tmp_path):
    original = tmp_path / "a.png"
    original.write_bytes(bytes(24664))
    os.utime(original, ns=(0, 1798110425242111031))
    originals = Originals(GOLDEN / "asked-spool", tmp_path, 1000, lambda path, *_: path.encode())
    answered, new = (
        DetailRequest(key=0xF692FC, number=n, budget=300, box=None) for n in (48191, 48192)
    )
    assert originals.answer(answered) is None and originals.answer(new) == bytes(original)


def test_the_golden_spool_opens_whole(tmp_path):
    spool = Spool(shutil.copytree(GOLDEN / "spool", tmp_path / "spool"), 1 << 20)
    assert len(spool) == 2 and decode(spool.read(spool.oldest()), "linear").shape == (48, 64)
    ledger = Ledger(spool.folder / "seen.jsonl")
    assert ledger.was_sent("/mnt/a.png", "a.png", Stamp(1995, 1797832855401580000))
    # What another release set aside is tried again.
    assert ledger.was_sent("/mnt/torn.jpg", "torn.jpg", Stamp(4, 1797832855000000000)) is None
    spool.close()


@pytest.mark.parametrize(
    ("absent", "words"),
    [
        ("numba numpy", "--help"),
        ("numba numpy", "encode --help"),
        ("scipy onnx onnxruntime skimage torch tqdm threadpoolctl", "encode {0}.png -o a.mote"),
        ("scipy onnx onnxruntime skimage torch tqdm threadpoolctl", "info {0}.mote"),
    ],
)
def test_a_node_does_without_the_heavy_packages(tmp_path, absent, words):
    arguments = [word.format(GOLDEN / "learned") for word in words.split()]
    subprocess.run([sys.executable, "-c", WITHOUT, absent, *arguments], cwd=tmp_path, check=True)
