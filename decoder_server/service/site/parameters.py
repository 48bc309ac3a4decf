"""Reads a request's path and query, or refuses it."""

import re
from contextlib import suppress
from datetime import date

from aiohttp import web

from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import PICTURE_NAME
from decoder_server.service.store.survey import is_known
from encoder_node.link.address import NODE_NAME

LONGEST_LIST = 500


def node_in(request: web.Request, folder: Folder) -> str:
    name = request.match_info["node"]
    if not (NODE_NAME.fullmatch(name) and is_known(folder, name)):
        raise web.HTTPNotFound(text="no such node\n")
    return name


def picture_in(request: web.Request) -> str:
    if not PICTURE_NAME.fullmatch(request.match_info["name"]):
        raise web.HTTPNotFound(text="no such picture\n")
    return request.match_info["name"]


def number_in(request: web.Request, name: str, default: int, least: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (re.fullmatch(r"[0-9]{1,9}", text) and least <= int(text) <= most):
        raise web.HTTPBadRequest(text=f"{name} must be from {least} to {most}\n")
    return int(text)


def limit_in(request: web.Request, default: int) -> int:
    return number_in(request, "limit", default, 1, LONGEST_LIST)


def offset_in(request: web.Request) -> int:
    return number_in(request, "offset", 0, 0, 10**8)


def text_in(request: web.Request, name: str) -> str:
    return request.query.get(name, "").encode(errors="replace").decode()


def day_in(request: web.Request, name: str) -> str:
    """Empty if it is not given."""
    with suppress(ValueError):
        return (text := request.query.get(name, "")) and date.fromisoformat(text).isoformat()
    raise web.HTTPBadRequest(text=f"{name} must be a day, like 2026-10-31\n")
