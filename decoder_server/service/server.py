"""Puts the server together, and runs it until it is told to stop."""

import asyncio
import resource
import signal
import ssl
from collections.abc import Callable
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from aiohttp import web

from decoder_server.jobs.pool import cluster_pool, process_pool
from decoder_server.service import limits
from decoder_server.service.credentials import Credentials
from decoder_server.service.decoding.backlog import Backlog
from decoder_server.service.decoding.gallery import Gallery
from decoder_server.service.decoding.notices import Notices
from decoder_server.service.decoding.workers import Workers
from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.intake.admission import SizeLimit
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.links.gateway import Gateway
from decoder_server.service.links.listeners import Listeners
from decoder_server.service.links.mqtt import Subscriber
from decoder_server.service.links.webhooks import Webhooks
from decoder_server.service.site.asking import RequestRoutes
from decoder_server.service.site.events import Events
from decoder_server.service.site.exporting import Exporting
from decoder_server.service.site.guard import Guard
from decoder_server.service.site.history import History
from decoder_server.service.site.web import Site
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.index.metrics import NodeMetrics
from decoder_server.service.store.retention import Retention
from decoder_server.service.store.upkeep import Upkeep
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError, explain
from encoder_node.link.address import MQTT_PORTS, Address
from encoder_node.link.mqtt import Login


@dataclass(frozen=True)
class Configuration:
    links: list[Address]
    page: Address | None
    folder: Path
    credentials: Credentials
    feedback: bool
    timeout: float
    max_pixels: int | None
    as_sent: bool
    method: str
    bundle: Bundle
    jobs: int
    scheduler: str | None
    login: Login
    f_port: int | None
    downlinks: int
    notify: list[str]
    keep_pictures: int | None
    keep_streams: float | None


async def serve(settings: Configuration, on_ready: Callable[[list[str]], None]) -> None:
    """`on_ready` is told where it listens and stores, in lines for its operator."""
    _allow_enough_files()
    stop = asyncio.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    pool = (
        partial(cluster_pool, settings.scheduler)
        if settings.scheduler
        else partial(process_pool, settings.jobs)
    )
    async with AsyncExitStack() as stack:
        status = Status()
        folder = stack.enter_context(closing(Folder(settings.folder)))
        notices = Notices(folder, status, settings.notify)
        events = Events()
        folder.on_change = status.on_change = events.note
        status.registry.register(NodeMetrics(folder.index))
        workers = Workers(status, pool, settings.method, settings.bundle, settings.as_sent)
        stack.callback(workers.close)
        retention = Retention(folder, settings.keep_pictures, settings.keep_streams)
        gallery = Gallery(folder, workers, retention)
        downlinks = Downlinks(folder, status, settings.downlinks, settings.feedback)
        backlog = Backlog(gallery, notices, downlinks.feed_back)
        most = settings.max_pixels or limits.DEFAULT_PIXELS
        size_limit = SizeLimit(most, as_sent=settings.as_sent or not settings.max_pixels)
        intake = Intake(
            folder, status, settings.timeout, size_limit, settings.bundle, backlog.add, downlinks
        )
        intake.resume()
        stack.push_async_callback(intake.close)  # once the links are closed
        credentials = settings.credentials
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, credentials.reload, status)
        listeners = Listeners(intake, credentials.secrets, credentials.tls)
        gateway = Gateway(intake, credentials.secrets)
        upkeep = Upkeep(folder, status, credentials, retention)
        upkeep.list_nodes_with_secrets()
        lines, links, subscribers = [], [], []
        try:
            for address in settings.links:
                if address.kind in MQTT_PORTS:
                    address = replace(address, f_port=address.f_port or settings.f_port)
                    subscribers.append(Subscriber(address, settings.login, gateway))
                    await subscribers[-1].start(stack)
                else:
                    address = await listeners.listen(address, stack)
                lines.append(f"listening on {address}")
                links.append(str(address))
            if settings.page:
                address = settings.page
                guard = Guard(credentials, address.is_local(), status)
                site = web.Application(middlewares=[guard.middleware])
                arriving = intake.journal.arriving
                for part in (
                    Site(folder, status, backlog, upkeep, downlinks, arriving, links),
                    History(gallery, arriving),
                    events,
                    Exporting(gallery),
                    RequestRoutes(downlinks),
                    Webhooks(gateway, settings.f_port),
                ):
                    site.add_routes(part.routes())
                lines.append(f"page at {await _start_site(site, address, credentials.tls, stack)}/")
        except OSError as error:
            raise MotecamError(f"cannot listen on {address}: {explain(error)}") from None
        on_ready([*lines, f"storing in {settings.folder}"])
        restore_png = partial(gallery.file, suffix=".png")
        work = [
            intake.run(),
            stop.wait(),
            workers.watch(),
            upkeep.run(),
            *(subscriber.run() for subscriber in subscribers),
            *(queue.run(settings.login, restore_png) for queue in notices.queues),
            *(backlog.run() for _ in range(settings.jobs)),
        ]
        done, running = await asyncio.wait(
            map(asyncio.ensure_future, work), return_when="FIRST_COMPLETED"
        )
        for task in running:
            task.cancel()
        for task in done:
            task.result()


async def _start_site(
    site: web.Application, address: Address, tls: ssl.SSLContext | None, stack: AsyncExitStack
) -> Address:
    runner = web.AppRunner(site, access_log=None, shutdown_timeout=0.3)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    await web.TCPSite(runner, address.host, address.port, ssl_context=tls).start()
    return replace(address, kind="https" if tls else "http", port=runner.addresses[0][1])


def _allow_enough_files() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (max(soft, min(4 * limits.CONNECTIONS, hard)), hard)
        )
