"""A cell whose named devices come and go, and the truth of which of them are missing."""

import random
import threading
import time
from collections.abc import Sequence
from typing import Self

from xapp import CellConfig, Indication, Mode, Sounding, UeConfig
from xapp.rpc import MacClient

_DEVICES = 24
_STEP_SECONDS, _CHANGE_SECONDS = 0.02, 0.4
# One that comes and goes while no service runs can be known to none.
_SHORTEST_STAY_SECONDS = 12.0
_MODE_LAG_SECONDS = 5.0


class Plant:
    """Its gNB would assist, and calls from a thread. Hold the `lock` to use `missing`."""

    def __init__(self, cell_id: str, targets: Sequence[str], seed: int) -> None:
        self.cell_id, self.lock = cell_id, threading.Lock()
        self.missing: set[str] = set()
        self.is_churning = True
        self.departures = self.looks = self.unasked_modes = 0
        self._targets, self._draws = list(targets), random.Random(seed)
        self._attached: dict[str, tuple[int, float]] = {}  # With its ID, and when it came.
        self._next_id = 1
        self._asked, self._also_until = Mode.WATCH, 0.0
        self._has_to_move, self._is_done = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_done.set()
        self._thread.join()

    def move(self) -> None:
        """Hang up, and call the next replica first."""
        self._targets.append(self._targets.pop(0))
        self._has_to_move.set()

    def expect(self, mode: Mode) -> None:
        """Somebody is about to ask for this mode. The last one may hold a little longer."""
        if mode != self._asked:
            self._asked, self._also_until = mode, time.monotonic() + _MODE_LAG_SECONDS

    def _run(self) -> None:
        started = time.monotonic()
        while not self._is_done.is_set():
            self._has_to_move.clear()
            with MacClient(",".join(self._targets)) as mac:
                self._call(mac, started)

    def _call(self, mac: MacClient, started: float) -> None:
        cell: CellConfig | None = CellConfig(mode=Mode.ASSIST)
        attach = [UeConfig(ue_id=ue_id, name=name) for name, (ue_id, _) in self._attached.items()]
        has_been_told = False
        while not (self._is_done.wait(_STEP_SECONDS) or self._has_to_move.is_set()):
            detach: list[int] = []
            if self.is_churning and self._draws.random() < _STEP_SECONDS / _CHANGE_SECONDS:
                self._change(attach, detach)
            ue_ids = [ue_id for ue_id, _ in self._attached.values()]
            slot = int(1000 * (time.monotonic() - started))
            sounding = Sounding(ue_ids, [0.9] * len(ue_ids))
            mac.submit(Indication(self.cell_id, slot, 1, cell, attach, detach, sounding))
            cell, attach = None, []
            # Until its first decision, a client knows only its own mode.
            has_been_told |= mac.mode == self._asked
            self.looks += has_been_told
            if has_been_told and mac.mode != self._asked and time.monotonic() > self._also_until:
                self.unasked_modes += 1

    def _change(self, attach: list[UeConfig], detach: list[int]) -> None:
        name, now = f"{self.cell_id}-{self._draws.randrange(_DEVICES)}", time.monotonic()
        if not self.lock.acquire(blocking=False):
            return
        if name not in self._attached:
            self._attached[name], self._next_id = (self._next_id, now), self._next_id + 1
            attach.append(UeConfig(ue_id=self._attached[name][0], name=name))
            self.missing.discard(name)
        elif now - self._attached[name][1] > _SHORTEST_STAY_SECONDS:
            detach.append(self._attached.pop(name)[0])
            self.missing.add(name)
            self.departures += 1
        self.lock.release()
