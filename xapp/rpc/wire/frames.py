"""The local socket's framing: a 4-byte little-endian length, then the message."""

import struct

SCHEME = "socket:"
PREFIX = struct.Struct("<I")


def framed(message: bytes) -> bytes:
    """A message with its length before it."""
    return PREFIX.pack(len(message)) + message
