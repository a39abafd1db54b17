"""Text files that are too large to hold, compressed with gzip or not."""

import codecs
import contextlib
import gzip
import io
import logging
import os
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from xapp.common.errors import UserError
from xapp.files.text import END_PADDING, NotTextError, encoding_of

MAX_STREAM_BYTES = 2**30

_PIECE = 2**18
GZIP_MARK = b"\x1f\x8b"

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def open_lines(
    path: Path, on_read: Callable[[int], None], most_bytes: int = MAX_STREAM_BYTES
) -> Iterator[Iterator[str]]:
    """Yield the lines, as `read_text` would give them. `on_read` hears how far the file is read."""
    try:
        with path.open("rb") as file:
            source: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MARK else file
            if file.seekable():
                _check_size(path, file, source, most_bytes)

            def progress() -> None:
                on_read(file.tell() if file.seekable() else 0)

            yield chain.from_iterable(map(io.StringIO, _pieces(path, source, most_bytes, progress)))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise UserError(f"{path} is a damaged gzip file: {error}") from error
    except UnicodeError as error:
        raise UserError(f"{path} starts as UTF-16 or UTF-32 text but is damaged") from error
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error


def _too_large(path: Path, most_bytes: int) -> UserError:
    return UserError(
        f"{path} holds more text than the limit of {most_bytes / 2**20:,g} MiB; split it, or keep "
        "only the columns and rows that are needed"
    )


def _check_size(path: Path, file: io.BufferedReader, source: Any, most_bytes: int) -> None:
    """Inflating takes a fiftieth of the time of parsing, and gzip's own size field can be wrong."""
    size = os.fstat(file.fileno()).st_size
    if source is not file and size <= most_bytes:
        size = 0
        while size <= most_bytes and (data := source.read(_PIECE)):
            size += len(data)
        source.seek(0)
    if size > most_bytes:
        raise _too_large(path, most_bytes)


def _decoded(path: Path, source: Any, most_bytes: int) -> Iterator[str]:
    data, size, lines = source.read(_PIECE), 0, 1
    encoding = encoding_of(data)
    decoder = codecs.getincrementaldecoder(encoding)()
    while True:
        if (size := size + len(data)) > most_bytes:
            raise _too_large(path, most_bytes)
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                raise
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            if "\0" not in (text := decoder.decode(error.object)):
                line = lines + error.object.count(b"\n", 0, error.start)
                _log.warning("%s, line %d: not UTF-8, so it is read as Windows-1252", path, line)
        yield text
        if not data:
            return
        lines += text.count("\n")
        data = source.read(_PIECE)


def _pieces(
    path: Path, source: Any, most_bytes: int, progress: Callable[[], None]
) -> Iterator[str]:
    """Each is whole lines."""
    newlines, rest = io.IncrementalNewlineDecoder(None, translate=True), ""
    for text in _decoded(path, source, most_bytes):
        text = rest + newlines.decode(text).replace("\ufeff", "")  # Joined files have several.
        end = text.rfind("\n") + 1
        rest = text[end:]
        if "\0" in text.rstrip(END_PADDING) or (len(rest) > _PIECE and "\0" in rest):
            raise NotTextError(path)
        if len(rest) > _PIECE:
            raise UserError(f"{path} has a line that is longer than {_PIECE:,} characters")
        progress()
        yield text[:end]
    yield rest.rstrip(END_PADDING)
