"""The routes to which services post their uplinks."""

from dataclasses import dataclass
from urllib.parse import parse_qsl

from aiohttp import web

from decoder_server.service.downlinks.ways import NONE, REPLY, WayBack
from decoder_server.service.links.gateway import Gateway, NotKept
from decoder_server.service.links.sessions import Denied
from decoder_server.service.site.guard import UPLINKS
from decoder_server.uplinks.table import SERVICES, event_in
from decoder_server.uplinks.uplink import LARGEST_MESSAGE, BadUplink, Oversized, Uplink
from encoder_node.link.address import NODE_NAME


@dataclass
class Webhooks:
    gateway: Gateway
    f_port: int | None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post(UPLINKS + "raw/{node}", self._post),
            web.post(UPLINKS + f"{{service:{'|'.join(SERVICES)}}}", self._post),
        ]

    async def _post(self, request: web.Request) -> web.Response:
        try:
            return await self._take(request, await _body_of(request))
        except (BadUplink, Denied) as refusal:
            self.gateway.count(refusal, f"from {request.remote}")
            status = {Oversized: 413, Denied: 403}.get(type(refusal), 400)
            return web.Response(status=status, text=f"{refusal}\n")
        except NotKept:
            raise web.HTTPServiceUnavailable(
                text="it could not be stored; send it again\n"
            ) from None

    async def _take(self, request: web.Request, body: bytes) -> web.Response:
        """The answer to bare bytes is a message for the node, if there is one."""
        uplink = self.gateway.wanted(_uplink_in(request, body), self._port_wanted(request))
        if not uplink:
            return web.Response(text="ignored\n")
        said: list[bytes] = []
        is_bare = "node" in request.match_info
        way_back = WayBack(REPLY if is_bare else NONE, said.append)
        taken = self.gateway.take("webhook", uplink, way_back)
        if not await self.gateway.is_safe(taken):
            raise NotKept
        if taken.question:
            await taken.session.answer(taken.question)
        return web.Response(body=b"".join(said)) if is_bare else web.Response(text="stored\n")

    def _port_wanted(self, request: web.Request) -> int | None:
        given = request.query.get("f_port")
        if given is not None and given not in map(str, range(1, 256)):
            raise BadUplink("f_port in the address must be from 1 to 255")
        return int(given) if given else self.f_port


async def _body_of(request: web.Request) -> bytes:
    body = bytearray()
    while (request.content_length or 0) <= LARGEST_MESSAGE >= len(body):
        try:
            if not (chunk := await request.content.read(1 << 16)):
                return bytes(body)
        except web.RequestPayloadError:
            raise BadUplink("its body cannot be read") from None
        body += chunk
    raise Oversized(f"it has more than the limit of {LARGEST_MESSAGE} bytes")


def _uplink_in(request: web.Request, body: bytes) -> Uplink | None:
    if (node := request.match_info.get("node")) is not None:
        return Uplink(node if NODE_NAME.fullmatch(node) else None, body)
    if request.query.get("event", "up") != "up":  # as ChirpStack marks the others
        return None
    service = SERVICES[request.match_info["service"]]
    is_form = request.content_type.endswith("form-urlencoded") and body.lstrip()[:1] != b"{"
    event = dict(parse_qsl(body.decode("latin-1"), True)) if is_form else event_in(body)
    if event.keys().isdisjoint(service.marks):
        raise BadUplink(f"it is no event of {request.match_info['service']}")
    return service.read(event)
