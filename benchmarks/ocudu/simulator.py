"""The stack's scheduler in its test simulator. cell/main.cpp describes what is said."""

import contextlib
import json
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.ocudu.tree import TDD_CELL, environment
from emulator.world.sources.flows import Packet
from xapp.common.errors import UserError

# The gnb schedules this far ahead of the air (max_proc_delay). So no outcome can come sooner.
FEEDBACK_DELAY_SLOTS = 5


@dataclass(frozen=True)
class Settings:
    """What differs from the stack's defaults."""

    cell_cfg: Mapping[str, Any] = field(default_factory=dict)  # As in the gnb's YAML.
    options: Sequence[str] = ()


class Facts(NamedTuple):
    """What the stack has made of the settings."""

    ues: int  # Fewer than were wanted, if the PUCCH has no room for more.
    harq_tries: int
    request_period_slots: int
    request_resources: int
    pucch_prbs: int
    prbs: int


class Pusch(NamedTuple):
    """One transmission that the stack has granted."""

    ue: int
    harq_process: int
    is_new: int
    size: int
    prbs: int
    efficiency: int  # Of its MCS, in bits per 1,000 resource elements.


class Sent(NamedTuple):
    """What became of one. `bsr_index` is -1 without a BSR."""

    is_decoded: int
    data_bytes: int
    bsr_index: int
    sinr_tenths_db: int


class Slot(NamedTuple):
    """What the scheduler has made of one slot."""

    scheduler_ns: int
    pdu_ns: int
    wrong_buffers: int
    puschs: list[Pusch]
    occasions: list[int]  # The UEs that may ask.


class RefusedError(UserError):
    """The stack does not take these settings."""


class Simulator:
    """Each `run_slot` is followed by an `answer`."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        assert process.stdin
        assert process.stdout
        self._input, self._output, self._log = process.stdin, process.stdout, log
        said = b""  # The stack has its own say first.
        while not (line := self._output.readline()).startswith(b"{"):
            said += line
            if not line:
                cause = (said + log.read_bytes()).decode(errors="replace").strip()
                raise RefusedError(f"the stack has refused the cell: {cause[-500:]}")
        self.facts = Facts(**json.loads(line))

    def run_slot(self, downlink: Sequence[Packet]) -> Slot:
        """Schedule the next slot, in which those packets reach the gNB."""
        self._write([len(downlink), *(n for packet in downlink for n in (packet.ue, packet.size))])
        with contextlib.suppress(BrokenPipeError):  # Reading then tells.
            self._input.flush()
        if not (numbers := list(map(int, self._output.readline().split()))):
            raise UserError(f"the stack's simulator has stopped; see {self._log}")
        end = 4 + 6 * numbers[3]
        puschs = [Pusch(*numbers[place : place + 6]) for place in range(4, end, 6)]
        return Slot(numbers[0], numbers[1], numbers[2], puschs, numbers[end:])

    def answer(self, blocks: Sequence[Sent], asking: Sequence[int]) -> None:
        """Say what became of each PUSCH, and which UEs ask."""
        self._write([*(number for block in blocks for number in block), len(asking), *asking])

    def _write(self, numbers: Sequence[int]) -> None:
        self._input.write(" ".join(map(str, numbers)).encode() + b"\n")


@contextlib.contextmanager
def simulator(
    program: Path, ues: int, settings: Settings, folder: Path, variables: Mapping[str, str]
) -> Iterator[Simulator]:
    """Its configuration and its log go to `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    config, log = folder / "cell.yml", folder / "cell.log"
    config.write_text(json.dumps({"cell_cfg": TDD_CELL | dict(settings.cell_cfg)}))
    command = [str(program), "--config", str(config), "--ues", str(ues), *settings.options]
    with log.open("wb") as errors:
        process = subprocess.Popen(
            [*command, "--feedback-delay", str(FEEDBACK_DELAY_SLOTS)],
            env=environment(variables),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        )
    with contextlib.suppress(BrokenPipeError), process:
        try:
            yield Simulator(process, log)
        finally:
            process.kill()
