"""When a UE sends a BSR, and when it asks for a grant (TS 38.321, 5.4.4 and 5.4.5)."""

from typing import Protocol

from emulator.world.scenario import Stack

# A short BSR and its subheader.
BSR_BYTES = 2


class BufferStatus(Protocol):
    """One UE's triggers and timers. It is asked only while it holds data."""

    def trigger(self, slot: int) -> None:
        """Data has reached an empty buffer."""

    def on_grant(self, slot: int, room: int, unsent: int) -> tuple[bool, int]:
        """Whether a block of `room` bytes carries a BSR, and the room that is left for data."""

    def on_decode(self, slot: int, report: int) -> None:
        """The gNB has decoded a BSR."""

    def asks(self, slot: int) -> bool:
        """Whether it sends a scheduling request at an occasion in `slot`."""


class InEveryBlock:
    """An ideal UE. Every block has a BSR, for free, and it asks until the gNB knows of its data."""

    def __init__(self, asks_again_slots: int) -> None:
        self._asks_again_slots = asks_again_slots
        self._announced_in: int | None = None

    def trigger(self, slot: int) -> None:
        """See `BufferStatus`. It knows what the gNB has heard, and so needs no trigger."""

    def on_grant(self, slot: int, room: int, unsent: int) -> tuple[bool, int]:
        """See `BufferStatus`."""
        return True, room

    def on_decode(self, slot: int, report: int) -> None:
        """See `BufferStatus`."""
        self._announced_in = slot if report else None

    def asks(self, slot: int) -> bool:
        """See `BufferStatus`."""
        return self._announced_in is None or slot - self._announced_in >= self._asks_again_slots


class ByTheStandard:
    """A block has a BSR only if one was triggered, a timer has run out, or there is padding."""

    def __init__(self, stack: Stack, slot: int) -> None:
        self._stack = stack
        self._triggered_in: int | None = slot
        self._granted_in = self._reported_in = slot

    def trigger(self, slot: int) -> None:
        """See `BufferStatus`."""
        self._triggered_in = slot

    def on_grant(self, slot: int, room: int, unsent: int) -> tuple[bool, int]:
        """See `BufferStatus`."""
        is_due = self._triggered_in is not None or self.asks(slot)
        is_due |= slot - self._reported_in >= self._stack.periodic_bsr_slots
        self._granted_in = slot
        if room < BSR_BYTES or not (is_due or unsent + BSR_BYTES <= room):
            return False, room
        self._triggered_in, self._reported_in = None, slot
        return True, room - BSR_BYTES

    def on_decode(self, slot: int, report: int) -> None:
        """See `BufferStatus`. A real UE is not told."""

    def asks(self, slot: int) -> bool:
        """See `BufferStatus`."""
        if self._triggered_in is not None:
            return slot - self._triggered_in >= self._stack.request_lag_slots
        return slot - self._granted_in >= self._stack.retx_bsr_slots
