"""Writes a recording from a thread of its own. The slot path only appends to a bounded queue."""

import itertools
import logging
import os
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from xapp.common import logs
from xapp.common.errors import UserError
from xapp.recording.format import MAGIC, PREAMBLE, event_record, slot_record

MOST_QUEUED_BYTES = 16 * 2**20
_FLUSH_SECONDS = 0.05
_ROOM_FOR_END = 256
_CLOSE_SECONDS = 5.0


def _set_aside(path: Path) -> None:
    """Keep the recording of an earlier run, which may be that of a crash."""
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise UserError(f"{path} exists and is not a recording; choose another --record")
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    logs.event("recording_set_aside", file=kept)


class Recorder:
    """Records until the file has `max_bytes`. What fits neither it nor the queue is counted."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.size = 0
        self.dropped = 0
        self.on_drop: Callable[[], None] = lambda: None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file() and path.stat().st_size:
                _set_aside(path)
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
            self._write(PREAMBLE)
        except OSError as error:
            raise UserError(f"cannot record to {path}: {error.strerror}") from error
        self._max_bytes = max_bytes
        self._accepted_bytes = self.size
        self._gap = 0
        self._has_stopped = False
        self._queue: deque[bytes] = deque()
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._drain, name="recorder", daemon=True)
        self._writer.start()

    def slot(self, indication: bytes, decision: bytes) -> None:
        """Record one exchange."""
        self._append(slot_record(indication, decision))

    def event(self, event: str, cell_id: str, **fields: object) -> None:
        """Record anything else that a cell's decisions depend on."""
        self._append(event_record(event, cell_id, **fields))

    def close(self) -> None:
        """Write what is queued, and the count of what was dropped."""
        self._queue.append(event_record("end", "", dropped=self.dropped))
        self._closing.set()
        self._writer.join(_CLOSE_SECONDS)

    def _append(self, record: bytes) -> None:
        if self._gap:
            record = event_record("gap", "", dropped=self._gap) + record
        accepted = self._accepted_bytes + len(record)
        # A replay needs every cell from its start, so at the cap the beginning is what is kept.
        if accepted + _ROOM_FOR_END > self._max_bytes and not self._has_stopped:
            self._has_stopped = True
            logs.event("recording_full", logging.WARNING, max_bytes=self._max_bytes)
        if self._has_stopped or accepted - self.size > MOST_QUEUED_BYTES:
            self._gap += not self._has_stopped
            self.dropped += 1
            self.on_drop()
        else:
            self._accepted_bytes, self._gap = accepted, 0
            self._queue.append(record)

    def _drain(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                self._flush()
            self._flush()
        except OSError as error:
            self._has_stopped = True
            logs.event("recording_failed", logging.ERROR, cause=error.strerror)
        finally:
            os.close(self._file)

    def _flush(self) -> None:
        self._write(b"".join([self._queue.popleft() for _ in range(len(self._queue))]))

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            written = os.write(self._file, rest)
            self.size += written
            rest = rest[written:]
