"""Ground Control's RockBLOCK, for Iridium. Its fields come as a form, or as JSON."""

from decoder_server.uplinks.uplink import (
    Event,
    Reception,
    Service,
    Uplink,
    device_name,
    field,
    from_hex,
    utc_time,
)


def read(event: Event) -> Uplink | None:
    if not (payload := field(event, str, "data")):  # a modem that only looks for mail sends none
        return None
    imei, time = event.get("imei"), str(event.get("transmit_time"))
    century = "20" * (time[2:3] == "-")
    name = device_name(str(imei)) if isinstance(imei, str | int) else None
    return Uplink(name, from_hex(payload), None, Reception(network_time=utc_time(century + time)))


SERVICE = Service(("imei", "momsn"), read)
