"""The Things Stack, version 3. It leaves out the fields that are zero or empty."""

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


def read(event: Event) -> Uplink | None:
    if not (payload := field(event, str, "uplink_message", "frm_payload")):
        return None
    message = event["uplink_message"]
    name, eui = (field(event, str, "end_device_ids", name) for name in ("device_id", "dev_eui"))
    application = field(event, str, "end_device_ids", "application_ids", "application_id")
    gateways = field(message, list, "rx_metadata") or []
    time = utc_time(message.get("received_at") or event.get("received_at"))
    reception = Reception(best(gateways, "rssi"), best(gateways, "snr"), time)
    f_port, identity = field(message, int, "f_port"), identity_of("ttn", application, name)
    return Uplink(device_name(name, eui), from_base64(payload), f_port, reception, identity)


def downlink(topic: str, f_port: int, payload: bytes) -> Downlink | None:
    if not topic.endswith("/up"):
        return None
    item = {"f_port": f_port, "frm_payload": b64encode(payload).decode(), "priority": "NORMAL"}
    return Downlink(
        f"{topic.removesuffix('/up')}/down/push", json.dumps({"downlinks": [item]}).encode()
    )


SERVICE = Service(("uplink_message", "end_device_ids", "downlinks"), read, downlink)
