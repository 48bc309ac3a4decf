"""A stand-in for a LoRaWAN network, for trying motecam on one machine. It is no real network.

Each UDP datagram is a device's uplink, which it publishes to an MQTT broker as The Things Stack or
ChirpStack would. A downlink waits for the next uplink, as it does for a device of class A.
"""

import argparse
import json
import random
import socket
from base64 import b64decode, b64encode
from collections import deque
from datetime import UTC, datetime
from itertools import count

from paho.mqtt.client import CallbackAPIVersion, Client

DEVICE, EUI, LARGEST = "pond", "70b3d57ed0000001", 222
TOPICS = {
    "ttn": (f"v3/demo/devices/{DEVICE}/up", f"v3/demo/devices/{DEVICE}/down/push"),
    "chirpstack": (
        f"application/demo/device/{EUI}/event/up",
        f"application/demo/device/{EUI}/command/down",
    ),
}


def uplink_event(service, payload, counter):
    data, time = b64encode(payload).decode(), datetime.now(UTC).isoformat().replace("+00:00", "Z")
    gateways = [{"rssi": -118, "snr": -9.5}, {"rssi": -104, "snr": 3.25}]
    if service == "chirpstack":
        device = {"deviceName": DEVICE, "devEui": EUI}
        return {
            "time": time,
            "deviceInfo": device,
            "fCnt": counter,
            "fPort": 1,
            "data": data,
            "rxInfo": gateways,
        }
    message = {"f_port": 1, "f_cnt": counter, "frm_payload": data, "rx_metadata": gateways}
    device = {"device_id": DEVICE, "dev_eui": EUI.upper()}
    return {"end_device_ids": device, "received_at": time, "uplink_message": message}


def downlink_payload(text):
    command = json.loads(text)
    return b64decode(
        command["data"] if "devEui" in command else command["downlinks"][0]["frm_payload"]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--service", choices=TOPICS, default="ttn")
    parser.add_argument("--broker", type=int, default=1883, help="its port, on this machine")
    parser.add_argument("--radio", type=int, default=1700, help="the UDP port for the device")
    parser.add_argument("--loss", type=float, default=0.1, help="the share of uplinks to lose")
    arguments = parser.parse_args()
    (up, down), queued, chance = TOPICS[arguments.service], deque(), random.Random(0)
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(down)
    client.on_message = lambda _, __, message: queued.append(downlink_payload(message.payload))
    client.connect("127.0.0.1", arguments.broker)
    client.loop_start()
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", arguments.radio))
        print(f"the radio is at udp://127.0.0.1:{radio.getsockname()[1]}", flush=True)
        for counter in count():
            payload, device = radio.recvfrom(1 << 16)
            if len(payload) > LARGEST or chance.random() < arguments.loss:
                print(f"lost an uplink of {len(payload)} bytes", flush=True)
                continue
            if queued:
                radio.sendto(queued.popleft(), device)
                print("sent a downlink", flush=True)
            client.publish(up, json.dumps(uplink_event(arguments.service, payload, counter)))


if __name__ == "__main__":
    main()
