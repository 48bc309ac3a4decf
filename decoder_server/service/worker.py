"""What runs on the server's pool. Its imports are late, so that only the workers pay for them."""

from decoder_server.service.folder import Record
from encoder_node.bundle import Bundle
from encoder_node.cli import explain
from encoder_node.errors import MotecamError


def decode_stream(stream: bytes, method: str, bundle: Bundle) -> tuple[bytes | None, Record]:
    """A PNG file and the picture's record; or no file, and a record with the error."""
    from decoder_server.reconstruction import decode_picture
    from decoder_server.stream.assembly import split_stream
    from decoder_server.stream.summary import summarise

    record: Record = {}
    try:
        picture = split_stream(stream)[0][0]
        record = summarise(picture)
        decoded = decode_picture(picture, method, bundle)
    except (MotecamError, MemoryError) as error:
        return None, record | {"error": explain(error)}
    return decoded.file(), record | {"blocks_missing": decoded.share_missing}
