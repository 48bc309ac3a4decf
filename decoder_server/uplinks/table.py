"""The table of services."""

import json

from decoder_server.uplinks import chirpstack, notehub, rockblock, ttn
from decoder_server.uplinks.uplink import BadUplink, Event, Service

SERVICES = {
    "ttn": ttn.SERVICE,
    "chirpstack": chirpstack.SERVICE,
    "rockblock": rockblock.SERVICE,
    "notehub": notehub.SERVICE,
}


def event_in(text: bytes | str) -> Event:
    try:
        event = json.loads(text)
    except (ValueError, RecursionError):
        raise BadUplink("it is not JSON") from None
    if not isinstance(event, dict):
        raise BadUplink("it is not a JSON object")
    return event


def service_of(event: Event) -> Service:
    for service in SERVICES.values():
        if not event.keys().isdisjoint(service.marks):
            return service
    raise BadUplink(f"it is no event of {', '.join(SERVICES)}")
