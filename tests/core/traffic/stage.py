"""The traffic stage alone: it is given windows of a known truth, and asked for forecasts."""

import numpy as np

from xapp.core.base.arrays import CELL, WINDOW
from xapp.core.base.jit import bind, entry_point
from xapp.core.intake.registry import UE
from xapp.core.observe.windows import ARRIVAL, QUIET
from xapp.core.traffic import forecast, model
from xapp.core.traffic.searching import history

SLOTS_PER_MS = 2


@entry_point
def _start(ues):
    model.on_attach(ues[0], 0)
    model.configure(ues[0], True, 0.0)


@entry_point
def _take(ues, cells, histories, searchers, windows):
    model.take(ues[0], cells[0], histories[0], searchers[0], windows[0])


@entry_point
def _poll(ues, cells, slot):
    model.take_downlink(ues[0], cells[0], slot, 60)


@entry_point
def _forecast(ues, until):
    traffic = ues[0].traffic[0]
    seen = float(traffic.seen_until)
    found = forecast.between(traffic, forecast.Silence(seen, 0.0), seen, float(until), 0.0)
    return found.probability, found.room


class Stage:
    def __init__(self):
        self.ues, self.cells = np.zeros(1, UE), np.zeros(1, CELL)
        self.histories, self.searchers = np.zeros(1, history.HISTORY), np.zeros(1, model.SEARCHER)
        self.window, self.seen_until = np.zeros(1, WINDOW), 0
        self.cells["frame_slots"], self.ues["has_queue"] = 10 * SLOTS_PER_MS, True
        self._search = bind(model.search_on, self.ues, self.histories, self.searchers)
        _start(self.ues)

    @property
    def flows(self):
        flows = self.ues[0]["traffic"][0]["flows"]
        return flows[flows["is_locked"]]

    def look(self, until, size):
        """A grant in slot `until` has found so many bytes."""
        after, self.seen_until = self.seen_until, until
        self.window[0] = after, after, until, until, 0, size, ARRIVAL if size else QUIET, False
        _take(self.ues, self.cells, self.histories, self.searchers, self.window)
        for slot in range(after + model.REST_SLOTS, until + 1, model.REST_SLOTS):
            self._search(slot)

    def follow(self, events, looks):
        """Look in each of those slots. Returns rows of the slot, its forecast and its bytes."""
        rows, events = [], iter(events)
        event = next(events, None)
        for until in looks:
            size = 0
            while event and event.ms * SLOTS_PER_MS <= until:
                if event.is_downlink:
                    _poll(self.ues, self.cells, int(event.ms * SLOTS_PER_MS))
                else:
                    size += event.size or 80
                event = next(events, None)
            rows.append((until, *(_forecast(self.ues, until) if self.seen_until else (0, 0)), size))
            self.look(until, size)
        return np.array(rows)
