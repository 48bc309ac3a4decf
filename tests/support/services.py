"""A real mosquitto on loopback, and each service's messages as its documentation shows them."""

import getpass
import json
import socket
from base64 import b64encode
from pathlib import Path
from urllib.parse import urlencode

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.processes import wait_for

TIME = "2026-10-31T10:41:50+00:00"
TOPICS = {
    "ttn": "v3/app@ttn/devices/pond/up",
    "chirpstack": "application/17c82e96/device/0101010101010101/event/up",
}


def ttn(packet, f_port=1):
    gateways = [{"rssi": -118, "snr": -9.5}, {"rssi": -104, "channel_rssi": -104}]
    message = {"f_port": f_port, "frm_payload": b64encode(packet).decode(), "rx_metadata": gateways}
    ids = {"device_id": "pond", "dev_eui": "0004A30B001C0530"}
    return {
        "end_device_ids": ids,
        "received_at": "2026-10-31T10:41:50.000000123Z",
        "uplink_message": message,
    }


def chirpstack(packet, f_port=1):
    device = {"deviceName": "pond", "devEui": "0101010101010101", "applicationId": "17c82e96"}
    data = b64encode(packet).decode()
    return {
        "time": TIME,
        "deviceInfo": device,
        "fPort": f_port,
        "data": data,
        "rxInfo": [{"rssi": -104, "snr": -9.5}],
    }


def rockblock(packet):
    return {
        "imei": "300234010753370",
        "momsn": 12,
        "transmit_time": "26-10-31 10:41:50",
        "data": packet.hex(),
    }


def notehub(packet):
    payload = b64encode(packet).decode()
    return {
        "event": "1",
        "device": "dev:8644",
        "file": "a.qo",
        "received": 1793443310.0,
        "payload": payload,
    }


def as_json(event):
    return json.dumps(event).encode()


# Each route's body and its type, and the name that its node gets.
WEBHOOKS = {
    "ttn": (lambda packet: as_json(ttn(packet)), "application/json", "pond"),
    "chirpstack?event=up": (lambda packet: as_json(chirpstack(packet)), "application/json", "pond"),
    "rockblock": (
        lambda p: urlencode(rockblock(p)).encode(),
        "application/x-www-form-urlencoded",
        "300234010753370",
    ),
    "rockblock?": (
        lambda packet: as_json(rockblock(packet)),
        "application/json",
        "300234010753370",
    ),
    "notehub": (lambda packet: as_json(notehub(packet)), "application/json", "dev-8644"),
    "raw/gate": (bytes, "application/octet-stream", "gate"),
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    def __init__(self, run):
        self.run, self.port, self.clients = run, free_port(), []
        self.url = f"mqtt://127.0.0.1:{self.port}/"
        self.start("allow_anonymous true")

    def start(self, *lines):
        kept = (
            "persistence true",
            f"persistence_location {Path.cwd()}/",
            f"user {getpass.getuser()}",
        )
        Path("broker.conf").write_text(
            "\n".join([*kept, f"listener {self.port} 127.0.0.1", *lines])
        )
        self.process = self.run("mosquitto", "-c", "broker.conf")
        wait_for(lambda: self.process.said("running") or self.process.poll())
        assert self.process.poll() is None, self.process.errors

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def client(self, topic="nothing"):
        """Its `heard` gathers that topic's messages."""
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.heard = []
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, message: client.heard.append(message)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        wait_for(lambda: subscribed)
        self.clients.append(client)
        return client

    def publish(self, topic, messages):
        client = self.client()
        for message in messages:
            client.publish(topic, message, 1).wait_for_publish(60)

    def close(self):
        for client in self.clients:
            client.disconnect()
            client.loop_stop()
