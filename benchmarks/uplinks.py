"""Photos in 51-byte packets, to a real server: by each webhook, and through a real mosquitto."""

import argparse
import random
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_head, print_row

from encoder_node import encode
from encoder_node.wire.packets import Deframer

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT))
from tests.support import services  # noqa: E402
from tests.support.processes import Processes, decoded, wait_for  # noqa: E402

BUDGET = 1000
TOPICS = {"ttn": "v3/+/devices/+/up", "chirpstack": "application/+/device/+/event/up"}


def whole(count):
    wait_for(lambda: sum(record["complete"] for record in decoded(count)) >= count)
    return f"{count} of {len(decoded(count))}"


def by_webhook(run, packets, photos, route):
    body_of, kind, _ = services.WEBHOOKS[route]
    server = run.serve()
    for packet in packets:
        assert (
            server.get(f"api/uplinks/{route}", body_of(packet), **{"Content-Type": kind})[0] == 200
        )
    return whole(len(photos)), ""


def across_a_restart(run, packets, photos, service):
    broker = services.Broker(run)
    run.serve("--listen", broker.url + TOPICS[service])
    events = [services.as_json(getattr(services, service)(packet)) for packet in packets]
    broker.publish(services.TOPICS[service], events[: len(events) // 2])
    broker.stop()
    broker.start("allow_anonymous true")
    broker.publish(services.TOPICS[service], events[len(events) // 2 :])
    broker.close()
    return whole(len(photos)), ""


def with_loss(run, packets, photos, service):
    broker, most = services.Broker(run), 0
    run.serve("--listen", broker.url + TOPICS[service], "--downlinks", 99)
    heard = broker.client("#").heard
    words = "--service", service, "--broker", broker.port, "--radio", 0
    network = run(sys.executable, ROOT / "examples/lorawan_network.py", *words)
    flags = "--to", network.stdout.readline().decode().split()[-1], "--spool", "spool", "--confirm"
    flags += "--link", "lorawan-sf12", "--link-kbps", 100, "--bytes", BUDGET
    for photo in photos:
        heard.clear()
        assert run.send(photo, *flags).finish() == 0
        most = max(most, sum("/down" in message.topic for message in heard))
    broker.close()
    return whole(len(photos)), most


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    photos = sorted(parser.parse_args().folder.resolve().glob("*.[jJ][pP][gG]"))
    streams = (encode(photo, budget=BUDGET, packet_size=51) for photo in photos)
    packets = [packet for stream in streams for packet in Deframer().feed(stream)]
    jumbled = random.Random(0).sample(packets * 2, 2 * len(packets))
    cases = {f"webhook `{r}`, twice and shuffled": (by_webhook, r) for r in services.WEBHOOKS}
    cases |= {f"{s}, the same, and a broker restart": (across_a_restart, s) for s in TOPICS}
    cases |= {f"{s}, a tenth lost": (with_loss, s) for s in TOPICS}
    print_head("link", "whole", "most downlinks for one")
    for name, (case, argument) in cases.items():
        with TemporaryDirectory() as folder, chdir(folder):
            run = Processes()
            try:
                print_row(name, *case(run, jumbled, photos, argument))
            finally:
                run.stop_all()


if __name__ == "__main__":
    main()
