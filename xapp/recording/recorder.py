"""Writes a recording from a thread of its own. The slot path only appends to a bounded queue."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from xapp.common import logs
from xapp.common.errors import UserError
from xapp.recording.files import Files
from xapp.recording.format import event_record, framed_event, now_us, plain, slot_record

MOST_QUEUED_BYTES = 16 * 2**20
_EVENT_BYTES = 1024  # What an event counts for in the queue, where its size is not yet known.
_FLUSH_SECONDS = 0.05
_ROOM_FOR_END = 256
_CLOSE_SECONDS = 5.0
_PARTS = 8
# A large event is written a few objects at a time, as a slot must wait for the interpreter.
_OBJECTS_PER_TURN, _REST_SECONDS = 16, 100e-6


class _Event(NamedTuple):
    time_us: int
    fields: dict[str, Any]


class Recorder:
    """Records until there are `max_bytes`, or if it `rotates`, drops the oldest to make room.

    What fits neither the size nor the queue is counted.
    """

    def __init__(self, path: Path, max_bytes: int, rotates: bool = False) -> None:
        self.rotations = 0
        self.on_drop: Callable[[], None] = lambda: None
        if rotates and path.exists() and not path.is_file():
            raise UserError(f"--record-rotate needs an ordinary file, and {path} is none")
        try:
            self._files = Files(path, rotates)
        except OSError as error:
            raise UserError(f"cannot record to {path}: {error.strerror}") from error
        self._max_bytes, self._rotates = max_bytes, rotates
        self._start: dict[str, Any] = {}
        self._queue: deque[bytes | _Event] = deque()
        self._has_stopped = False
        # Each count has one thread that changes it: first the caller's, then the writer's.
        self._accepted_bytes = self._refused = self._gap = 0
        self._taken_bytes = self._unwritten = self._part_slot_bytes = self._objects = 0
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._drain, name="recorder", daemon=True)
        self._writer.start()

    @property
    def size(self) -> int:
        """Of all its files."""
        return self._files.size

    @property
    def dropped(self) -> int:
        """The records that were left out."""
        return self._refused + self._unwritten

    def start(self, **fields: object) -> None:
        """Record what all that follows depends on. Each later part repeats it."""
        self._start = fields | ({"rotates": True} if self._rotates else {})
        self.event("start", "", **self._start)

    def slot(self, indication: bytes, decision: bytes) -> None:
        """Record one exchange."""
        record = slot_record(indication, decision)
        self._append(record, len(record))

    def event(self, event: str, cell_id: str, **fields: object) -> None:
        """Record anything else that a cell's decisions depend on. The fields must not change."""
        self._append(_Event(now_us(), {"event": event, "cell": cell_id} | fields), _EVENT_BYTES)

    def close(self) -> None:
        """Write what is queued, and the count of what was dropped."""
        self._closing.set()
        self._writer.join(_CLOSE_SECONDS)

    def _append(self, record: bytes | _Event, size: int) -> None:
        if self._has_stopped or self._accepted_bytes + size - self._taken_bytes > MOST_QUEUED_BYTES:
            self._gap += not self._has_stopped
            self._refused += 1
            self.on_drop()
            return
        if self._gap and not self._has_stopped:
            self._queue.append(gap := event_record("gap", "", dropped=self._gap))
            size, self._gap = size + len(gap), 0
        self._accepted_bytes += size
        self._queue.append(record)

    def _drain(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                self._flush()
            self._flush()
            self._write([event_record("end", "", dropped=self.dropped)])
        except OSError as error:
            self._has_stopped = True
            logs.event("recording_failed", logging.ERROR, cause=error.strerror)
        finally:
            self._files.close()

    def _flush(self) -> None:
        batch: list[bytes] = []
        batch_bytes = taken_bytes = 0
        for _ in range(len(self._queue)):
            item = self._queue.popleft()
            if isinstance(item, bytes):
                record, taken_bytes = item, taken_bytes + len(item)
                self._part_slot_bytes += len(item)
            else:
                record = framed_event(item.fields, item.time_us, self._plain_in_turns)
                taken_bytes += _EVENT_BYTES
            if self._is_full(batch_bytes + len(record)):
                self._unwritten += 1
                self.on_drop()
                continue
            batch.append(record)
            batch_bytes += len(record)
            if self._is_part_done(batch_bytes):
                self._write(batch)
                batch, batch_bytes = [], 0
                self._rotate()
        self._write(batch)
        self._taken_bytes += taken_bytes

    def _is_full(self, more_bytes: int) -> bool:
        """An exact replay needs every cell from its start, so the beginning is what is kept."""
        has_room = self._rotates or self.size + more_bytes + _ROOM_FOR_END <= self._max_bytes
        if not (has_room or self._has_stopped):
            self._has_stopped = True
            logs.event("recording_full", logging.WARNING, max_bytes=self._max_bytes)
        return self._has_stopped

    def _is_part_done(self, more_bytes: int) -> bool:
        """Each part describes the cells anew, which must not by itself call for the next."""
        size = self._files.part_size + more_bytes
        is_large = _PARTS * size >= self._max_bytes
        return self._rotates and is_large and 2 * self._part_slot_bytes >= size

    def _rotate(self) -> None:
        self._files.rotate()
        self._write([event_record("part", "", **self._start)])
        self._part_slot_bytes = 0
        self.rotations += 1

    def _write(self, records: list[bytes]) -> None:
        data = b"".join(records)
        self._files.trim_to(self._max_bytes - len(data) - _ROOM_FOR_END)
        self._files.write(data)

    def _plain_in_turns(self, value: Any) -> dict[str, Any]:
        self._objects += 1
        if self._objects % _OBJECTS_PER_TURN == 0:
            time.sleep(_REST_SECONDS)
        return plain(value)
