"""Network namespaces that have no name, and so end with the process that made them."""

import contextlib
import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator
from typing import Self

from xapp.common.errors import UserError

# Put before a stack's command. Real-time threads would starve the trial itself.
WITHOUT_PRIORITY = ("setpriv", "--bounding-set", "-sys_nice", "--pdeathsig", "KILL")

_CLONE_NEWNET = 0x40000000
_OWN = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result:
        cause = os.strerror(ctypes.get_errno())
        raise UserError(f"cannot make a network namespace ({cause}); the trial needs root")


class Namespace:
    """A host of its own, with only a loopback interface."""

    def __init__(self) -> None:
        self._home = os.open(_OWN, os.O_RDONLY)
        _check(_libc.unshare(_CLONE_NEWNET))
        self._handle = os.open(_OWN, os.O_RDONLY)
        _check(_libc.setns(self._home, _CLONE_NEWNET))
        self.run("ip", "link", "set", "lo", "up")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._handle)
        os.close(self._home)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that are made meanwhile stay in the namespace."""
        _check(_libc.setns(self._handle, _CLONE_NEWNET))
        try:
            yield
        finally:
            _check(_libc.setns(self._home, _CLONE_NEWNET))

    def run(self, *command: str) -> str:
        """The output of a command."""
        with self.entered():
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def socket(self, kind: int, protocol: int = 0) -> socket.socket:
        """An IPv4 socket."""
        with self.entered():
            return socket.socket(socket.AF_INET, kind, protocol)
