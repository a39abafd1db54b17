"""Looks for signs that the gNB is miswired, and says what was seen and what to change.

Everything is counted in slots, so a simulator may run at any speed.
"""

from collections.abc import Iterator

import numpy as np

from xapp.core.base.arrays import FARTHEST_OFFSET, NEVER, Record, Records
from xapp.core.base.jit import entry_point, kernel
from xapp.core.base.messages import Problem
from xapp.core.base.settings import CellSettings
from xapp.core.observe import reach
from xapp.core.observe.queue import asking, bias
from xapp.core.traffic import model
from xapp.core.ues.roster import Roster

REASONS = (
    "BSR_COUNTS_OWN_BLOCK",
    "BSR_NEVER_ZERO",
    "FEEDBACK_DELAY_TOO_SHORT",
    "GRANTS_NOT_ISSUED",
    "MODE_NOT_FOLLOWED",
    "NAME_SHARED",
    "OUTCOMES_MISSING",
    "OUTCOMES_MISMATCHED",
    "OWN_GRANTS_MISSING",
    "PACKET_ID_ALWAYS_NEW",
    "PACKET_ID_CONSTANT",
    "QUEUES_IGNORED",
    "SCHEDULING_REQUESTS_LOST",
    "SRS_CONTRADICTED",
)

_CHECK_FRAMES = 50
_REPEAT_SECONDS = 10.0
_ENOUGH_GRANTS = 16
_ENOUGH_REPEATS = 16
_ENOUGH_REQUESTS = 4
_ENOUGH_PACKETS = 30.0
# Where no rate is declared and no UE has ever had a second packet: their time together.
_ENOUGH_SECONDS = 60.0
_DEEP_GRANTS = 4.0
_OLD_SECONDS = 0.5
_COUNTS = (
    "answered_grants",
    "refused_grants",
    "lapsed_grants",
    "recovered_grants",
    "stray_outcomes",
)
_MODE_COUNTS = ("sr_count", "own_grants", "stray_outcomes")

# What `_survey` looks for.
_STUCK, _SILENT, _CHANGING, _ALWAYS_NEW, _QUEUED, _OVERRULED, _COUNTING, _FLOORED = range(8)
_UNHEARD = _FLOORED + 1
_FINDING = np.dtype([("ues", "i8"), ("row", "i8")])


@kernel
def _note(finding: Record, row: int) -> None:
    finding.row = finding.row if finding.ues else row
    finding.ues += 1


@kernel
def _has_old_queue(ue: Record, cell: Record, now: int) -> bool:
    if (
        not ue.is_fifo
        or reach.is_dark(ue)
        or ue.is_refused
        or reach.is_paused(ue, now)
        or asking.is_doubted(ue)
        or ue.is_bulk
    ):
        return False
    is_old = (now - ue.decoded_stamp) * cell.slot_seconds > _OLD_SECONDS
    return bool(is_old and ue.backlog >= _DEEP_GRANTS * ue.block_bytes)


@entry_point
def _survey(ues: Records, cells: Records, findings: Records, now: int) -> None:
    for row in range(len(ues)):
        ue = ues[row]
        expected = ue.packet_rate * ue.summed_slots
        if ue.new_packets > 1:
            _note(findings[_CHANGING], row)
        elif ue.repeats >= _ENOUGH_REPEATS and ue.learns_rate:
            _note(findings[_SILENT], row)
        elif ue.repeats >= _ENOUGH_REPEATS and expected >= _ENOUGH_PACKETS:
            _note(findings[_STUCK], row)
        is_told = not (ue.learns_rate or ue.has_queue or ue.repeats or ue.paddings)
        if is_told and ue.new_packets > 2.0 * expected + _ENOUGH_PACKETS:
            _note(findings[_ALWAYS_NEW], row)
        if _has_old_queue(ue, cells[0], now):
            _note(findings[_QUEUED], row)
        if ue.overrules_srs and ue.faint_from != NEVER:
            _note(findings[_OVERRULED], row)
        if bias.kind_of(ue) == bias.COUNTS_OWN_BLOCK:
            _note(findings[_COUNTING], row)
        if bias.kind_of(ue) == bias.NEVER_ZERO:
            _note(findings[_FLOORED], row)
        if model.surely_loses_srs(ue):
            _note(findings[_UNHEARD], row)


def _who(ue: Record, count: int) -> str:
    return f"UE {ue['id']}" + (f" (and {count - 1} more)" if count > 1 else "")


class Watch:
    """`active` holds what the latest check found. The rules say when the next is due."""

    def __init__(self, roster: Roster) -> None:
        self.active: list[Problem] = []
        self._roster = roster
        self._told_in: dict[str, int] = {}
        self._counts, self._counted_in = [0] * len(_COUNTS), 0
        self._offered = 0
        self._suspected: Problem | None = None
        self._confirmed: Problem | None = None
        self._had_old_queues = False
        self._mode_counts = [0] * len(_MODE_COUNTS)
        self._mode_fault: Problem | None = None

    def check(self, now: int, settings: CellSettings) -> list[Problem]:
        """Look again, and return the findings that have not been told lately."""
        cell = self._roster.table.cells[0]
        self._roster.table.rules["check_due"] = now + _CHECK_FRAMES * int(cell["frame_slots"])
        self._judge_outcomes(cell, now)
        self.active = [*self._of_cell(cell), *self._of_ues(cell, now, settings), *self._of_names()]
        self.active += self._of_mode(cell, settings)
        lately = now - _REPEAT_SECONDS / settings.slot_seconds
        news = [found for found in self.active if self._told_in.get(found.reason, NEVER) <= lately]
        self._told_in |= {found.reason: now for found in news}
        return news

    def _judge_outcomes(self, cell: Record, now: int) -> None:
        """A client's stall or reconnection can spoil one stretch, so it takes two in a row."""
        counts = [int(cell[name]) for name in _COUNTS]
        answered, refused, lapsed, recovered, strays = (
            count - before for count, before in zip(counts, self._counts, strict=True)
        )
        if answered + refused + lapsed < _ENOUGH_GRANTS:
            if cell["offered_grants"] == self._offered:  # It is only watching now.
                self._suspected = self._confirmed = None
            return
        lost, found = lapsed - recovered, None
        has_matches = answered or refused or recovered
        if not (has_matches or strays):
            found = _missing(lapsed)
        elif (
            4 * lost >= answered + lapsed > 0
            and (lost if has_matches else 0) <= 4 * strays <= 8 * lost
        ):
            found = _mismatched(lost, strays, cell["offset_votes"])
        elif 50 * answered < refused and 8 * refused > now - self._counted_in:
            # A simulator that outruns its client drops most slots, and so stays below that.
            found = _not_issued(refused) if len(self._roster.table.ues) > 1 else None
        is_again = found and self._suspected and found.reason == self._suspected.reason
        self._suspected, self._confirmed = found, found if is_again else None
        self._counts, self._counted_in = counts, now
        cell["offset_votes"][:] = 0

    def _of_cell(self, cell: Record) -> Iterator[Problem]:
        seen, declared = cell["feedback_delay"], cell["declared_delay"]
        if self._confirmed:
            yield self._confirmed
        # Outcomes that name an earlier slot look late as well.
        if seen > declared and not self._suspected:
            yield Problem(
                "FEEDBACK_DELAY_TOO_SHORT",
                f"outcomes come {seen} slots late, but feedback_delay_slots is {declared}; the "
                f"cell now waits that long, and the gNB should set it to {seen}",
            )

    def _of_ues(self, cell: Record, now: int, settings: CellSettings) -> Iterator[Problem]:
        table, findings = self._roster.table, np.zeros(_UNHEARD + 1, _FINDING)
        _survey(table.ues, table.cells, findings, now)
        counts, rows = zip(*findings.tolist(), strict=True)

        def about(kind: int, reason: str, text: str) -> Problem:
            ue = table.ues[rows[kind]]
            text = text.format_map(dict(zip(ue.dtype.names, ue.item(), strict=True)))
            return Problem(reason, f"{_who(ue, counts[kind])} {text}", int(ue["id"]))

        seconds = counts[_SILENT] and table.ues["summed_slots"].sum() * settings.slot_seconds
        if counts[_STUCK] or (seconds >= _ENOUGH_SECONDS and not counts[_CHANGING]):
            yield about(
                _STUCK if counts[_STUCK] else _SILENT,
                "PACKET_ID_CONSTANT",
                "has had one packet_id in all its blocks, {repeats} since the first, so its AoI "
                "only climbs; unless its source has stopped, step packet_id with each block of new "
                "data (RLC UM has no sequence number for a whole SDU), or send buffer reports and "
                "Reception.bytes",
            )
        if counts[_ALWAYS_NEW]:
            yield about(
                _ALWAYS_NEW,
                "PACKET_ID_ALWAYS_NEW",
                "has had a new packet_id in all {new_packets} blocks, over twice what its declared "
                "{packet_rate:.3g} packets per slot allow; report padding as OUTCOME_EMPTY and "
                "keep the ID of a repeat, or correct the declared traffic",
            )
        is_steering, self._offered = cell["offered_grants"] > self._offered, cell["offered_grants"]
        is_steering &= settings.mode == "steer"
        has_old_queues = bool(counts[_QUEUED] and is_steering and not cell["hears_srs"])
        if has_old_queues and self._had_old_queues:
            yield about(
                _QUEUED,
                "QUEUES_IGNORED",
                "holds {backlog:.0f} bytes, the oldest over half a second old, and the policy "
                f"{settings.policy} does not look at queues; set policy to mw-auto",
            )
        self._had_old_queues = has_old_queues
        if counts[_OVERRULED]:
            yield about(
                _OVERRULED,
                "SRS_CONTRADICTED",
                "is sounded as out of reach, yet its blocks decode, so its SRS is ignored; send "
                "NaN where nothing was measured, not a floor value, or check the calibration",
            )
        if counts[_COUNTING]:
            yield about(
                _COUNTING,
                "BSR_COUNTS_OWN_BLOCK",
                "counts each block in the BSR that it carries, so its BSRs are read less that "
                "block; the MAC's own scheduler wastes a grant on each packet, so ask the modem's "
                "maker for a fix",
            )
        if counts[_FLOORED]:
            yield about(
                _FLOORED,
                "BSR_NEVER_ZERO",
                "reports {floor_bytes:.0f} bytes when it holds none, so that is read as 0; the "
                "MAC's own scheduler grants it without end, so ask the modem's maker for a fix",
            )
        if counts[_UNHEARD]:
            yield about(
                _UNHEARD,
                "SCHEDULING_REQUESTS_LOST",
                "often lets several SR occasions pass with a packet waiting, so its SRs are being "
                "lost; check its PUCCH's power and the gNB's threshold for detecting an SR, and "
                "that each SR is sent in buffer_reports",
            )

    def _of_mode(self, cell: Record, settings: CellSettings) -> list[Problem]:
        """Whether the MAC does its own part. As with outcomes, it takes two stretches in a row."""
        counts = [int(cell[name]) for name in _MODE_COUNTS]
        asked, own, strays = (
            now - then for now, then in zip(counts, self._mode_counts, strict=True)
        )
        found = None
        if settings.mode != "steer" and not own:
            if asked >= _ENOUGH_REQUESTS and not strays:
                found = _not_followed(asked, settings.mode)
            elif settings.mode == "assist" and strays >= _ENOUGH_GRANTS:
                found = _own_grants_missing(strays)
        before, self._mode_fault, self._mode_counts = self._mode_fault, found, counts
        return [found] if found and before and found.reason == before.reason else []

    def _of_names(self) -> Iterator[Problem]:
        table = self._roster.table
        for ue_id in self._roster.displaced_in.keys() & table.rows.keys():
            if table.ues["new_packets"][table.rows[ue_id]] >= _ENOUGH_REPEATS:
                yield Problem(
                    "NAME_SHARED",
                    f"UE {ue_id} lost its name and settings to another UE, and is still sending; "
                    "give each device a name and an NGAP ID of its own, and detach an RNTI before "
                    "it is reused",
                    ue_id,
                )
                return


def _missing(lapsed: int) -> Problem:
    return Problem(
        "OUTCOMES_MISSING",
        f"{lapsed} grants in a row have had no outcome, so they count as failed; send a Reception "
        "for each grant, with OUTCOME_FAILED or OUTCOME_NOT_GRANTED if nothing was decoded",
    )


def _mismatched(lost: int, strays: int, votes: Records) -> Problem:
    seen = f"{lost} grants have had no outcome, while {strays} outcomes have had no grant"
    if 4 * votes.max() < strays:
        advice = "Reception.ue_id and Reception.slot must be those of SlotGrants"
    else:
        offset = int(votes.argmax()) - FARTHEST_OFFSET
        seen += f", most often {abs(offset)} slots {'after' if offset > 0 else 'before'} one"
        advice = "Reception.slot must be that of the block's first PUSCH, as in SlotGrants.slot"
    return Problem("OUTCOMES_MISMATCHED", f"{seen}; {advice}")


def _not_issued(refused: int) -> Problem:
    return Problem(
        "GRANTS_NOT_ISSUED",
        f"the gNB has issued almost none of the last {refused} grants; if decisions come too "
        "late, raise grant_offset, and if it should only watch, set mode to MODE_WATCH",
    )


def _not_followed(sr_count: int, mode: str) -> Problem:
    return Problem(
        "MODE_NOT_FOLLOWED",
        f"the mode is {mode}, yet the MAC has answered none of {sr_count} SRs itself; it must "
        "run its own scheduler in this mode, so set the mode back to steer if it has none",
    )


def _own_grants_missing(blocks: int) -> Problem:
    return Problem(
        "OWN_GRANTS_MISSING",
        f"{blocks} blocks had grants that the service did not know of, so it may grant the same "
        "data again; send each grant of the MAC's own in own_grants, as soon as it is made",
    )
