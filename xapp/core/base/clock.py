"""Maps the gNB's slot numbers, which may wrap, to a count that starts at 0 and only rises."""


def slots_between(earlier: int, later: int, modulus: int) -> int:
    """`later - earlier`. On a clock that wraps, up to half a cycle ahead counts as later."""
    if not modulus:
        return later - earlier
    ahead = (later - earlier) % modulus
    return ahead if ahead <= modulus // 2 else ahead - modulus


class SlotClock:
    """`slot` is the gNB's number for the current slot, and `now` is the cell's own."""

    __slots__ = ("modulus", "now", "slot")

    def __init__(self, slot: int) -> None:
        self.slot = slot
        self.now = 0
        self.modulus = 0

    def slots_since(self, slot: int) -> int:
        """How long ago the gNB's `slot` was. 0 or less if it is not a past slot."""
        if not self.modulus:
            return self.slot - slot
        return -slots_between(self.slot, slot, self.modulus) if slot < self.modulus else 0
