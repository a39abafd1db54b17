"""What a client last reported of each UE, kept for a service that may have missed it."""

from collections.abc import Callable, Container
from dataclasses import replace

from xapp.core.base.messages import BufferReport, Indication, Outcome, Reception, Sounding
from xapp.core.intake import checks

# From a slot's key to the gNB's number for it, or None if its counter has come round too far.
PastSlot = Callable[[int], int | None]


class LatestReports:
    """Slots are keyed by a count that never wraps."""

    def __init__(self) -> None:
        self._decodes: dict[int, tuple[int, ...]] = {}
        self._reports: dict[int, tuple[int, int | None]] = {}
        self._grant_bytes: dict[int, int] = {}
        self._owed: set[int] = set()
        self._granted_in: dict[int, int] = {}  # Its latest grant, unless that came to nothing.
        self.asking: set[int] = set()
        """The UEs whose latest report shows data, and that have had no grant since."""

    def note(
        self, indication: Indication, ues: Container[int], key_of: Callable[[int], int], now: int
    ) -> None:
        """Keep what the indication says of the attached `ues`."""
        for reception in indication.receptions:
            ue_id, slot, packet_id, outcome = reception
            if outcome <= Outcome.DECODED and ue_id in ues:
                size, room = getattr(reception, "bytes", 0), getattr(reception, "block_bytes", 0)
                decode = (key_of(slot), packet_id, size, room)
                if self._decodes.get(ue_id, decode) <= decode and decode[0] < now:
                    self._decodes[ue_id] = decode
            elif outcome >= Outcome.FAILED and self._granted_in.get(ue_id) == key_of(slot):
                del self._granted_in[ue_id]
                self._review(ue_id)
        for report in indication.buffer_reports:
            key = key_of(report.slot)
            if report.ue_id in ues and self._reports.get(report.ue_id, (key,))[0] <= key < now:
                self._reports[report.ue_id] = (key, report.bytes)
                self._review(report.ue_id)
        sounding = indication.sounding
        if sounding and len(sounding.grant_bytes) and _is_parallel(sounding):
            sizes = zip(map(int, sounding.ue_ids), map(int, sounding.grant_bytes), strict=True)
            self._grant_bytes.update(pair for pair in sizes if pair[1])

    def note_grant(self, ue_id: int, key: int) -> None:
        """The MAC has taken a grant for the UE."""
        self._granted_in[ue_id] = key
        self._review(ue_id)

    def _review(self, ue_id: int) -> None:
        key, left = self._reports.get(ue_id, (0, 0))
        if left != 0 and key >= self._granted_in.get(ue_id, key):
            self.asking.add(ue_id)
        else:
            self.asking.discard(ue_id)

    def forget(self, ue_id: int) -> None:
        """The UE has left."""
        self._decodes.pop(ue_id, None)
        self._reports.pop(ue_id, None)
        self._grant_bytes.pop(ue_id, None)
        self._granted_in.pop(ue_id, None)
        self._owed.discard(ue_id)
        self.asking.discard(ue_id)

    def decodes(self, past_slot: PastSlot) -> list[Reception]:
        """Each UE's latest packet. Without these, a new service would take all UEs for fresh."""
        return [
            Reception(ue_id, slot, packet_id, bytes=size, block_bytes=room)
            for ue_id, (key, packet_id, size, room) in self._decodes.items()
            if (slot := past_slot(key)) is not None
        ]

    def buffer_reports(self, past_slot: PastSlot) -> list[BufferReport]:
        """Each UE's latest request or BSR. A UE that has asked does not soon ask again."""
        return [
            BufferReport(ue_id, slot, left)
            for ue_id, (key, left) in self._reports.items()
            if (slot := past_slot(key)) is not None
        ]

    def owe_grant_bytes(self) -> None:
        """The service may lack any of them, and a gNB need only send those that change."""
        self._owed = set(self._grant_bytes)

    def with_owed_grant_bytes(self, sounding: Sounding | None) -> Sounding | None:
        """A sounding's arrays must stay parallel, so one that is there takes only its own UEs'."""
        if not self._owed or (sounding is not None and not _is_parallel(sounding)):
            return sounding
        sounding = sounding or Sounding(sorted(self._owed))
        ue_ids = list(map(int, sounding.ue_ids))
        given = list(map(int, sounding.grant_bytes)) or [0] * len(ue_ids)
        sizes = [
            self._grant_bytes[ue_id] if ue_id in self._owed else size
            for ue_id, size in zip(ue_ids, given, strict=True)
        ]
        self._owed.difference_update(ue_ids)
        return replace(sounding, grant_bytes=sizes)


def _is_parallel(sounding: Sounding) -> bool:
    lists = (sounding.ue_ids, sounding.reliability, sounding.sinr_db, sounding.grant_bytes)
    return checks.is_parallel(*map(len, lists))
