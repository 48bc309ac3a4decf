"""ChirpStack, version 4, in JSON."""

import json
from base64 import b64encode

from decoder_server.uplinks.uplink import (
    Downlink,
    Event,
    Reception,
    Service,
    Uplink,
    best,
    device_name,
    field,
    from_base64,
    identity_of,
    utc_time,
)

UP = "/event/up"


def read(event: Event) -> Uplink | None:
    is_command = "devEui" in event and "deviceInfo" not in event  # as a downlink of our own is
    if is_command or not (payload := field(event, str, "data")):
        return None
    name, eui = (field(event, str, "deviceInfo", name) for name in ("deviceName", "devEui"))
    gateways = field(event, list, "rxInfo") or []
    reception = Reception(
        best(gateways, "rssi"), best(gateways, "snr"), utc_time(event.get("time"))
    )
    f_port, identity = field(event, int, "fPort"), identity_of("chirpstack", eui and eui.lower())
    return Uplink(device_name(name, eui), from_base64(payload), f_port, reception, identity)


def downlink(topic: str, f_port: int, payload: bytes) -> Downlink | None:
    if not topic.endswith(UP):
        return None
    device = topic.removesuffix(UP)
    command = {"devEui": device.rpartition("/")[2], "confirmed": False, "fPort": f_port}
    text = json.dumps(command | {"data": b64encode(payload).decode()})
    return Downlink(f"{device}/command/down", text.encode())


SERVICE = Service(("deviceInfo", "fPort"), read, downlink)
