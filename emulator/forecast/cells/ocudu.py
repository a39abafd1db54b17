"""The cell of an OCUDU or srsRAN Project configuration. Defaults are those of OCUDU 26.04."""

from typing import Any

from emulator.forecast.cells import settings
from emulator.forecast.cells.settings import Pattern, Reading, Section
from xapp.common.errors import UserError

# TS 38.104, tables 5.3.2-1 and 5.3.2-2: by the spacing in kHz, and then by the bandwidth in MHz.
_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100, 200, 400)
_PRBS = {
    15: (25, 52, 79, 106, 133, 160, 188, 216, 242, 270),
    30: (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273),
    60: (0, 11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135, 264),
    120: (0, 0, 0, 0, 0, 0, 0, 0, 0, 32, 0, 0, 0, 0, 66, 132, 264),
}
# The channel numbers that no FDD band claims first: n39, n34, n40, n41, and all from 3 GHz on.
_TDD_ARFCNS = (
    (376_000, 384_000),
    (402_000, 405_000),
    (460_000, 469_999),
    (472_001, 480_000),
    (499_200, 523_999),
    (600_000, 10**7),
)
# As in the real scheduler at its defaults, on a good link.
_PUCCH_PRBS, _PRB_BYTES, _DCIS_PER_SLOT = 16, 118, 8


def merged(first: Any, second: Any) -> Any:
    """Later values replace earlier ones, key by key."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return first if second is None else second
    return first | {key: merged(first.get(key), value) for key, value in second.items()}


def _pattern(tdd: Section) -> Pattern:
    """The stack puts no PUSCH in a special slot."""
    slots, down = tdd.whole("dl_ul_tx_period", 10, 1), tdd.whole("nof_dl_slots", 6)
    return Pattern.of(tdd, slots, down, tdd.whole("nof_ul_slots", 3), 0)


def _frame(cell: Section, reading: Reading) -> Pattern:
    if "band" in cell or "dl_arfcn" not in cell:
        is_tdd = settings.is_tdd(cell.whole("band", 78))
    else:
        arfcn = cell.whole("dl_arfcn", 0)
        is_tdd = any(low <= arfcn <= high for low, high in _TDD_ARFCNS)
    if not is_tdd:
        return Pattern()
    reading.found.clear()  # The band says only that there is a pattern.
    tdd = cell.section("tdd_ul_dl_cfg")
    first = _pattern(tdd)
    return first.then(_pattern(tdd.section("pattern2"))) if "pattern2" in tdd else first


def _read_carrier(cell: Section, reading: Reading) -> int:
    """Returns the numerology."""
    if not (has_band := "band" in cell or "dl_arfcn" in cell):
        reading.notes.append("No band is given, so the cell is taken to be in n78, with TDD.")
    khz = cell.whole("common_scs", 15 if has_band else 30)
    if khz not in _PRBS:
        raise cell.error("common_scs", f"{khz} is not one of 15, 30, 60 and 120")
    numerology = list(_PRBS).index(khz)
    reading.put(settings.SLOT, {"cell.numerology": numerology})
    mhz = cell.whole("channel_bandwidth_MHz", 20)
    reading.prbs = dict(zip(_MHZ, _PRBS[khz], strict=False)).get(mhz, 0)
    if not reading.prbs:
        raise cell.error("channel_bandwidth_MHz", f"NR has no carrier of {mhz} MHz at {khz} kHz")
    room = max(reading.prbs - _PUCCH_PRBS, reading.prbs // 2) * _PRB_BYTES
    reading.put(settings.BANDWIDTH, {"stack.slot_bytes": room, "cell.grant_bytes": room})
    return numerology


def describes_a_cell(data: dict[str, Any]) -> bool:
    """Whether a file is this stack's, and has a cell's settings."""
    return "cell_cfg" in data or isinstance(data.get("cells"), list)


def read(data: dict[str, Any], where: str) -> Reading:
    """The first of `cells`, over what `cell_cfg` gives to all."""
    reading, cells = Reading(), data.get("cells") or [None]
    if not isinstance(cells, list):
        raise UserError(f"{where}: cells must be a list")
    if len(cells) > 1:
        reading.notes.append(f"The first of its {len(cells)} cells is taken.")
    cell = Section(merged(data.get("cell_cfg"), cells[0]), f"{where}: cell_cfg.", reading.found)
    settings.refuse_satellite(cell, "ntn")
    per_ms = 1 << _read_carrier(cell, reading)
    pattern = _frame(cell, reading)
    reading.put(settings.TDD, {"cell.tdd": pattern.letters})

    pusch, pucch = cell.section("pusch"), cell.section("pucch")
    reading.put_k2(pusch.whole("min_k2", 4, 1, 32), pattern)
    sr_slots = round(pucch.real("sr_period_ms", 20, 1, 320) * per_ms)
    occasions = reading.put_sr_period(sr_slots, pattern) // len(pattern.letters)
    grants = pusch.whole("max_puschs_per_slot", _DCIS_PER_SLOT, 1)
    reading.put(settings.GRANTS, {"cell.grants_per_slot": min(grants, _DCIS_PER_SLOT)})
    tries = min(8, 1 + pusch.whole("max_nof_harq_retxs", 4))
    reading.put(settings.HARQ, {"cell.harq_transmissions": tries})
    bsr = cell.section("mac_cell_group").section("bsr_cfg")
    # A periodic timer of 0 never runs out.
    periodic, retx = bsr.whole("periodic_bsr_timer", 10), bsr.whole("retx_bsr_timer", 80, 1)
    timers = {"periodic_bsr_slots": periodic * per_ms or 10**9, "retx_bsr_slots": retx * per_ms}
    reading.put(settings.BSR, {f"stack.{key}": slots for key, slots in timers.items()})
    resources = pucch.whole("nof_cell_sr_res", 8, 1)
    reading.most_ues = resources * occasions * pattern.letters.count("U")
    if "drx" in cell:
        reading.notes.append("Its DRX is not modelled, and leaves assisting less to gain.")
    return reading
