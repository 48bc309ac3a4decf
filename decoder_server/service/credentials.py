"""The server's keys, token and certificate, which SIGHUP reads again."""

import logging
import ssl
from pathlib import Path

from decoder_server.service.status import Status
from encoder_node.errors import MotecamError, explain
from encoder_node.link.secrets import read_secrets, read_token

Secrets = dict[str, bytes]  # the nodes' keys, by their names
log = logging.getLogger(__name__)


class Credentials:
    """`secrets` and `tls` change in place, so that open links see the new ones."""

    def __init__(
        self,
        keys: Path | None,
        token: Path | None,
        certificate: Path | None,
        tls_key: Path | None,
        uplink_token: Path | None,
    ) -> None:
        self._files = keys, token, certificate, tls_key, uplink_token
        self.uplink_token: bytes | None = None
        self.secrets: Secrets | None = {} if keys else None
        self.token: bytes | None = None
        self.tls = _new_context() if certificate else None
        self._load()

    def reload(self, status: Status) -> None:
        try:
            self._load()
        except (MotecamError, OSError) as error:
            status.trouble("reloading", f"kept the old keys and certificate: {explain(error)}")
        else:
            status.recovered("reloading")
            log.info("read the keys, the token and the certificate again")

    def _load(self) -> None:
        """Changes nothing unless every file is sound."""
        keys_file, token_file, certificate, tls_key, uplink_file = self._files
        secrets = read_secrets(keys_file) if keys_file else {}
        token = read_token(token_file) if token_file else None
        uplink_token = read_token(uplink_file) if uplink_file else None
        if token and token == uplink_token:
            raise MotecamError("--uplink-token must differ from --token, which can read pictures")
        if certificate and self.tls:
            for context in _new_context(), self.tls:
                _load_chain(context, certificate, tls_key)
        if self.secrets is not None:
            self.secrets.clear()
            self.secrets |= secrets
        self.token, self.uplink_token = token, uplink_token


def _new_context() -> ssl.SSLContext:
    return ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)


def _load_chain(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    try:
        context.load_cert_chain(certificate, key)
    except OSError:
        cure = "give a PEM certificate, and its key with --tls-key"
        raise MotecamError(
            f"cannot load {certificate} with {key or 'its own key'}; {cure}"
        ) from None
