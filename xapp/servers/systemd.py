"""Tells systemd how the service stands, as sd_notify(3) describes. Elsewhere it does nothing."""

import asyncio
import contextlib
import os
import socket

_PINGS_PER_TIMEOUT = 4


def notify(*assignments: str) -> None:
    """It never waits. If systemd cannot be told, its own timeouts take over."""
    if not (path := os.environ.get("NOTIFY_SOCKET", "")):
        return
    address = "\0" + path[1:] if path.startswith("@") else path
    message = "\n".join(each.replace("\n", " ") for each in assignments)
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, kind) as sender:
        sender.sendto(message.encode(errors="replace"), address)


async def feed_watchdog() -> None:
    """From the event loop that decides the slots, so that a stall of that loop is what it shows."""
    timeout_us, own_pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout_us.isdecimal() or os.environ.get("WATCHDOG_PID", own_pid) != own_pid:
        return
    while int(timeout_us):
        notify("WATCHDOG=1")
        await asyncio.sleep(int(timeout_us) / 1e6 / _PINGS_PER_TIMEOUT)
