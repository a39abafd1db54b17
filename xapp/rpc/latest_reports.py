"""What a client last reported of each UE, kept for a service that may have missed it."""

from collections.abc import Callable, Container

from xapp.core.base.messages import BufferReport, Indication, Outcome, Reception, Sounding
from xapp.core.cell import checks

# From a slot's key to the gNB's number for it, or None if its counter has come round too far.
PastSlot = Callable[[int], int | None]


class LatestReports:
    """Slots are keyed by a count that never wraps."""

    def __init__(self) -> None:
        self._decodes: dict[int, tuple[int, int, int]] = {}
        self._reports: dict[int, tuple[int, int | None]] = {}
        self._grant_bytes: dict[int, int] = {}
        self._owed: set[int] = set()

    def note(
        self, indication: Indication, ues: Container[int], key_of: Callable[[int], int], now: int
    ) -> None:
        """Keep what the indication says of the attached `ues`."""
        for reception in indication.receptions:
            ue_id, slot, packet_id, outcome = reception
            if outcome <= Outcome.DECODED and ue_id in ues:
                decode = (key_of(slot), packet_id, getattr(reception, "bytes", 0))
                if self._decodes.get(ue_id, decode) <= decode and decode[0] < now:
                    self._decodes[ue_id] = decode
        for report in indication.buffer_reports:
            key = key_of(report.slot)
            if report.ue_id in ues and self._reports.get(report.ue_id, (key,))[0] <= key < now:
                self._reports[report.ue_id] = (key, report.bytes)
        sounding = indication.sounding
        if sounding and len(sounding.grant_bytes) and not checks.check_sounding(sounding):
            sizes = zip(map(int, sounding.ue_ids), map(int, sounding.grant_bytes), strict=True)
            self._grant_bytes.update(pair for pair in sizes if pair[1])

    def forget(self, ue_id: int) -> None:
        """The UE has left."""
        self._decodes.pop(ue_id, None)
        self._reports.pop(ue_id, None)
        self._grant_bytes.pop(ue_id, None)
        self._owed.discard(ue_id)

    def decodes(self, past_slot: PastSlot) -> list[Reception]:
        """Each UE's latest packet. Without these, a new service would take all UEs for fresh."""
        return [
            Reception(ue_id, slot, packet_id, bytes=size)
            for ue_id, (key, packet_id, size) in self._decodes.items()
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

    def owed_grant_bytes(self, sounding: Sounding | None) -> Sounding | None:
        """What to merge into an indication that has this sounding, whose arrays stay parallel."""
        if not self._owed:
            return None
        if sounding is None:
            ue_ids, self._owed = sorted(self._owed), set()
            return Sounding(ue_ids, grant_bytes=[self._grant_bytes[ue_id] for ue_id in ue_ids])
        if checks.check_sounding(sounding):
            return None
        ue_ids = list(map(int, sounding.ue_ids))
        if len(sounding.grant_bytes):
            sizes = zip(ue_ids, sounding.grant_bytes, strict=True)
            self._owed.difference_update(ue_id for ue_id, size in sizes if size)
            return None
        self._owed.difference_update(ue_ids)
        return Sounding((), grant_bytes=[self._grant_bytes.get(ue_id, 0) for ue_id in ue_ids])
