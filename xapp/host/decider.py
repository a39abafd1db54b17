"""From an indication's bytes to its decision's, for every way in."""

import itertools
import logging
from time import monotonic

from google.protobuf.message import DecodeError

from xapp.config.options import Config, ServiceLimits
from xapp.core.base.messages import Decision, Indication, Problem, UeConfig
from xapp.core.cell import warm_up as core
from xapp.host.cells import Cells, HostedCell, Stream
from xapp.host.compiled import DECLINED, OTHER_CELL, Lanes
from xapp.host.telemetry import Durations, Telemetry
from xapp.rpc import wire
from xapp.rpc.frames import framed
from xapp.store.saved import Saved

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
            "parsed_decisions", "Those that took the slower way through Python."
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
        hosted = stream and stream.hosted  # Most streams speak of one cell.
        length = hosted.lane(request, prefix) if hosted and hosted.lane else OTHER_CELL
        if length == OTHER_CELL and not prefix:
            hosted, length = self._find_lane(request, stream)
        if hosted and not DECLINED <= length <= OTHER_CELL:
            answer = (
                self._out[:length].tobytes()
                if length > 0
                else self._warned(hosted, -length, prefix)
            )
            hosted.heard_at = self._cells.heard_at = started
            hosted.indications += 1
            hosted.scanned = (request, answer, prefix)
            self.error = None
        elif prefix:
            return b""
        else:
            answer = self._decide_parsed(request, stream)
        if self._cells.recorder is not None:
            self._cells.recorder.slot(request[prefix:], answer[prefix:])
        self.busy_seconds = busy = monotonic() - started
        self._durations.append(busy)
        if len(self._durations) >= _MOST_RECENT:
            self._telemetry.decision_seconds.fold()
        return answer

    def _find_lane(self, request: bytes, stream: Stream | None) -> tuple[HostedCell | None, int]:
        hosted = self._cells.by_bytes.get(self._lanes.cell_id_in(request) or b"")
        if hosted is None or (stream is not None and stream is not hosted.owner):
            return None, DECLINED
        if stream is not None:
            stream.hosted = hosted
        hosted.lane = hosted.lane or self._lanes.open(hosted.cell, hosted.id_field)
        return hosted, hosted.lane(request, 0) if hosted.lane else DECLINED

    def _warned(self, hosted: HostedCell, length: int, prefix: int) -> bytes:
        """The answer, with any warnings. Serialized messages merge when joined."""
        answer = self._out[prefix:length].tobytes()
        for warning in hosted.cell.check_wiring():
            self._telemetry.warned(hosted.cell_id, warning)
            answer += wire.encode_decision(Decision("", 0, warnings=[warning]))
        return framed(answer) if prefix else answer

    def _decide_parsed(self, request: bytes, stream: Stream | None) -> bytes:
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
        if decision.error is not None:
            self._telemetry.refused(decision.cell_id, decision.error)
        for problem in decision.problems:
            self._telemetry.skipped(decision.cell_id, problem)
        for warning in decision.warnings:
            self._telemetry.warned(decision.cell_id, warning)
        return wire.encode_decision(decision)


def warm_up() -> None:
    """Compile or load every kernel that the service uses."""
    core.warm_up()
    config = Config()
    decider = Decider(Cells(config, Saved(), log_level=logging.DEBUG), Telemetry(), config.limits)
    attach = [UeConfig(ue_id=ue_id, priority=1.0) for ue_id in range(64)]
    for indication in (Indication("warm-up", 0, attach=attach), Indication("warm-up", 1)):
        decider.decide(wire.encode_indication(indication), None)
