"""A recording's files. One that rotates has FILE.part-1, FILE.part-2 and so on, and then FILE.

The first event of each says that it `rotates`. Their numbers only rise, and the lowest go first.
"""

import contextlib
import itertools
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from xapp.common import logs
from xapp.common.errors import UserError
from xapp.recording.format import MAGIC, PREAMBLE, BrokenRecordError, Record, Timed, read_file

_OPEN_TRIES = 5


def _parts_of(path: Path) -> dict[int, Path]:
    """By number, the oldest first."""
    pattern = re.compile(re.escape(path.name) + r"\.part-([0-9]+)")
    found = ((pattern.fullmatch(each.name), each) for each in path.parent.iterdir())
    return dict(sorted((int(match[1]), each) for match, each in found if match))


def _is_recording(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _is_rotating(first: Record | None) -> bool:
    return isinstance(first, dict) and bool(first.get("rotates"))


def _has_rotated(path: Path) -> bool:
    with path.open("rb") as file, contextlib.suppress(BrokenRecordError, UserError):
        return _is_rotating(next(read_file(path, file), (None, None))[1])
    return False


class Files:
    """The writing end. `size` is that of all its files, and `part_size` that of the open one."""

    def __init__(self, path: Path, rotates: bool) -> None:
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        found = _parts_of(path) if rotates else {}
        self._numbers = itertools.count(max(found, default=0) + 1)
        self._parts = deque((p, p.stat().st_size) for p in found.values() if _is_recording(p))
        self.part_size = path.stat().st_size if path.is_file() else 0
        if self.part_size and not _is_recording(path):
            raise UserError(f"{path} exists and is not a recording; choose another --record")
        if self.part_size and rotates and _has_rotated(path):
            self._shelve()
        elif self.part_size:
            self._set_aside()
        self.size = sum(size for _, size in self._parts)
        self._open()

    def write(self, data: bytes) -> None:
        """Append to the open file."""
        rest = memoryview(data)
        while rest:
            written = os.write(self._file, rest)
            self.size += written
            self.part_size += written
            rest = rest[written:]

    def rotate(self) -> None:
        """Go on in a new file."""
        self._shelve()
        earlier = self._file
        self._open()
        os.close(earlier)

    def trim_to(self, most_bytes: int) -> None:
        """Delete the oldest parts."""
        while self._parts and self.size > most_bytes:
            part, size = self._parts.popleft()
            part.unlink(missing_ok=True)
            self.size -= size

    def close(self) -> None:
        """Let go of the open file."""
        os.close(self._file)

    def _open(self) -> None:
        self._file, self.part_size = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), 0
        self.write(PREAMBLE)

    def _shelve(self) -> None:
        part = self._path.with_name(f"{self._path.name}.part-{next(self._numbers)}")
        with contextlib.suppress(FileNotFoundError):  # The operator may have taken it.
            self._path.rename(part)
        self._parts.append((part, self.part_size))

    def _set_aside(self) -> None:
        """Keep the recording of an earlier run, which may be that of a crash."""
        path = self._path
        names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        logs.event("recording_set_aside", file=kept)


def read_timed(path: Path) -> Iterator[Timed]:
    """Each record with its time, from the oldest part on. Raises `BrokenRecordError` at damage.

    Damage to an earlier part, as by a crash, is only an event.
    """
    try:
        with contextlib.ExitStack() as stack:
            parts, file = _open_all(path, stack)
            for part, opened in parts:
                try:
                    yield from read_file(part, opened)
                except BrokenRecordError as error:
                    broken: dict[str, Any] = {"event": "broken", "cell": ""}
                    yield None, broken | {"cause": f"{part.name} is {error}"}
            yield from read_file(path, file)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def read_records(path: Path) -> Iterator[Record]:
    """The same without the times."""
    return (record for _, record in read_timed(path))


def _open_all(
    path: Path, stack: contextlib.ExitStack
) -> tuple[list[tuple[Path, BinaryIO]], BinaryIO]:
    """All are opened at once, since the service may be renaming and deleting them."""
    for _ in range(_OPEN_TRIES):
        file, parts = stack.enter_context(path.open("rb")), []
        if not (path.is_file() and _has_rotated(path)):
            break
        for part in _parts_of(path).values():
            with contextlib.suppress(FileNotFoundError):
                parts += [(part, stack.enter_context(part.open("rb")))] * _is_recording(part)
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            break
    return list(parts), file
