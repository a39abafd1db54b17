"""The local socket: `ScheduleStream` without gRPC, for a gNB on the same host."""

import asyncio
import contextlib
import errno
import socket
import stat
from pathlib import Path

from xapp.common.errors import UserError
from xapp.core.base.messages import Decision, Problem
from xapp.host.cells import Stream
from xapp.host.decider import HEAVY_SECONDS, Decider
from xapp.rpc.wire import encode_decision
from xapp.rpc.wire.frames import PREFIX, framed

_PREFIX_BYTES = PREFIX.size
# A client with more waiting lets the others have their turns after this long.
_TURN_SECONDS = 50e-6
_UNREAD_ANSWER_BYTES = 256 * 2**10
HALF_FRAME_SECONDS = 10.0
# Time to read the reason, before the client's next write fails.
_LINGER_SECONDS = 0.1


class _Connection(asyncio.Protocol):
    """Reads nothing more while it has whole frames in hand, so the kernel holds a flood back."""

    def __init__(self, decider: Decider, max_bytes: int, all_open: set["_Connection"]) -> None:
        self._decider = decider
        self._max_bytes = max_bytes
        self._all_open = all_open
        self._stream: Stream | None = None
        self._buffer = bytearray()
        self._timer: asyncio.Handle | None = None
        self._awaits_rest = self._is_blocked = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self.transport, self._write = transport, transport.write
        transport.set_write_buffer_limits(_UNREAD_ANSWER_BYTES)
        if isinstance(stream := self._decider.open_stream(), Problem):
            self._end(stream)
        else:
            self._stream = stream
            self._all_open.add(self)

    def connection_lost(self, _: Exception | None) -> None:
        self._release()

    def data_received(self, data: bytes) -> None:
        decider = self._decider
        if not self._buffer and (answer := decider.decide(data, self._stream, _PREFIX_BYTES)):
            self._write(answer)
            if decider.busy_seconds > HEAVY_SECONDS:
                self._rest(decider.busy_seconds)
        else:
            self._buffer += data
            self._take_turn()

    def pause_writing(self) -> None:
        self._is_blocked = True
        self.transport.pause_reading()

    def resume_writing(self) -> None:
        self._is_blocked = False
        self._rest(0.0)

    def _take_turn(self) -> None:
        buffer, decider, used = self._buffer, self._decider, 0.0
        while len(buffer) >= _PREFIX_BYTES and self._stream and not self._is_blocked:
            (length,) = PREFIX.unpack_from(buffer)
            if length > self._max_bytes:
                limit = f"the limit max_message_bytes is {self._max_bytes}"
                cause = f"the frame's length is {length}; {limit}"
                self._end(decider.refuse(Problem("LIMIT_EXCEEDED", cause)))
                return
            if len(buffer) < _PREFIX_BYTES + length or used > _TURN_SECONDS:
                break
            request = bytes(buffer[_PREFIX_BYTES : _PREFIX_BYTES + length])
            del buffer[: _PREFIX_BYTES + length]
            self._set_timer(None)
            self.transport.write(framed(decider.decide(request, self._stream)))
            used += decider.busy_seconds
        if self._is_blocked or self._stream is None:
            return
        if used > (_TURN_SECONDS if buffer else HEAVY_SECONDS):
            self._rest(used)
            return
        self.transport.resume_reading()
        if buffer and not self._awaits_rest:
            loop = asyncio.get_running_loop()
            self._set_timer(loop.call_later(HALF_FRAME_SECONDS, self._give_up))
            self._awaits_rest = True

    def _rest(self, used: float) -> None:
        if self._stream is not None:
            self.transport.pause_reading()
            is_heavy = used > HEAVY_SECONDS and self._decider.open_streams > 1
            loop = asyncio.get_running_loop()
            self._set_timer(loop.call_later(used if is_heavy else 0, self._take_turn))

    def _set_timer(self, timer: asyncio.Handle | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._awaits_rest = timer, False

    def _give_up(self) -> None:
        cause = f"a frame was begun, and not finished in {HALF_FRAME_SECONDS:g} s; check its length"
        self._end(self._decider.refuse(Problem("MALFORMED_MESSAGE", cause)))

    def _end(self, problem: Problem) -> None:
        """Say why, if the client has room for it. What follows a bad frame cannot be framed."""
        self._release()
        if not self.transport.get_write_buffer_size():
            self.transport.write(framed(encode_decision(Decision("", 0, error=problem))))
        self.transport.pause_reading()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.transport.abort)

    def _release(self) -> None:
        self._set_timer(None)
        self._buffer.clear()
        self._all_open.discard(self)
        if self._stream is not None:
            self._decider.close_stream(self._stream)
            self._stream = None


class SocketServer:
    """Checks its path when made. The file appears at `start`, and goes at `stop`."""

    def __init__(self, path: Path, mode: int, decider: Decider, max_bytes: int) -> None:
        self._path = path
        self._mode = mode
        self._decider = decider
        self._max_bytes = max_bytes
        self._connections: set[_Connection] = set()
        self._bind().close()
        path.unlink()

    async def start(self) -> None:
        """Take connections."""
        self._listener = self._bind()
        self._identity = self._path.lstat().st_ino
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self._decider, self._max_bytes, self._connections),
            sock=self._listener,
            backlog=socket.SOMAXCONN,
        )

    def stop(self) -> None:
        """End all connections."""
        with contextlib.suppress(OSError):
            if self._path.lstat().st_ino == self._identity:
                self._path.unlink()
        self._server.close()
        for connection in list(self._connections):
            connection.transport.abort()

    def _bind(self) -> socket.socket:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._remove_stale()
            listener.bind(str(self._path))
            self._path.chmod(self._mode)  # Nobody can connect before it listens.
        except OSError as error:
            listener.close()
            cause = error.strerror or error
            raise UserError(f"cannot listen on {self._path}: {cause}; check --socket") from error
        return listener

    def _remove_stale(self) -> None:
        with contextlib.suppress(FileNotFoundError), socket.socket(socket.AF_UNIX) as probe:
            if not stat.S_ISSOCK(self._path.lstat().st_mode):
                raise OSError(errno.EEXIST, "a file that is not a socket is there")
            probe.setblocking(False)
            if probe.connect_ex(str(self._path)) != errno.ECONNREFUSED:
                raise OSError(errno.EADDRINUSE, "another process is listening there")
            self._path.unlink()
