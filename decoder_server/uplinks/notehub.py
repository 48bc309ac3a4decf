"""Blues Notehub. A packet is a note's payload."""

from decoder_server.uplinks.uplink import (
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
    is_system_note = (field(event, str, "file") or "").startswith("_")
    if is_system_note or not (payload := field(event, str, "payload")):
        return None
    device = field(event, str, "device")
    name = device_name(field(event, str, "sn"), device)
    time = utc_time(event.get("received") or event.get("when"))
    reception = Reception(best([event], "rssi"), best([event], "sinr"), time)
    return Uplink(name, from_base64(payload), None, reception, identity_of("notehub", device))


SERVICE = Service(("device", "file"), read)
