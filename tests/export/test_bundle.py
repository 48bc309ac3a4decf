import json
import shutil
from array import array

import numpy as np
import onnx
import pytest
from PIL import Image

from decoder_server import decode
from decoder_server.evaluation.quality import psnr
from decoder_server.methods.networks.runtime import open_network
from encoder_node import MotecamError, encode
from encoder_node.cli import main
from encoder_node.coding.bundle import DEFAULT_FOLDER, Bundle, Codebook, Tables
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import SCHEMES, VARIANTS
from encoder_node.kernels.planning.network import predict_quality
from encoder_node.picture.layout import Layout
from export.tables import lowering
from export.training import FITTERS
from firmware_sim.interpreter.checking import CheckingMachine
from tests.support.pictures import colour_photo, gray_photo

PLANNERS = [(name, block) for name, scheme in VARIANTS.items() for block in scheme.blocks]
TRAINED = [name for name in VARIANTS if name != "dpcm"]
OPENLY_TRAINED = {
    "net",
    "unrolled",
    "scale",
    *(name for name in VARIANTS if name.startswith("ordered")),
}
TOLERANCE = 0.01  # of a score that spans about 1


@pytest.mark.parametrize(("scheme", "block"), PLANNERS)
def test_the_shipped_tables_are_lowered_from_the_shipped_onnx(scheme, block):
    tables = Bundle().tables(VARIANTS[scheme], block)
    stem = DEFAULT_FOLDER / f"{scheme}-{block}"
    if VARIANTS[scheme].network_length:
        assert tables.network.tolist() == lowering.lower_network(f"{stem}-network.onnx")
    if VARIANTS[scheme].rate_length:
        arrange = FITTERS[scheme].arrange_rate
        assert tables.rate.tolist() == lowering.lower_rate(f"{stem}-rate.onnx", arrange)


@pytest.mark.parametrize("name", ["ordered-effort1", "ordered-effort2"])
def test_the_networks_that_pick_tables_are_lowered_from_their_onnx(name):
    lowered = lowering.lower_contexts(DEFAULT_FOLDER / f"{name}-contexts.onnx")
    assert Bundle().codebook(VARIANTS[name]).quantizer.tolist() == lowered


def test_the_table_that_chooses_sizes_is_lowered_from_its_onnx():
    lowered = lowering.lower_network(DEFAULT_FOLDER / "ordered-sizing-network.onnx")
    assert Bundle().tables(SCHEMES["ordered"], 16).sizing.tolist()[:-1] == lowered


@pytest.mark.parametrize(
    ("scheme", "block"), [p for p in PLANNERS if VARIANTS[p[0]].network_length]
)
def test_the_fixed_point_network_agrees_with_onnxruntime(scheme, block):
    table = Bundle().tables(VARIANTS[scheme], block).network
    deviations = 2**24 / table[4:8]
    inputs = np.rint(np.random.default_rng(0).normal(table[:4], 2 * deviations, (500, 4)))
    network = open_network(DEFAULT_FOLDER / f"{scheme}-{block}-network.onnx")
    expected = network({"inputs": inputs.astype(np.float32)})[0][:, 0]
    predict = CheckingMachine().load(predict_quality)
    signals = (memoryview(array("i", [*map(int, row), *[0] * 12])) for row in inputs)
    fixed = np.array([predict(table.data, row) for row in signals]) / 4096
    assert expected.std() > 0.1
    assert np.abs(fixed - expected).max() < TOLERANCE


def test_the_default_bundle_is_small_and_credits_its_data():
    assert sum(file.stat().st_size for file in DEFAULT_FOLDER.rglob("*")) < 15e6
    parts = json.loads((DEFAULT_FOLDER / "card.json").read_text())["parts"]
    assert parts.keys() == {"covariance", "net", "unrolled", "scale", *VARIANTS}
    for name, part in parts.items():
        assert "CC BY-SA" in part["credit"] or name not in OPENLY_TRAINED
        assert ("non-commercial" in part["credit"]) != (name in OPENLY_TRAINED)


# Planners are fitted to many reconstructions, and these make them fewer and rougher.
HASTY = {
    "decoder_server.methods.networks.passing.ROUNDS": 1,
    "decoder_server.methods.networks.passing.AVERAGED": 1,
    "decoder_server.methods.networks.passing.FINE_STEP": 0,
    "export.fitting.depths.BUDGETS_PER_PHOTO": 1,
    "export.fitting.depths.CROP": 96,
    "export.fitting.schemes.gaussian.LABELLED": 64,
    "export.fitting.schemes.gaussian.SUBRATES_PER_DEPTH": 2,
    "export.networks.train_passing.UNDER_WAY": 2,
    "export.networks.train_passing.VALIDATION_BATCHES": 2,
    "export.networks.train_refiner.VALIDATION_BATCHES": 2,
}


def train(*words):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in HASTY.items():
            patch.setattr(name, value)
        return main(["train", *map(str, words), "--jobs", "1"])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    for index, photo in enumerate(
        [gray_photo(300, 300), colour_photo(300, 300), colour_photo(70, 50)]
    ):
        Image.fromarray(photo).save(folder / f"{index}.png")
    (folder / "broken.jpg").write_text("not a photo")
    words = folder, "-o", folder / "bundle", "--steps", 2
    assert train(*words, "--only", "covariance", "net", "unrolled", "scale", *TRAINED) == 0
    return folder / "bundle", words


@pytest.mark.parametrize("scheme", TRAINED)
def test_a_trained_bundle_works_and_its_streams_ask_for_it(trained, scheme):
    scheme = VARIANTS[scheme]
    stream = encode(gray_photo(), 1, scheme.name, model=trained[0], effort=scheme.effort)
    assert 3800 < len(stream) <= 4000
    assert psnr(gray_photo(), decode(stream, model=trained[0])) > 23
    with pytest.raises(MotecamError, match="--model"):
        decode(stream)


def test_a_bundle_falls_back_on_the_default(trained):
    assert encode(gray_photo(), 1, "dpcm", model=trained[0]) == encode(gray_photo(), 1, "dpcm")
    assert decode(encode(gray_photo()), model=trained[0]).shape == gray_photo().shape


def test_dpcm_is_trained_without_a_network(tmp_path):
    for index, photo in enumerate([gray_photo(300, 300), colour_photo(70, 50)]):
        Image.fromarray(photo).save(tmp_path / f"{index}.png")
    bundle = tmp_path / "bundle"
    assert train(tmp_path, "-o", bundle, "--only", "dpcm") == 0
    assert json.loads((bundle / "dpcm-16-tables.json").read_text()).keys() == {"rate"}
    stream = encode(gray_photo(), 1, "dpcm", model=bundle)
    assert 3800 < len(stream) <= 4000
    assert psnr(gray_photo(), decode(stream, model=bundle)) > 23
    with pytest.raises(MotecamError, match="--model"):
        decode(stream)


def test_training_resumes_from_its_samples(trained):
    bundle, words = trained
    samples = sorted((bundle / "work").glob("uniform-32/*.npy"))
    samples[0].unlink()
    kept = {file: file.stat().st_mtime_ns for file in samples[1:]}
    tables = (bundle / "uniform-32-tables.json").read_text()
    assert train(*words, "--only", "uniform") == 0
    assert samples[0].exists() and kept == {file: file.stat().st_mtime_ns for file in kept}
    assert (bundle / "uniform-32-tables.json").read_text() == tables


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("card.json", '{"format": 2}'),
        ("ordered-entropy.json", "{"),
        (
            "ordered-entropy.json",
            json.dumps({"frequencies": [[0] * 20] * SCHEMES["ordered"].entropy_tables}),
        ),
        ("ordered-16-tables.json", '{"rate": [1], "network": []}'),
        ("restorer.onnx", "junk"),
        ("refiner.onnx", "junk"),
        ("ordered-effort2-entropy.json", "{"),
    ],
    ids=lambda value: value[:24],
)
def test_a_damaged_bundle_is_named(tmp_path, name, content):
    (tmp_path / "card.json").write_text('{"format": 1}')
    (tmp_path / name).write_text(content)
    with pytest.raises(MotecamError, match=tmp_path.name):
        effort = 2 if "effort2" in name else 0
        decode(encode(gray_photo(), model=tmp_path, effort=effort), model=tmp_path)


def test_a_bundle_reads_nothing_outside_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bundle, stream = tmp_path / "bundle", encode(gray_photo(), 1, "dpcm")
    bundle.mkdir()
    (bundle / "card.json").write_text('{"format": 1}')
    network = onnx.load(DEFAULT_FOLDER / "passing.onnx")
    onnx.save(network, "passing.onnx", save_as_external_data=True, location="weights")
    shutil.move("passing.onnx", bundle)
    with pytest.raises(MotecamError, match="not a usable ONNX model"):
        decode(stream, model=bundle)
    (bundle / "covariance.npy").symlink_to(DEFAULT_FOLDER / "covariance.npy")
    with pytest.raises(MotecamError, match="links outside"):
        decode(stream, "linear", model=bundle)
    (bundle / "covariance.npy").unlink()
    np.save(bundle / "covariance.npy", np.array([print]), allow_pickle=True)
    with pytest.raises(MotecamError, match="damaged"):
        decode(stream, "linear", model=bundle)


@pytest.mark.parametrize("name", ["restorer.onnx", "refiner.onnx"])
def test_a_network_of_another_kind_is_named(tmp_path, name):
    (tmp_path / "card.json").write_text('{"format": 1}')
    shutil.copy(DEFAULT_FOLDER / "passing.onnx", tmp_path / name)
    with pytest.raises(MotecamError, match=f"{name} is not a usable"):
        decode(encode(gray_photo(), effort=0), model=tmp_path)


@pytest.mark.parametrize("scheme", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.parametrize("largest", [0, 1000, 2**31 - 1])
def test_wild_tables_cannot_break_the_budget(scheme, largest):
    random, photo = np.random.default_rng(0), colour_photo(64, 96)
    tables, options = (
        Bundle().tables(scheme, scheme.blocks[0]),
        Options(scheme.name, 1, effort=scheme.effort),
    )
    for _ in range(10):
        quantizer, rate, network = (
            random.integers(-largest, largest, len(table), np.int32, endpoint=True)
            for table in (tables.codebook.quantizer, tables.rate, tables.network)
        )
        wild = Tables(Codebook(tables.codebook.entropy, quantizer), rate, network)
        assert 0 < len(Runner(Layout.of(photo), options, wild).encode(photo)) <= 768
