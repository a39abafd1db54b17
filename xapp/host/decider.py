"""From an indication's bytes to its decision's, for every way in."""

import itertools
from time import monotonic

from google.protobuf.message import DecodeError

from xapp.config.options import ServiceLimits
from xapp.core.base.messages import Decision, Problem
from xapp.host.cells import Cells, HostedCell, Stream
from xapp.host.lanes import Lanes
from xapp.host.telemetry import Durations, Telemetry
from xapp.rpc import wire
from xapp.rpc.wire.frames import framed

# After a decision that took this long, its stream leaves the others as long to catch up.
HEAVY_SECONDS = 0.005

_MALFORMED = Problem(
    "MALFORMED_MESSAGE", "the message is not an aoi.v1.Indication, or has text that is not UTF-8"
)
_MOST_RECENT = Durations.MOST_RECENT


class Decider:
    """`error` and `busy_seconds` are those of the latest decision. It also counts the streams."""

    def __init__(self, cells: Cells, telemetry: Telemetry, limits: ServiceLimits) -> None:
        self.error: Problem | None = None
        self.busy_seconds = 0.0
        self.open_streams = 0
        self._cells = cells
        self._telemetry = telemetry
        self._max_streams = limits.max_streams
        self._max_items = limits.max_items_per_list
        self._stream_numbers = itertools.count()
        self._lanes = Lanes(limits.max_items_per_list, limits.max_message_bytes)
        self._out = self._lanes.out
        self._durations = telemetry.decision_seconds.recent
        self._parsed = telemetry.plain_counter(
            "parsed_decisions", "Those that went through protobuf's parser, as settings do."
        )
        telemetry.streams.set_function(lambda: self.open_streams)

    def open_stream(self) -> Stream | Problem:
        """A new stream, or why there cannot be one."""
        if self.open_streams >= self._max_streams:
            message = f"too many streams are open; the limit max_streams is {self._max_streams}"
            return self.refuse(Problem("LIMIT_EXCEEDED", message))
        self.open_streams += 1
        return Stream(next(self._stream_numbers))

    def close_stream(self, stream: Stream) -> None:
        """Let others have its cells."""
        stream.is_open, stream.hosted = False, None
        self.open_streams -= 1

    def refuse(self, problem: Problem) -> Problem:
        """Count and log a refusal that comes before any indication is read."""
        self._telemetry.refused("", problem)
        return problem

    def decide(self, request: bytes, stream: Stream | None, prefix: int = 0) -> bytes:
        """Answer an indication that came on `stream`, or by a unary call.

        With the length of a `prefix`, both are frames. That is a short cut: unless the request is
        one whole frame that the stream's last lane takes, nothing is done and the answer is empty.
        """
        started = monotonic()
        # Most streams speak of one cell.
        answer = self._by_lane(stream.hosted if stream else None, request, prefix, started)
        if not answer:
            if prefix:
                return answer
            answer = self._by_lane(self._addressee(request, stream), request, 0, started)
            answer = answer or self._by_message(request, stream)
        if self._cells.recorder is not None:
            self._cells.recorder.slot(request[prefix:], answer[prefix:])
        self.busy_seconds = busy = monotonic() - started
        self._durations.append(busy)
        if len(self._durations) >= _MOST_RECENT:
            self._telemetry.decision_seconds.fold()
        return answer

    def _by_lane(self, hosted: HostedCell | None, request: bytes, prefix: int, now: float) -> bytes:
        if not (hosted and hosted.lane):
            return b""
        length, has_notes = hosted.lane(request, prefix)
        if not length:
            return b""
        answer = self._out[:length].tobytes()
        if has_notes:  # Serialized messages merge when they are joined.
            notes = Decision("", 0, mode=hosted.cell.told_mode)
            hosted.cell.annotate(notes, self._lanes.columns, {})
            answer = answer[prefix:] + self._told(hosted.cell_id, notes)
            answer = framed(answer) if prefix else answer
        hosted.heard_at = self._cells.heard_at = now
        hosted.indications += 1
        hosted.scanned = (request, answer, prefix)
        self.error = None
        return answer

    def _addressee(self, request: bytes, stream: Stream | None) -> HostedCell | None:
        """The cell that an indication is for, with its lane open, unless that takes a takeover."""
        hosted = self._cells.by_bytes.get(self._lanes.cell_id_in(request))
        if hosted is None or (stream is not None and stream is not hosted.owner):
            return None
        if stream is not None:
            stream.hosted = hosted
        if hosted.lane is None and (arrays := hosted.cell.lend()):
            hosted.lane = self._lanes.open(arrays, hosted.id_field)
        return hosted

    def _by_message(self, request: bytes, stream: Stream | None) -> bytes:
        """For an indication that has settings, or needs the cell prepared in another way."""
        try:
            indication = wire.decode_indication(request, self._max_items)
        except DecodeError:
            decision = Decision("", 0, error=_MALFORMED)
        except wire.TooManyItemsError as error:
            decision = error.refusal
        else:
            decision = self._cells.schedule(indication, stream)
        self.error = decision.error
        self._parsed.count += 1
        return self._told(decision.cell_id, decision)

    def _told(self, cell_id: str, decision: Decision) -> bytes:
        """Its bytes, once all that is wrong has been counted and logged."""
        if decision.error is not None:
            self._telemetry.refused(cell_id, decision.error)
        for problem in decision.problems:
            self._telemetry.skipped(cell_id, problem)
        for warning in decision.warnings:
            self._telemetry.warned(cell_id, warning)
        return wire.encode_decision(decision)
