"""What `--rmr` and the library's `RMR_*` variables say."""

import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.files.text import read_text
from xapp.rmr.peers import Peers
from xapp.rmr.routes import Routes, records_of

_USUAL_PORT = 4560
_USUAL_MANAGER = "routemgr:4561"
_USUAL_REQUEST_SECONDS, _LONGEST_REQUEST_SECONDS = 5, 300
_LAST_PORT = 65_535


@dataclass(frozen=True, slots=True)
class Settings:
    """With a `route_port` of `None`, tables come to the port after that of `address`."""

    address: Address
    host_name: str  # By which others know us.
    takes_tables: bool = True
    route_port: int | None = None
    manager: Address | None = None  # It is asked for a table until one has come.
    request_seconds: int = _USUAL_REQUEST_SECONDS
    seed_table: Path | None = None
    peers: Peers = field(default_factory=Peers)


def _whole(name: str, text: str, most: int) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise UserError(f"{name} is {text[:40]!r}; it must be a whole number from 1 to {most}")
    return int(text)


def _tcp(text: str, option: str) -> Address:
    address = Address.parse(text, option)
    if address.port is None:
        raise UserError(f"{option} must be HOST:PORT, as RMR runs over TCP")
    return address


def _host_name(source: str, address: Address) -> str:
    if source:  # The library drops a port too.
        return source[1:].partition("]")[0] if source[0] == "[" else source.partition(":")[0]
    return socket.gethostname().partition(".")[0] if address.is_wildcard else address.host


def read_settings(option: str | None, usual_host: str, environment: Mapping[str, str]) -> Settings:
    """Without `option` it is the usual port, at `RMR_BIND_IF` or else at `usual_host`."""

    def variable(name: str) -> str:
        return environment.get(f"RMR_{name}", "").strip()

    usual = Address(variable("BIND_IF").strip("[]") or usual_host, _USUAL_PORT)
    address = _tcp(option, "--rmr") if option else usual
    control, seconds, seed = variable("CTL_PORT"), variable("RTREQ_FREQ"), variable("SEED_RT")
    port = _whole("RMR_CTL_PORT", control, _LAST_PORT) if control else None
    service = variable("RTG_SVC").removeprefix("tcp:") or (_USUAL_MANAGER if control else "")
    manager, takes_tables = None, not service.startswith("-")
    if ":" in service:
        manager = _tcp(service, "RMR_RTG_SVC")
    elif service and takes_tables:
        port = _whole("RMR_RTG_SVC", service, _LAST_PORT)
    if takes_tables and port is None and address.port == _LAST_PORT:
        raise UserError(f"--rmr needs the next port too, so its own must be below {_LAST_PORT}")
    return Settings(
        address,
        _host_name(variable("SRC_ID"), address),
        takes_tables,
        port,
        manager,
        _whole("RMR_RTREQ_FREQ", seconds or str(_USUAL_REQUEST_SECONDS), _LONGEST_REQUEST_SECONDS),
        Path(seed) if seed else None,
    )


def read_seed(path: Path, routes: Routes) -> None:
    """Put a file's table in force, or say what is wrong with it."""
    for record in records_of(read_text(path)):
        if (verdict := routes.take_in(record)) and verdict.fault:
            raise UserError(f"the seed route table {path} is wrong: {verdict.fault}")
    if routes.is_in_a_table or not routes.has_table:
        raise UserError(f"the seed route table {path} must run from newrt|start to newrt|end")
