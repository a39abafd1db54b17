"""Structured logs, written by a thread of their own so that a full pipe stalls no slot."""

import contextlib
import json
import logging
import logging.handlers
import queue
import re
import sys
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

_QUEUED_RECORDS = 1024
_BARE_VALUE = re.compile(r"[\w.:/+-]+", re.ASCII)
_log = logging.getLogger("xapp")


def event(name: str, level: int = logging.INFO, **fields: object) -> None:
    """Log one event with its fields."""
    _log.log(level, name, extra={"fields": fields})


class RateLimitedLog:
    """Logs each kind of event at most once per interval, with a count of those left out."""

    def __init__(self, interval_seconds: float = 5.0) -> None:
        self._interval = interval_seconds
        self._kinds: dict[tuple[str, str], tuple[float, int]] = {}

    def event(self, name: str, level: int, reason: str = "", **fields: object) -> None:
        """A kind is a name and a reason, and there must be few of them."""
        now = time.monotonic()
        quiet_until, suppressed = self._kinds.get((name, reason), (now, 0))
        if now < quiet_until:
            self._kinds[name, reason] = (quiet_until, suppressed + 1)
            return
        self._kinds[name, reason] = (now + self._interval, 0)
        extra: dict[str, Any] = {"reason": reason, "suppressed": suppressed}
        event(name, level, **fields, **{key: value for key, value in extra.items() if value})


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if self._as_json:
            return json.dumps(fields, default=str)
        return " ".join(f"{key}={quoted(str(value))}" for key, value in fields.items())


def quoted(text: str) -> str:
    """Escape anything that could forge a line or steer a terminal."""
    if _BARE_VALUE.fullmatch(text):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


class _DroppingHandler(logging.handlers.QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            super().enqueue(record)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """For a command that logs no events: one that has a `cause` is told by that alone."""

    def by_cause(record: logging.LogRecord) -> bool:
        record.msg = getattr(record, "fields", {}).get("cause", record.msg)
        return True

    _log.addFilter(by_cause)
    try:
        yield
    finally:
        _log.removeFilter(by_cause)


@contextlib.contextmanager
def structured_logs(level: str, as_json: bool) -> Iterator[None]:
    """Send all logs to standard error, as JSON lines or as `key=value` pairs."""
    records: queue.Queue[logging.LogRecord | None] = queue.Queue(_QUEUED_RECORDS)
    formatter = _Formatter(as_json)

    def write() -> None:
        # Unbuffered: a thread stuck inside sys.stderr would abort the interpreter at exit.
        with open(sys.stderr.fileno(), "wb", buffering=0, closefd=False) as stream:
            while (record := records.get()) is not None:
                with contextlib.suppress(OSError):
                    stream.write(f"{formatter.format(record)}\n".encode(errors="replace"))

    writer = threading.Thread(target=write, name="logs", daemon=True)
    writer.start()
    logging.basicConfig(
        level=level.upper(), format="%(message)s", handlers=[_DroppingHandler(records)], force=True
    )
    try:
        yield
    finally:
        with contextlib.suppress(queue.Full):
            records.put(None, timeout=1.0)
        writer.join(timeout=1.0)
