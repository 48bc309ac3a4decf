"""Who may use which route."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from decoder_server.service.credentials import Credentials
from decoder_server.service.status import Status

UPLINKS = "/api/uplinks/"
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@dataclass
class Guard:
    credentials: Credentials
    local: bool
    status: Status

    @web.middleware
    async def middleware(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        is_uplink = request.path.startswith(UPLINKS) and request.method == "POST"
        try:
            self._check_uplink(request) if is_uplink else self._check_viewer(request)
            if request.method not in ("GET", "HEAD") and _is_from_another_site(request):
                raise web.HTTPForbidden(text="another site may not change anything here\n")
        except web.HTTPException as refusal:
            if is_uplink:
                self.status.uplinks.labels("refused").inc()
                self.status.note(
                    "denied", f"refused an uplink from {request.remote}: {refusal.text}".strip()
                )
            raise
        response = await handler(request)
        if not response.prepared:
            for name, value in HEADERS.items():
                response.headers.setdefault(name, value)
        return response

    def _check_viewer(self, request: web.Request) -> None:
        token = self.credentials.token
        if (
            request.path != "/health"
            and token
            and not hmac.compare_digest(_token_in(request), token)
        ):
            asking = {"WWW-Authenticate": 'Basic realm="motecam: the token is the password"'}
            raise web.HTTPUnauthorized(headers=asking, text="give the token as the password\n")
        if self.local and not token and not _names_this_machine(request):
            # Otherwise any web site could read the pictures, by pointing its own name here.
            raise web.HTTPForbidden(text="open the page as localhost, or start with --token\n")

    def _check_uplink(self, request: web.Request) -> None:
        """Some services can set no header, so the token may be in the address."""
        token = self.credentials.uplink_token
        if token:
            given = _token_in(request), request.query.get("token", "").encode(errors="replace")
            if not any(hmac.compare_digest(own, token) for own in given):
                raise web.HTTPUnauthorized(text="give the token of --uplink-token\n")
        elif self.local:
            self._check_viewer(request)
        else:
            raise web.HTTPForbidden(text="beyond loopback, webhooks need --uplink-token\n")


def _token_in(request: web.Request) -> bytes:
    scheme, _, given = request.headers.get("Authorization", "").strip().partition(" ")
    token = (given.strip() or scheme).encode(errors="replace")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(token).partition(b":")[2]
    return token if not given or scheme.lower() == "bearer" else b""


def _is_from_another_site(request: web.Request) -> bool:
    """Browsers say so. Other programs send neither header."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host


def _names_this_machine(request: web.Request) -> bool:
    try:
        host = request.url.host or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
