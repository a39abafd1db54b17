"""The real RMR library, through ctypes. It reads its variables once, so a process can have one."""

import ctypes
import os
from pathlib import Path
from typing import Any

from xapp.common.errors import UserError
from xapp.rmr.frames import Message

_TRANSACTION_BYTES, _MULTI_THREADED_CALLS, _WAIT_MS = 32, 2, 10_000


class _Buffer(ctypes.Structure):
    """The public start of `rmr_mbuf_t`."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("state", "type", "length")),
        *((name, ctypes.c_void_p) for name in ("payload", "transaction")),
        ("subscription", ctypes.c_int),
    )


_BUFFER, _CONTEXT, _INT = ctypes.POINTER(_Buffer), ctypes.c_void_p, ctypes.c_int
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "init": (_CONTEXT, ctypes.c_char_p, _INT, _INT),
    "ready": (_INT, _CONTEXT),
    "tralloc_msg": (_BUFFER, _CONTEXT, _INT, _INT, ctypes.c_char_p),
    "realloc_payload": (_BUFFER, _BUFFER, _INT, _INT, _INT),
    "send_msg": (_BUFFER, _CONTEXT, _BUFFER),
    "rts_msg": (_BUFFER, _CONTEXT, _BUFFER),
    "torcv_msg": (_BUFFER, _CONTEXT, _BUFFER, _INT),
    "wh_open": (_INT, _CONTEXT, ctypes.c_char_p),
    "wh_send_msg": (_BUFFER, _CONTEXT, _INT, _BUFFER),
    "wh_call": (_BUFFER, _CONTEXT, _INT, _BUFFER, _INT, _INT),
}


class Library:
    """An RMR application on loopback. Each call raises `ConnectionError` if the library fails."""

    def __init__(self, path: Path, port: int, seed_table: Path) -> None:
        try:
            loaded = ctypes.CDLL(str(path.resolve()))
            self._rmr = {name: getattr(loaded, f"rmr_{name}") for name in _FUNCTIONS}
        except (OSError, AttributeError) as error:
            raise UserError(f"{path} is not a built librmr_si.so: {error}") from error
        for name, (result, *arguments) in _FUNCTIONS.items():
            self._rmr[name].restype, self._rmr[name].argtypes = result, arguments
        variables = {"BIND_IF": "127.0.0.1", "SRC_ID": "127.0.0.1", "SRC_NAMEONLY": "1"}
        variables |= {"RTG_SVC": "-1", "SEED_RT": str(seed_table), "LOG_VLEVEL": "2"}
        for name, value in variables.items():
            os.putenv(f"RMR_{name}", value)  # Not in os.environ, which our own service inherits.
        self._context = self._rmr["init"](str(port).encode(), 2048, _MULTI_THREADED_CALLS)
        self._received: Any = None

    @property
    def is_ready(self) -> bool:
        """Whether it has read its table."""
        return bool(self._call("ready"))

    def send(self, message: Message, to: str | None = None) -> None:
        """By its route table, or straight `to` an address."""
        if to:
            _read(self._call("wh_send_msg", self._call("wh_open", to.encode()), self._new(message)))
        else:
            _read(self._call("send_msg", self._new(message)))

    def call(self, message: Message, to: str, call_id: int) -> Message:
        """Send one and wait for its answer, as the routing manager does."""
        wormhole = self._call("wh_open", to.encode())
        return _read(self._call("wh_call", wormhole, self._new(message), call_id, _WAIT_MS))

    def receive(self) -> Message:
        """The next that is no call's answer."""
        self._received = self._call("torcv_msg", None, _WAIT_MS)
        return _read(self._received)

    def answer(self, message: Message) -> None:
        """To the sender of the last that was received."""
        buffer = self._rmr["realloc_payload"](self._received, len(message.payload), 0, 0)
        _read(self._call("rts_msg", _filled(buffer, message)))

    def _new(self, message: Message) -> Any:
        size = max(1, len(message.payload))
        buffer = self._call("tralloc_msg", size, len(message.trace), message.trace or None)
        transaction = message.transaction.ljust(_TRANSACTION_BYTES, b"\0")
        ctypes.memmove(buffer.contents.transaction, transaction, _TRANSACTION_BYTES)
        return _filled(buffer, message)

    def _call(self, name: str, *arguments: Any) -> Any:
        return self._rmr[name](self._context, *arguments)


def _filled(buffer: Any, message: Message) -> Any:
    fields = buffer.contents
    ctypes.memmove(fields.payload, message.payload, len(message.payload))
    fields.type, fields.subscription = message.type, message.subscription
    fields.length = len(message.payload)
    return buffer


def _read(buffer: Any) -> Message:
    if not buffer or buffer.contents.state:
        raise ConnectionError(f"RMR's state is {buffer.contents.state if buffer else 'lost'}")
    fields = buffer.contents
    transaction = ctypes.string_at(fields.transaction, _TRANSACTION_BYTES).rstrip(b"\0")
    payload = ctypes.string_at(fields.payload, fields.length)
    return Message(fields.type, payload, fields.subscription, transaction)
