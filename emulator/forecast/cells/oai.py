"""The cell of an OpenAirInterface configuration. Defaults are those of its `develop` after 2.4."""

from typing import Any

from emulator.forecast.cells import settings
from emulator.forecast.cells.settings import SYMBOLS, Pattern, Reading, Section
from xapp.common.errors import UserError

# What the stack's sample cell in n78 sets.
USUAL = {
    "gNBs": {
        "min_rxtxtime": 6,
        "servingCellConfigCommon": {"dl_UL_TransmissionPeriodicity": 6, "ul_carrierBandwidth": 106},
    }
}

_PERIODS_MS = (0.5, 0.625, 1, 1.25, 2, 2.5, 5, 10, 3, 4)
_PRBS_PER_DCI, _MOST_DCIS, _MOST_UES = 24, 8, 16
# As in the real gNB at its highest MCS: what a PRB carries, and the share of that for each symbol
# of a special slot but the last, which is the PUCCH's.
_PRB_BYTES, _SYMBOL_SHARE = 96, 0.22 / 3


def _pattern(section: Section, per_ms: int, suffix: str = "") -> Pattern:
    index = section.whole(f"dl_UL_TransmissionPeriodicity{suffix}", 0, 0, len(_PERIODS_MS) - 1)
    down, up = (
        section.whole(f"nrofDownlinkSlots{suffix}", 7),
        section.whole(f"nrofUplinkSlots{suffix}", 2),
    )
    symbols = section.whole(f"nrofUplinkSymbols{suffix}", 4, 0, SYMBOLS - 1)
    return Pattern.of(section, round(_PERIODS_MS[index] * per_ms), down, up, symbols)


def _frame(cell: Section, per_ms: int, reading: Reading) -> Pattern:
    if not settings.is_tdd(cell.whole("dl_frequencyBand", 78)):
        return Pattern()
    reading.found.clear()  # The band says only that there is a pattern.
    first, second = _pattern(cell, per_ms), cell.section("pattern2")
    has_second = "dl_UL_TransmissionPeriodicity2" in second
    return first.then(_pattern(second, per_ms, "2")) if has_second else first


def _sr_slots(pattern: Pattern, numerology: int) -> int:
    """No key sets it. The stack takes the shortest period that holds its first uplink slot."""
    first = pattern.letters.find("U") - (pattern.uplink_symbols > 0)
    shortest = 10 << max(0, numerology - 1)
    return next(slots for slots in (10, 20, 40, 80, 160, 320) if slots >= max(shortest, first + 1))


def describes_a_cell(data: dict[str, Any]) -> bool:
    """Whether a file is this stack's, and a gNB's."""
    return "gNBs" in data


def read(data: dict[str, Any], where: str) -> Reading:
    """The first cell of the first gNB."""
    reading = Reading(most_ues=_MOST_UES)
    root = Section(data, f"{where}: ", reading.found)
    gnb, mac = root.section("gNBs"), root.section("MACRLCs")
    if "servingCellConfigCommon" not in gnb:
        raise UserError(f"{where} has no servingCellConfigCommon; for a split gNB, give the DU's")
    cell = gnb.section("servingCellConfigCommon")
    settings.refuse_satellite(cell, "cellSpecificKoffset_r17")
    numerology = cell.whole("ul_subcarrierSpacing", 1, 0, 3)
    per_ms, frame_slots = 1 << numerology, 10 << numerology
    reading.put(settings.SLOT, {"cell.numerology": numerology})
    reading.prbs = cell.whole("ul_carrierBandwidth", 217, 1, 275)
    room = reading.prbs * _PRB_BYTES
    reading.put(settings.BANDWIDTH, {"stack.slot_bytes": room, "cell.grant_bytes": room})
    dcis = max(1, min(reading.prbs // _PRBS_PER_DCI, _MOST_DCIS))
    reading.put(settings.GRANTS, {"cell.grants_per_slot": dcis})
    pattern = _frame(cell, per_ms, reading)
    share = round(max(0, pattern.uplink_symbols - 1) * _SYMBOL_SHARE, 3)
    reading.put(settings.TDD, {"cell.tdd": pattern.letters, "stack.special_slot_share": share})

    reading.put_k2(gnb.whole("min_rxtxtime", 2, 1, 32), pattern)
    sr_slots = reading.put_sr_period(_sr_slots(pattern, numerology), pattern)
    reading.changes["stack.request_lag_slots"] = min(sr_slots, 256)  # Its UE lets an occasion pass.
    reading.put(settings.HARQ, {"cell.harq_transmissions": mac.whole("ul_harq_round_max", 4, 1, 8)})
    timers = {"stack.periodic_bsr_slots": 5 * per_ms, "stack.retx_bsr_slots": 80 * per_ms}
    reading.put(settings.BSR, timers)
    idle = mac.whole("ulsch_max_frame_inactivity", 10) * frame_slots or len(pattern.letters)
    by_frames = {"stack.idle_grant_slots": idle, "stack.idle_from_frame": not pattern.is_fdd}
    reading.put(settings.IDLE, by_frames)
    least = mac.whole("min_grant_prb", 5, 1, 275)
    sizes = {"stack.least_prbs": least, "stack.request_grant_bytes": least * _PRB_BYTES}
    reading.put(settings.REQUEST, sizes)
    return reading
