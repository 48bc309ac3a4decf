"""Days on a LoRaWAN network. `simulate` itself fails at a stall, or at a loss in silence."""

import pytest

from tests.support.class_a import Scenario, simulate

# Each has the least share that must be whole, the most that it may cost, and how pictures may end.
SETTLED, ANY = {"stored"}, {"stored", "unconfirmed"}
SCENARIOS = {
    "usual": (Scenario(3), 0.99, 1.6, SETTLED),
    "lossless": (Scenario(1, loss=0), 1, 1.1, SETTLED),
    "signed": (Scenario(3, pictures_a_day=10, is_signed=True), 0.99, 2.3, SETTLED),
    "clips": (Scenario(1, burst=5, timeout=10), 0.99, 1.6, SETTLED),
    "one run for each photo": (Scenario(3, pictures_a_day=3, runs_once=True), 0.85, 2, ANY),
    "a way back that opens late": (Scenario(2, deaf_days=1.5, quiet_days=5), 0.99, 1.7, SETTLED),
    "only messages at first": (Scenario(2, pictures_a_day=5, blocked_days=1), 0.99, 4, SETTLED),
    "no downlinks": (Scenario(1, downlinks=0), 0, 1.25, {"unconfirmed"}),
    "no downlinks and a small spool": (
        Scenario(1, downlinks=0, spool_bytes=5000), 0, 1.25, {"unconfirmed", "dropped"},
    ),
    "one outbox": (Scenario(2, outboxes=1), 0.1, 1.3, ANY),
    "one outbox, few pictures": (Scenario(4, 2, outboxes=1, questions=8), 0.85, 1.6, ANY),
    "thirty outboxes": (Scenario(3, outboxes=30), 0.6, 1.6, ANY),
    "outboxes with no downlinks": (Scenario(1, downlinks=0, outboxes=8), 0, 1.3, {"unconfirmed"}),
    "outboxes, only messages": (Scenario(1, 5, blocked_days=9, outboxes=4), 0, 9, {"unconfirmed"}),
}  # fmt: skip


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_picture_goes_and_is_stored_or_reported(name, tmp_path, request):
    scenario, least_whole, most_cost, endings = SCENARIOS[name]
    library = request.getfixturevalue("outbox_library") if scenario.outboxes else None
    outcome = simulate(tmp_path, scenario, library=library)
    assert outcome.whole >= least_whole and outcome.cost <= most_cost, outcome
    assert outcome.endings.keys() <= endings and outcome.longest_wait < 6, outcome
