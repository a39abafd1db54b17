"""MW-LC as one would first write it: whole-array NumPy, ideal timing, and no checks."""

import math

import numpy as np

from xapp import Indication, Outcome


class NumpyMwLc:
    """For UEs numbered from 1 that all attach in slot 0, with declared rates."""

    def __init__(self, first: Indication, grants_per_slot: int = 2) -> None:
        self._grants = grants_per_slot
        self._rate = np.array([ue.packet_rate for ue in first.attach], dtype=np.float64)
        self._priority = np.array([ue.priority for ue in first.attach], dtype=np.float64)
        self._delivery = np.array(
            [ue.delivery_reliability for ue in first.attach], dtype=np.float64
        )
        self._last, self._current, self._destination = np.full((3, len(self._rate)), -1.0)
        self._packet_ids: list[int | None] = [None] * len(self._rate)
        self._mean, self._scale = np.zeros((2, len(self._rate)))
        self._soundings = 0

    def schedule(self, indication: Indication) -> list[int]:
        """Return the UEs to grant, best first."""
        if indication.sounding is not None:
            reliability = np.asarray(indication.sounding.reliability, dtype=np.float64)
            self._soundings += 1
            self._mean += (reliability - self._mean) / min(self._soundings, 256)
            beta = np.sqrt(self._priority / (np.maximum(self._mean, 0.05) * self._delivery))
            self._scale = beta * reliability * self._delivery
        for ue_id, slot, packet_id, outcome in indication.receptions:
            if outcome == Outcome.DECODED:
                self._decode(ue_id - 1, slot, packet_id)

        gap = indication.slot - self._last
        eta = np.minimum(self._rate / (1 - (1 - self._rate) ** gap), 1.0)
        none = (1 - eta) ** gap
        lag = (1 - eta) / eta - gap * none / (1 - none)
        stored = none * self._current + (1 - none) * (indication.slot - lag)
        weights = self._scale * (stored - self._destination)
        best = np.argpartition(weights, -self._grants)[-self._grants :]
        return [int(ue) + 1 for ue in best[np.argsort(-weights[best])] if weights[ue] > 0]

    def _decode(self, ue: int, slot: int, packet_id: int) -> None:
        if packet_id != self._packet_ids[ue]:
            rate, gap = float(self._rate[ue]), slot - float(self._last[ue])
            eta = min(rate / (1 - math.pow(1 - rate, gap)), 1.0)
            none = math.pow(1 - eta, gap)
            self._current[ue] = slot - ((1 - eta) / eta - gap * none / (1 - none))
            self._packet_ids[ue] = packet_id
        self._last[ue] = slot
        self._destination[ue] += self._delivery[ue] * (self._current[ue] - self._destination[ue])
