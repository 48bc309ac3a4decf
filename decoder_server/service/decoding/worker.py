"""What runs on the server's pool. Its imports are late, so that only the workers pay for them."""

import pickle
from contextlib import suppress
from typing import NamedTuple

from decoder_server.pictures.files import file_of
from decoder_server.pictures.previews import gaps_of, thumbnail_of
from decoder_server.service.store.folder import GAPS, THUMBNAIL, Record
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError, explain

# A player as a worker pickled it for the next; or the earlier streams from which to rebuild one.
Past = bytes | list[bytes]


class Outcome(NamedTuple):
    record: Record  # holds the error, if there are no files
    files: dict[str, bytes]  # by their endings
    player: bytes | None = None  # if a clip has moved on
    feedback: tuple[bytes, ...] = ()
    fingerprint: str = ""  # of that player
    needs_more: bool = False  # streams from before those that it was given could change it


def decode_stream(stream: bytes, past: Past, method: str, bundle: Bundle, as_sent: bool) -> Outcome:
    """A picture's fault is its record's error, so that what a task raises is the pool's own."""
    record: Record = {}
    try:
        from decoder_server.pictures.player import Player
        from decoder_server.stream.collecting.sequence import split_stream
        from decoder_server.stream.summary import summarise

        player = pickle.loads(past) if isinstance(past, bytes) else Player()
        for earlier in past if isinstance(past, list) else ():
            with suppress(MotecamError):
                player.take(split_stream(earlier, bundle)[0][0], bundle)
        picture = split_stream(stream, bundle)[0][0]
        record = summarise(picture) | {"method": method}
        reference, is_renewed = player.fingerprint(), player.follower and player.follower.is_renewed
        decoded = player.play(picture, method, bundle)
        files = {".png": file_of(decoded, as_sent=as_sent)}
        files[THUMBNAIL] = thumbnail_of(decoded.picture(as_sent=True))
        files |= {GAPS: gaps_of(decoded)} if decoded.share_missing else {}
        record |= {"blocks_missing": decoded.share_missing, "blocks_unsent": decoded.share_unsent}
        if not decoded.description.frame:
            return Outcome(record, files)
        stands_alone = decoded.description.stands_alone
        record |= {
            "reference": None if stands_alone else reference,
            "reference_damage": player.follower.reference_damage if player.follower else 0.0,
        }
        left = pickle.dumps(player), tuple(decoded.feedback), player.fingerprint()
        return Outcome(record, files, *left, needs_more=not (stands_alone or is_renewed))
    except Exception as error:
        return Outcome(record | {"error": explain(error)}, {})
