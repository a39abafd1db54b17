"""Who may do what: TLS, client certificates and bearer tokens."""

import hashlib
import hmac
import logging
import ssl
from dataclasses import dataclass, field
from enum import Enum

from xapp.common import logs
from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.config.options import Config
from xapp.files.credentials import load_into, read_tokens
from xapp.files.text import read_bytes


class Role(Enum):
    """A gNB schedules, a viewer reads over HTTP, and an admin does everything."""

    GNB = "gnb"
    VIEWER = "viewer"
    ADMIN = "admin"


@dataclass(frozen=True)
class Tls:
    """The service's identity, as PEM for gRPC and as a context for HTTP."""

    cert: bytes
    key: bytes = field(repr=False)
    client_ca: bytes | None
    context: ssl.SSLContext


def _load_tls(config: Config) -> Tls | None:
    cert, key, client_ca = config.tls_cert, config.tls_key, config.tls_client_ca
    if cert is None or key is None:
        if cert or key or client_ca:
            raise UserError("TLS needs both --tls-cert and --tls-key")
        return None
    context = load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), client_ca, key, cert)
    if client_ca:
        context.verify_mode = ssl.CERT_OPTIONAL  # Probes have none. Other routes insist on one.
    return Tls(
        read_bytes(cert), read_bytes(key), read_bytes(client_ca) if client_ca else None, context
    )


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()


class Access:
    """Once any token is set, nothing but the probes is open without being asked to be."""

    def __init__(self, config: Config, tls: Tls | None = None) -> None:
        self.tls = tls or _load_tls(config)
        self.version = 0
        self.public_metrics = config.public_metrics
        self._insecure = config.insecure
        self._roles: dict[bytes, Role] = {}
        for role in Role:
            file = getattr(config, f"{role.value}_token_file")
            for token in read_tokens(file, f"AOI_XAPP_{role.name}_TOKEN"):
                if self._roles.setdefault(_digest(token.encode()), role) != role:
                    raise UserError("the same token is given for two roles; each needs its own")
        self.needs_certificate = config.tls_client_ca is not None
        self.http_needs_token = bool(self._roles)
        # Under mutual TLS, a gNB's certificate is enough unless gNBs have tokens too.
        self.grpc_needs_token = Role.GNB in self._roles.values() or (
            self.http_needs_token and not self.needs_certificate
        )
        self.is_open = not (self.http_needs_token or self.needs_certificate)

    def become(self, newer: "Access") -> None:
        """Take another's tokens. A new `version` tells open streams to be checked again."""
        vars(self).update(vars(newer), version=self.version + 1)

    def role_of(self, authorization: bytes) -> Role | None:
        """The role of an `authorization` header. Its time does not depend on the token."""
        scheme, _, token = authorization.strip().partition(b" ")
        offered, found = _digest(token.strip()), None
        for digest, role in self._roles.items():
            if hmac.compare_digest(digest, offered):
                found = role
        return found if scheme.lower() == b"bearer" else None

    def check_exposure(self, *addresses: Address) -> None:
        """Refuse to listen beyond loopback with no authentication, unless told to."""
        for address in addresses:
            if address.is_local:
                continue
            if self.is_open and not self._insecure:
                raise UserError(
                    f"{address} can be reached from other machines, and there is no "
                    "authentication; set tokens or --tls-client-ca, or pass --insecure"
                )
            if self.is_open or self.tls is None:
                lacking = "authentication" if self.is_open else "TLS"
                logs.event("exposed", logging.WARNING, address=address, without=lacking)
