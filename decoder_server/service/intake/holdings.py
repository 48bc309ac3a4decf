"""Finds what the disk has of a picture that its node asks about."""

import asyncio

from decoder_server.service.intake.answers import Holding, Standing
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.intake.roster import Origin
from decoder_server.service.intake.storing import stored_picture
from decoder_server.stream.collecting.received import Received


async def holding(intake: Intake, origin: Origin, key: int) -> Holding:
    """Stores what has come of that picture first. Reasons are short, to fit any link."""
    node, waiting = intake.node_for(origin, key), intake.waiting
    if key in node.refusals:
        return Holding(Standing.NEVER, reason=node.refusals[key])
    if node.overflowed:
        node.overflowed = False
        return Holding(Standing.LATER, reason="the server has no room for the picture")
    if key not in node.unfinished and not waiting.peek(origin.room, key):
        intake.roster.recall(node, key)
    if entry := node.unfinished.get(key):
        while entry.settling:
            await asyncio.shield(entry.settling)
        await asyncio.shield(intake.settler.settle(entry))
    waiting.save()
    if (entry and not entry.journaled) or origin.room in waiting.unsaved:
        return Holding(Standing.LATER, reason="the server cannot write to its disk")
    picture = entry.picture if entry else waiting.peek(origin.room, key) or Received(key)
    if not entry and (name := node.joinable(key, intake.clock())):
        try:
            picture = stored_picture(intake.folder, node.name, name)
            picture.bundle = intake.journal.bundle
        except OSError as error:
            intake.status.disk_trouble(error)
            return Holding(Standing.LATER, reason="the server cannot read its disk")
    state = Standing.WHOLE if picture.complete else Standing.PART
    return Holding(state, tuple(picture.packets), described=picture.description is not None)


async def confirm(intake: Intake, origin: Origin, key: int) -> tuple[Standing, str]:
    """For a sender that says that it has sent all of a picture, over a reliable link.

    If packets are missing it is told to send again. If that adds none, it has no more.
    """
    held, node = await holding(intake, origin, key), intake.roster.node_for(origin, key)
    if held.state != Standing.PART:
        return held.state, held.reason
    doubted, node.doubted = node.doubted, (key, len(held.packets))
    if doubted != node.doubted:
        return Standing.LATER, "the server lacks some of the picture's packets"
    node.doubted = None
    return (Standing.WHOLE, "") if held.described else (Standing.NEVER, "it has no description")
