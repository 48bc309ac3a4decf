"""The index under damage, and with many nodes."""

import json
import os
import random
import re
import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from decoder_server.service.store import survey
from decoder_server.service.store.folder import INDEX_FILE, Folder
from decoder_server.service.store.index import entries, queries
from decoder_server.service.store.index.metrics import NodeMetrics
from decoder_server.service.store.names import key_of
from decoder_server.service.store.retention import Retention
from encoder_node import encode
from encoder_node.wire.packets import Deframer
from tests.support.folders import fill_folder
from tests.support.pictures import gray_photo
from tests.support.processes import decoded, wait_for

NOON, DAY, OUT = datetime(2026, 5, 4, 12, tzinfo=UTC), timedelta(days=1), Path("out")
NODES = "field", "gate", "yard"


def surveyed(folder):
    restarts = None
    while restarts != folder.index.restarts:
        restarts = folder.index.restarts
        list(survey.survey(folder))
    return folder


def lists_of(folder, key):
    """All that is derived from the files."""
    index, found = folder.index, {}
    for node in NODES:
        found[node] = [
            [tuple(row) for row in survey.recent_pictures(folder, node)],
            queries.pictures(index, node, "~", 99),
            items := queries.items(index, node, "~", None, 99),
            [queries.frames(index, node, item["name"], 0, 99) for item in items],
            queries.series(index, node, "~", 99),
            queries.last_of_day(index, node, "2026-05-02"),
            [tuple(row) for row in queries.taken_between(index, node, "2026", "2027", 99)],
            queries.latest_with_key(index, node, key, "~"),
        ]
    nodes = queries.overview(index, "", "name", 0, 99)["nodes"] + queries.all_nodes(index)
    return found | {
        "owner": survey.owner_on(folder, "radio", key),
        "unfinished": [tuple(row) for row in queries.unfinished(index)],
        "nodes": [[n.get(f) for f in ("name", "pictures", "latest", "rhythm")] for n in nodes],
        "cache": index.value("SELECT png_bytes FROM totals"),
    }


def hearing_of(folder):
    metrics = [metric.samples for metric in NodeMetrics(folder.index).collect()]
    return [queries.node(folder.index, node) for node in NODES], metrics


class Flips:
    """A folder with every kind of row, whose index is given back with one bit flipped."""

    def __init__(self, root):
        self.root, self.file = root, root / INDEX_FILE
        self.gate = fill_folder(root, "gate", 9, NOON, DAY)
        self.key = key_of(self.gate[0])
        for number in range(3):
            frame = {"clip": 1, "number": number, "key": number == 0}
            fill_folder(root, "yard", 1, NOON + number * DAY, DAY, frame=frame)
        names = fill_folder(root, "field", 2, NOON, DAY)
        (root / "field" / f"{names[0]}.json").unlink()
        (root / "field" / f"{names[1]}.part").touch()
        (root / "field" / ".sources").write_text("radio")
        folder = surveyed(Folder(root))
        entries.note_heard(folder.index, "gate", NOON.timestamp(), "mqtt", (-104, 9.5))
        entries.count_picture(folder.index, "gate", "whole", 3)
        self.lists, self.hearing = lists_of(folder, self.key), hearing_of(folder)
        assert self.lists["owner"] == "field" and folder.index.restarts == 0
        folder.close()
        self.data = self.file.read_bytes()

    def is_rebuilt_after(self, place, bit):
        data = bytearray(self.data)
        data[place] ^= 1 << bit
        self.file.write_bytes(data)
        folder = Folder(self.root)
        try:
            survey.find_nodes(folder)
            json.dumps(lists_of(folder, self.key))  # the server answers before it has checked
            entries.count_picture(folder.index, "gate", None, 0)  # and no write hides a fault
            folder.reindex("gate", self.gate[-1])
            assert lists_of(surveyed(folder), self.key) == self.lists
            assert folder.index.restarts == 1 or hearing_of(folder) == self.hearing
            return folder.index.restarts == 1
        finally:
            folder.close()


def test_any_flipped_bit_is_repaired_or_changes_nothing(tmp_path):
    flips, chance = Flips(tmp_path), random.Random(0)
    used = [p for p in range(len(flips.data)) if any(flips.data[max(p - 2, 0) : p + 3])]
    places = [*chance.sample(range(100), 5), *chance.sample(used, 35)]
    assert sum(flips.is_rebuilt_after(place, chance.randrange(8)) for place in places) > 20


@pytest.mark.parametrize("text", [b"record_bytes", b"last_heard", b'"width": 64', b"mqtt"])
def test_a_flipped_bit_in_a_name_or_a_value_is_always_found(tmp_path, text):
    flips = Flips(tmp_path)
    end = flips.data.rindex(text) + len(text) - 1
    assert all(flips.is_rebuilt_after(end, bit) for bit in (0, 7))


def test_a_packet_that_finds_the_damage_still_finds_its_node_and_picture(tmp_path):
    flips = Flips(tmp_path)
    for ask, expected in (
        (lambda folder: survey.owner_on(folder, "radio", flips.key), "field"),
        (
            lambda folder: [row["name"] for row in survey.recent_pictures(folder, "gate")],
            flips.gate,
        ),
    ):
        flips.file.write_bytes(flips.data.replace(b'"width"', b'"vidth"'))
        folder = Folder(tmp_path)
        survey.find_nodes(folder)
        assert ask(folder) == expected and folder.index.restarts == 1
        folder.close()


def test_a_wrong_statement_is_no_damage(tmp_path):
    folder = Folder(tmp_path)
    with pytest.raises(sqlite3.OperationalError):
        folder.index.rows("SELECT nothing_at_all FROM pictures")
    assert folder.index.restarts == 0
    folder.close()


def post_picture(server, shade):
    for raw in Deframer().feed(encode(gray_photo(48, 64) // 2 + shade, 1, effort=0)):
        assert server.get("api/uplinks/raw/gate", raw)[0] == 200


def counts_all(server, count):
    overview = server.json("api/overview")
    return not overview["indexing"] and overview["pictures"] == count


def test_a_server_starts_on_a_flipped_bit(run):
    fill_folder(OUT, "gate", 5, NOON, DAY)
    surveyed(Folder(OUT)).close()
    file = OUT / INDEX_FILE
    file.write_bytes(file.read_bytes().replace(b'"width"', b'#width"'))
    server = run.serve()
    post_picture(server, 0)
    wait_for(lambda: counts_all(server, 6) and server.said("building"))
    assert len(server.json("api/nodes/gate/pictures")["pictures"]) == 6


@pytest.mark.parametrize(("ending", "size"), [("", 5000), ("-*", 100)])
def test_a_server_outlives_its_index_being_cut_short(run, ending, size):
    fill_folder(OUT, "gate", 50, NOON, DAY)
    surveyed(Folder(OUT)).close()
    server = run.serve()
    post_picture(server, 0)
    wait_for(lambda: len(decoded(51)) and counts_all(server, 51))
    for file in OUT.glob(INDEX_FILE + ending):
        os.truncate(file, size)
    post_picture(server, 1)
    wait_for(lambda: counts_all(server, 52) and server.said("building"))
    assert len(server.json("api/nodes/gate/pictures?limit=99")["pictures"]) == 52
    assert server.get("health")[0] == 200


@pytest.fixture
def steps(monkeypatch):
    """Counts SQLite's instructions, on every connection."""
    taken, connect = [0], sqlite3.connect

    def count():
        taken[0] += 1

    class Counted(sqlite3.Connection):
        def execute(self, *arguments):
            self.set_progress_handler(count, 1)
            return super().execute(*arguments)

    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Counted))

    def of(work, *arguments):
        before = taken[0]
        work(*arguments)
        return taken[0] - before

    return of


def fleet(root, count, source=""):
    for number in range(count):
        fill_folder(root, f"n{number}", 2, NOON, DAY)
        (root / f"n{number}" / ".sources").write_text(source)
    return root


@pytest.mark.parametrize("source", ["", "radio"])
def test_a_start_and_its_survey_take_steps_in_step_with_the_nodes(tmp_path, steps, source):
    def start(root):
        folder = Folder(root)
        survey.find_nodes(folder)
        queries.unfinished(folder.index)
        queries.overview(folder.index, "", "attention", 0, 20)
        queries.all_nodes(surveyed(folder).index)
        folder.close()

    few, many = (fleet(tmp_path / str(count), count, source) for count in (20, 100))
    for _ in "with no index", "with one":
        assert steps(start, many) < 5.2 * steps(start, few)


def test_a_packet_on_a_shared_link_takes_no_more_steps_for_more_nodes(tmp_path, steps):
    def packet(folder):
        assert survey.owner_on(folder, "radio", 0) is None
        name = survey.recent_pictures(folder, "n1")[-1]["name"]
        folder.add_source("n1", "radio")
        folder.reindex("n1", name)
        entries.note_heard(folder.index, "n1", 1.0, "serial", (None, None))
        queries.node(folder.index, "n1")
        Retention(folder, 1 << 40, None).bound_pictures()

    taken = []
    for count in 10, 100:
        folder = Folder(fleet(tmp_path / str(count), count, "radio"))
        packet(folder)  # the first reads the link's nodes
        taken.append(steps(packet, folder))
        folder.close()
    assert taken[1] < 1.05 * taken[0]


def test_no_statement_loops_over_one_table_inside_another(tmp_path, monkeypatch):
    statements, connect = set(), sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.add)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    Flips(tmp_path)
    folder = Folder(tmp_path)
    Retention(folder, 0, 1).bound_pictures()
    Retention(folder, 0, 1).drop_old_streams()
    planned = [sql for sql in statements if re.match("SELECT|UPDATE|DELETE", sql)]
    for sql in planned:
        plan = folder.index.rows(f"EXPLAIN QUERY PLAN {sql}")
        scans = [row["parent"] for row in plan if row["detail"].startswith("SCAN")]
        assert len(scans) == len(set(scans)) and not any("AUTOMATIC" in r["detail"] for r in plan)
    assert len(planned) > 30
    folder.close()
