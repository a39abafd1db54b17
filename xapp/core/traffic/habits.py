"""Saves and loads what is learned of a UE's flows, in ms, so that it holds in any cell.

Each flow is a fixed record in base64, and a UE's text is those of its flows, joined. Phases are
left out, since they are of one cell's clock.
"""

import base64
import itertools
import re
from collections.abc import Sequence

import numpy as np

from xapp.core.base.arrays import Records
from xapp.core.traffic.records import (
    CLOCK,
    CONTEXTS,
    MOST_FLOWS,
    POLL,
    PROVEN_PACKETS,
    RESIDUAL_BINS,
)

# Stores hold this, so it must never change. Its length is a multiple of 3, so it needs no padding.
_SAVED = np.dtype(
    [
        ("anchor", "<u2"),
        ("offset", "<f8"),
        *((name, "<f4") for name in ("jitter_variance", "bytes", "byte_variance", "peak_bytes")),
        ("residual_shares", "<f2", (RESIDUAL_BINS,)),
        ("probabilities", "<f2", (CONTEXTS,)),
    ]
)
_FIELDS = _SAVED.names or ()
_CHARACTERS = _SAVED.itemsize // 3 * 4
_TEXT = re.compile(f"(?:[A-Za-z0-9+/]{{{_CHARACTERS}}}){{1,{MOST_FLOWS}}}")
_LARGEST, _SHARES_WITHIN = 1e15, 0.02
_TRIALS = 8  # What a loaded probability counts for, as the device may have changed meanwhile.


def _rescale(saved: Records, factor: float) -> None:
    saved["offset"] *= factor
    saved["jitter_variance"] *= factor**2


def save(ues: Records, slot_ms: float) -> dict[int, str]:
    """By UE ID, for those with a flow that has lasted, locked or not."""
    flows = ues["traffic"][:, 0]["flows"]
    rows, places = np.nonzero((flows["anchor"] > 0) & (flows["packets"] >= PROVEN_PACKETS))
    saved = np.zeros(len(rows), _SAVED)
    for name in _FIELDS:
        saved[name] = flows[name][rows, places]
    _rescale(saved, slot_ms)
    text = base64.b64encode(saved.tobytes()).decode()
    habits: dict[int, str] = {}
    for start, ue_id in zip(itertools.count(0, _CHARACTERS), ues["id"][rows].tolist()):
        habits[ue_id] = habits.get(ue_id, "") + text[start : start + _CHARACTERS]
    return habits


def _are_sound(saved: Records) -> Records:
    probabilities = saved["probabilities"]
    is_sound = (saved["anchor"] >= CLOCK) & (saved["anchor"] <= POLL)
    is_sound &= ((probabilities > 0) & (probabilities < 1)).all(axis=1)
    is_sound &= abs(saved["residual_shares"].sum(axis=1, dtype=float) - 1.0) < _SHARES_WITHIN
    for name in _FIELDS:
        values = saved[name].astype(float).reshape(len(saved), -1)
        is_sound &= ((values >= 0) & (values < _LARGEST)).all(axis=1)
    return is_sound & (saved["offset"] > 0) & (saved["jitter_variance"] > 0)


def load(ues: Records, texts: Sequence[str], slot_ms: float) -> Records:
    """Give new UEs the flows in their texts, not yet locked. Returns the rows that got any."""
    counts = [len(text) // _CHARACTERS if _TEXT.fullmatch(text) else 0 for text in texts]
    rows = np.repeat(np.arange(len(texts)), counts)
    if not len(rows):
        return rows
    places = np.arange(len(rows)) - rows.searchsorted(rows)
    whole = "".join(itertools.compress(texts, counts))
    saved = np.frombuffer(base64.b64decode(whole), _SAVED)
    with np.errstate(all="ignore"):
        is_sound = _are_sound(saved)
    saved, rows, places = saved[is_sound], rows[is_sound], places[is_sound]
    _rescale(saved, 1 / slot_ms)
    flows = ues["traffic"][:, 0]["flows"]
    for name in _FIELDS:
        flows[name][rows, places] = saved[name]
    flows["packets"][rows, places], flows["trials"][rows, places] = PROVEN_PACKETS, _TRIALS
    return rows
