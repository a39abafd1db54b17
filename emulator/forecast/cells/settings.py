"""What a gNB's configuration says of its cell, in the emulator's terms."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from xapp.common.errors import UserError
from xapp.files.numbers import parse_real, parse_whole

SYMBOLS = 14
# TS 38.104, tables 5.2-1 and 5.2-2. Bands from 257 to 263 are TDD too.
_TDD_BANDS = {34, 38, 39, 40, 41, 46, 47, 48, 50, 51, 53, 54, 77, 78, 79, 90, 96, 101, 102, 104}
_LONGEST_PATTERN = 320

TDD, SLOT, BANDWIDTH, K2, SR_PERIOD = "TDD pattern", "slot", "bandwidth", "K2", "SR period"
GRANTS, HARQ, BSR, IDLE = "grants per slot", "HARQ tries", "BSR timers", "idle grants"
REQUEST = "answer to an SR"


class Section:
    """One level of a configuration. It notes which keys it was asked for and had."""

    def __init__(self, data: Any, where: str, found: list[str]) -> None:
        if not isinstance(data, dict | None):
            raise UserError(f"{where.rstrip('.: ')} must hold keys and their values")
        self._data: dict[str, Any] = data or {}
        self._where, self._found = where, found

    def __contains__(self, key: str) -> bool:
        return self._data.get(key) is not None

    def error(self, key: str, cause: str) -> UserError:
        """An error that points at a key."""
        return UserError(f"{self._where}{key}: {cause}")

    def count(self, key: str) -> int:
        """The length of a list."""
        return len(value) if isinstance(value := self._data.get(key), list | tuple) else 0

    def section(self, key: str) -> "Section":
        """Of a list, the first."""
        value = self._data.get(key)
        if isinstance(value, list | tuple):
            value = value[0] if value else None
        return Section(value, f"{self._where}{key}.", self._found)

    def whole(self, key: str, default: int, least: int = 0, most: int = 10**7) -> int:
        """A whole number. A band may be written as n78, and a spacing as 30kHz."""
        return int(self._number(key, default, least, most, parse_whole))

    def real(self, key: str, default: float, least: float, most: float) -> float:
        """Any number."""
        return self._number(key, default, least, most, parse_real)

    def _number(
        self, key: str, default: float, least: float, most: float, parse: Callable[[str], float]
    ) -> float:
        if key not in self:
            return default
        self._found.append(key)
        try:
            value = parse(str(self._data[key]).lower().removeprefix("n").removesuffix("khz"))
        except ValueError as error:
            raise self.error(key, str(error)) from error
        if not least <= value <= most:
            raise self.error(key, f"{value:g} is not from {least:g} to {most:g}")
        return value


@dataclass
class Reading:
    """`changes` are to the stack's own scenario. `origins` has the keys that gave each setting."""

    changes: dict[str, object] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    prbs: int = 0
    most_ues: int = 0

    def put(self, setting: str, changes: Mapping[str, object]) -> None:
        """Credit a setting to the keys that were found since the one before."""
        self.changes |= changes
        self.origins[setting] = ", ".join(dict.fromkeys(self.found))
        self.found.clear()

    def put_k2(self, least: int, pattern: "Pattern") -> None:
        """The emulator has one K2 for all slots, so it must reach the last of a run of them."""
        runs = "" if pattern.is_fdd else pattern.letters * 2
        longest = max(map(len, runs.replace("S", "D").split("D")))
        if longest > least:
            self.notes.append(f"K2 is taken as {longest}, to reach the last uplink slot of a run.")
        self.put(K2, {"timing.k2": max(least, longest)})

    def put_sr_period(self, slots: int, pattern: "Pattern") -> int:
        """An occasion that falls in a downlink slot is none. Returns the period that is left."""
        period = math.lcm(slots, len(pattern.letters))
        if period != slots:
            self.notes.append(
                f"The SR period of {slots} slots is taken as {period}, after which an occasion "
                "meets the same slot of the TDD pattern again."
            )
        self.put(SR_PERIOD, {"ues.0.fifo.request_period_slots": period})
        return period


class Pattern(NamedTuple):
    """The slots of a TDD period, and the uplink symbols of its special slot."""

    letters: str = "U"
    uplink_symbols: int = 0

    @property
    def is_fdd(self) -> bool:
        """Whether every slot has an uplink."""
        return set(self.letters) == {"U"}

    @classmethod
    def of(cls, section: Section, slots: int, down: int, up: int, symbols: int) -> "Pattern":
        """`down` and `up` are whole slots. `section` is where the numbers came from."""
        if not down + up <= slots <= _LONGEST_PATTERN:
            cause = f"{down} downlink and {up} uplink slots do not fit a period of {slots}"
            raise section.error("the TDD pattern", cause)
        special = min(1, slots - down - up)
        return cls("D" * (slots - up - special) + "S" * special + "U" * up, symbols * special)

    def then(self, second: "Pattern") -> "Pattern":
        """Two in turn."""
        return Pattern(self.letters + second.letters, self.uplink_symbols)


def is_tdd(band: int) -> bool:
    """Whether an NR band is."""
    return band in _TDD_BANDS or 257 <= band <= 263


def refuse_satellite(section: Section, key: str) -> None:
    """Its round trip would dwarf all that is forecast."""
    if key in section:
        raise section.error(key, "this cell is behind a satellite, which the emulator cannot model")
