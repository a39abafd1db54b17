"""Addresses: parsing them, and claiming them or saying why not."""

import errno
import http.client
import ipaddress
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from xapp.common.errors import UserError

_LAST_PORT = 65_535
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True, slots=True)
class Address:
    """`HOST:PORT`, or `unix:PATH` with the path in `host` and no port."""

    host: str
    port: int | None

    @classmethod
    def parse(cls, text: str, option: str) -> "Address":
        """Read the value of `option`."""
        if text.startswith("unix:") and (path := text.removeprefix("unix:").removeprefix("//")):
            return cls(path, None)
        host, _, port = text.rpartition(":")
        if not host or not port.isdecimal() or len(port) > 5 or int(port) > _LAST_PORT:
            raise UserError(f"{option} is {text!r}; it must be HOST:PORT, such as 127.0.0.1:8080")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        if self.port is None:
            return f"unix:{self.host}"
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_wildcard(self) -> bool:
        """Whether it stands for every address of this machine."""
        return self.host in _WILDCARDS

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it."""
        return self.port is None or is_loopback(self.host)


@dataclass(frozen=True, slots=True)
class WebAddress:
    """Where an HTTP API is. `prefix` goes before each of its paths."""

    address: Address
    is_https: bool
    prefix: str

    @classmethod
    def parse(cls, text: str, option: str) -> "WebAddress":
        """Read `HOST:PORT` or a URL, either with a path."""
        has_scheme = "://" in text
        try:
            url = urlsplit(text if has_scheme else f"http://{text}")
            port = url.port or (has_scheme and {"http": 80, "https": 443}.get(url.scheme))
            (url.hostname or "").encode("idna")
        except ValueError:
            url, port = urlsplit(""), None
        has_extras = "@" in url.netloc or url.query or url.fragment or not text.isprintable()
        if url.scheme not in ("http", "https") or not (url.hostname and port) or has_extras:
            raise UserError(
                f"{option} must be HOST:PORT, or a URL such as http://HOST:8080/PATH with no "
                "password or query"
            )
        prefix = quote(url.path.rstrip("/"), safe="/%:")
        return cls(Address(url.hostname, port), url.scheme == "https", prefix)

    def __str__(self) -> str:
        return f"{self.address}{self.prefix}"

    def connection(
        self, timeout: float, tls: ssl.SSLContext | None = None
    ) -> http.client.HTTPConnection:
        """A direct connection, which opens at its first request."""
        host, port = _WILDCARDS.get(self.address.host, self.address.host), self.address.port
        if tls or self.is_https:
            return http.client.HTTPSConnection(host, port, timeout=timeout, context=tls)
        return http.client.HTTPConnection(host, port, timeout=timeout)


def is_loopback(host: str) -> bool:
    """Whether `host` names this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(address: Address, option: str) -> list[socket.socket]:
    """Listen on everything that a TCP address resolves to."""
    sockets: list[socket.socket] = []
    port = address.port
    try:
        found = socket.getaddrinfo(address.host, port, type=socket.SOCK_STREAM)
        for family, host in dict.fromkeys((entry[0], entry[4][0]) for entry in found):
            try:
                both = host == "::" and socket.has_dualstack_ipv6()  # As gRPC takes it.
                sockets.append(
                    socket.create_server((host, port), family=family, dualstack_ipv6=both)
                )
                port = sockets[0].getsockname()[1]
            except OSError as error:
                # "localhost" names ::1 even where IPv6 is off.
                lacks_ipv6 = error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
                if not (lacks_ipv6 and family == socket.AF_INET6 and len(found) > 1):
                    raise
    except (OSError, UnicodeError) as error:
        for opened in sockets:
            opened.close()
        raise _cannot_listen(address, option, error) from error
    return sockets


def check_free(address: Address, option: str) -> None:
    """Fail as `listen` would. gRPC hides the cause, and takes over a Unix socket that is in use."""
    if address.port is not None:
        for opened in listen(address, option):
            opened.close()
        return
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            if not Path(address.host).is_socket():
                probe.bind(address.host)
                Path(address.host).unlink()
            elif probe.connect_ex(address.host) != errno.ECONNREFUSED:
                raise OSError(errno.EADDRINUSE, "in use")
        except OSError as error:
            raise _cannot_listen(address, option, error) from error


def _cannot_listen(address: Address, option: str, error: Exception) -> UserError:
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        cause = f"address already in use; stop what is using it, or choose another with {option}"
    else:
        cause = f"{getattr(error, 'strerror', None) or error}; check {option}"
    return UserError(f"cannot listen on {address}: {cause}")
