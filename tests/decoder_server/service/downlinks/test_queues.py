from decoder_server.service import limits
from tests.support.simulation import HOUR, Server


def test_requests_expire_although_their_node_is_never_heard(tmp_path):
    server = Server(tmp_path)
    requests, picture = server.downlinks.requests, "20260101T000000.000000Z-abcdef"
    for _ in range(limits.OPEN_REQUESTS):
        requests.add("gate", picture, 999, None)
    server.now += limits.REQUEST_DAYS * 24 * HOUR + 1
    requests.add("gate", picture, 999, None)
    states = [entry["state"] for entry in requests.of("gate")]
    assert states == ["expired"] * limits.OPEN_REQUESTS + ["waiting"]
    server.disk.close()
