"""From an indication's bytes to its decision's, for every way in."""

import itertools
import logging
from time import perf_counter

from google.protobuf.message import DecodeError

from xapp.config.options import Config, ServiceLimits
from xapp.core.base.jit import bind
from xapp.core.base.messages import Decision, Indication, Problem, UeConfig
from xapp.core.base.scan import Scan
from xapp.core.cell import warm_up as core
from xapp.host.cells import Cells, HostedCell, Stream
from xapp.host.telemetry import Telemetry
from xapp.rpc import scanner, wire
from xapp.rpc.emitter import Emitter
from xapp.store.saved import Saved

# After a decision that took this long, its stream leaves the others as long to catch up.
HEAVY_SECONDS = 0.005

_MALFORMED = Problem("MALFORMED_MESSAGE", "the message is not an aoi.v1.Indication")
_LENGTH_BITS, _LENGTH_MASK = scanner.LENGTH_BITS, (1 << scanner.LENGTH_BITS) - 1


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
        self._scan = Scan()
        self._compiled = telemetry.plain_counter(
            "compiled_decisions", "Those made in compiled code, from bytes to bytes."
        )
        telemetry.streams.set_function(lambda: self.open_streams)

    def prepare(self) -> None:
        """Compile the kernels, or load them, before the first decision."""
        self._read = bind(scanner.scan, self._scan.records, then=(b"",))
        self._emitter = Emitter(self._scan)

    def open_stream(self) -> Stream | Problem:
        """A new stream, or why there cannot be one."""
        if self.open_streams >= self._max_streams:
            message = f"too many streams are open; the limit max_streams is {self._max_streams}"
            return self.refuse(Problem("LIMIT_EXCEEDED", message))
        self.open_streams += 1
        return Stream(next(self._stream_numbers))

    def close_stream(self, stream: Stream) -> None:
        """Let others have its cells."""
        stream.is_open = False
        self.open_streams -= 1

    def refuse(self, problem: Problem) -> Problem:
        """Count and log a refusal that comes before any indication is read."""
        self._telemetry.refused("", problem)
        return problem

    def decide(self, request: bytes, stream: Stream | None) -> bytes:
        """Answer an indication that came on `stream`, or by a unary call."""
        started, cells, answer = perf_counter(), self._cells, None
        if found := self._read(request, self._max_items):
            start = found >> _LENGTH_BITS
            hosted = cells.by_bytes.get(request[start : start + (found & _LENGTH_MASK)])
            if hosted is not None and (stream is hosted.owner or stream is None):
                answer = self._decide_scanned(request, hosted)
        if answer is None:
            answer = self._decide_parsed(request, stream)
        if cells.recorder is not None:
            cells.recorder.slot(request, answer)
        self.busy_seconds = busy = perf_counter() - started
        self._telemetry.decision_seconds.observe(busy)
        return answer

    def _decide_scanned(self, request: bytes, hosted: HostedCell) -> bytes | None:
        emitter = self._emitter
        emitter.length = 0
        warnings = hosted.cell.schedule_scanned(self._scan, emitter.add)
        if warnings is None:
            return None
        answer = hosted.id_field + emitter.view[: emitter.length]
        if warnings:  # Serialized messages merge when joined.
            answer += wire.encode_decision(Decision("", 0, warnings=warnings))
            for warning in warnings:
                self._telemetry.warned(hosted.cell_id, warning)
        self._cells.note_scanned(hosted, request, answer)
        self._compiled.count += 1
        self.error = None
        return answer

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
    decider.prepare()
    attach = [UeConfig(ue_id=ue_id, priority=1.0) for ue_id in range(64)]
    for indication in (Indication("warm-up", 0, attach=attach), Indication("warm-up", 1)):
        decider.decide(wire.encode_indication(indication), None)
