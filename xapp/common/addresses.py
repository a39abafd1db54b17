"""Listening addresses: parsing them, and claiming them or saying why not."""

import errno
import ipaddress
import socket
from dataclasses import dataclass
from pathlib import Path

from xapp.common.errors import UserError

_LAST_PORT = 65_535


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
    def is_local(self) -> bool:
        """Whether only this machine can reach it."""
        return self.port is None or is_loopback(self.host)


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
                sockets.append(socket.create_server((host, port), family=family))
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
