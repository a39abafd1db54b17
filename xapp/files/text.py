"""Bytes on disk to text and back, with errors that name the file."""

import codecs
import logging
import re
import tempfile
import unicodedata
from pathlib import Path

from xapp.common.errors import UserError

MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
END_PADDING = "\x1a\0"

_log = logging.getLogger(__name__)


class NotTextError(UserError):
    """A file of some other kind."""

    def __str__(self) -> str:
        return f"{self.args[0]} is not a text file; save it as plain text or CSV"


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Read a whole file, unless it is too large."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > most_bytes:
        raise UserError(f"{path} is larger than the file size limit of {most_bytes / 2**20:g} MiB")
    return data


def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    data = read_bytes(path, most_bytes)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise UserError(f"{path} starts as {encoding} text but is damaged") from error
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            line = data.count(b"\n", 0, error.start) + 1
            _log.warning("%s, line %d: not UTF-8, so the file is read as Windows-1252", path, line)
    text = text.lstrip("\ufeff").rstrip(END_PADDING)
    if "\0" in text:
        raise NotTextError(path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """The encoding of a file that starts so. UTF-8 may yet turn out to be Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:64:2], data[1:64:2]
    if odd and odd.count(0) > len(odd) * 0.7 and 0 not in even:
        return "utf-16-le"
    if even and even.count(0) > len(even) * 0.7 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def as_typed(name: str) -> str:
    """A name as a keyboard gives it, without the look-alikes that pasting brings."""
    if name.isascii():
        return name
    name = re.sub("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", name)
    name = re.sub("[\u00a0\u2000-\u200a\u202f\u205f]", " ", name)
    return unicodedata.normalize("NFC", re.sub("[\u2010\u2011]", "-", name)).strip(" ")


def check_writable(folder: Path) -> None:
    """Make `folder` if need be, and fail unless files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UserError(f"cannot write in {folder}: {error.strerror}") from error


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file, making its folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from error
