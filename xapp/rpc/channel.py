"""How a client reaches the service: addresses, credentials and channel options."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import grpc

from xapp.common.errors import UserError
from xapp.core.base.limits import MAX_MESSAGE_BYTES
from xapp.files.credentials import TOKEN_PATTERN, client_context
from xapp.files.text import read_bytes
from xapp.rpc.wire import ACCEPTED_HEADER, SERVICE

STREAM_METHOD = f"/{SERVICE}/ScheduleStream"

_FORMS = "HOST:PORT, unix:PATH or socket:PATH"
_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # gRPC's own back-off grows to two minutes, all of which a MAC would spend on its fallback.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 250),
    ("grpc.min_reconnect_backoff_ms", 2000),  # Despite its name, the time allowed to connect.
    ("grpc.use_local_subchannel_pool", 1),
    # Finds a service that froze or vanished without closing the connection.
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 2000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
)


def is_accepted(headers: Any) -> bool:
    """Whether a stream's initial metadata says that the service has taken it on."""
    return any(key == ACCEPTED_HEADER for key, _ in headers or ())


class ServiceError(UserError):
    """The service could not be reached, or it ended the call. `code` is the gRPC status."""

    def __init__(self, target: str, code: grpc.StatusCode, details: str | None) -> None:
        what = "cannot reach" if code == grpc.StatusCode.UNAVAILABLE else f"{code.name} from"
        super().__init__(f"{what} the service at {target}: {details}")
        self.code = code

    @classmethod
    def of(cls, target: str, error: grpc.RpcError) -> "ServiceError":
        """Wrap a failed call."""
        return cls(target, error.code(), error.details())

    @classmethod
    def ended(cls, target: str) -> "ServiceError":
        """The stream was closed without a status that says why."""
        return cls(target, grpc.StatusCode.UNAVAILABLE, "the stream has ended")

    @classmethod
    def garbled(cls, target: str) -> "ServiceError":
        """Something else is listening there."""
        return cls(target, grpc.StatusCode.UNAVAILABLE, "its answer is not an aoi.v1.Decision")

    @classmethod
    def unanswered(cls, target: str, seconds: float) -> "ServiceError":
        """The client gave up."""
        return cls(target, grpc.StatusCode.DEADLINE_EXCEEDED, f"no answer in {seconds:g} s")


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """A bearer token, the CA that turns on TLS, and a certificate and key for mutual TLS."""

    token: str | None = field(default=None, repr=False)
    ca_file: str | Path | None = None
    cert_file: str | Path | None = None
    key_file: str | Path | None = None

    def __post_init__(self) -> None:
        if self.ca_file is None and (self.cert_file or self.key_file):
            raise UserError("a client certificate needs the CA that signed the service's")
        if self.token is not None and not TOKEN_PATTERN.fullmatch(self.token):
            raise UserError("the token must be printable ASCII without spaces")


def _check_form(target: str) -> None:
    """gRPC would look each of these up as a host's name. Its own schemes, such as dns:, pass."""
    if re.match(r"(https?|grpcs?|tcp|wss?)://", target, re.IGNORECASE):
        found, advice = "a URL", "gRPC is on port 50051 by default, and needs no scheme"
    elif target.startswith(("/", "./")):
        found, advice = "a bare path", "put socket: before that of --socket"
    elif target.isdecimal():
        found, advice = "a bare port", f"try 127.0.0.1:{target}"
    else:
        return
    raise UserError(f"the service's address is {found}; it must be {_FORMS}; {advice}")


class Dialer:
    """Opens streams to one of several addresses, given as `a:50051,b:50051`."""

    def __init__(self, target: str, credentials: Credentials | None) -> None:
        credentials = credentials or Credentials()
        self.targets = [part.strip() for part in target.split(",") if part.strip()]
        if not self.targets:
            raise UserError(f"the service's address is empty; it must be {_FORMS}")
        for each in self.targets:
            _check_form(each)
        token = credentials.token
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._tls = None
        if credentials.ca_file is not None:
            files = (credentials.ca_file, credentials.key_file, credentials.cert_file)
            client_context(*files)  # For its errors: gRPC would only fail to connect.
            pems = [None if file is None else read_bytes(Path(file)) for file in files]
            self._tls = grpc.ssl_channel_credentials(*pems)

    def channel(self, target: str, api: Any = grpc) -> Any:
        """A channel of `api`, which is `grpc` or `grpc.aio`."""
        if self._tls is None:
            return api.insecure_channel(target, _OPTIONS)
        return api.secure_channel(target, self._tls, _OPTIONS)

    def stream(self, channel: Any, *requests: Any) -> Any:
        """Open `ScheduleStream`, which carries messages that are already serialized."""
        return channel.stream_stream(STREAM_METHOD)(*requests, metadata=self._metadata)
