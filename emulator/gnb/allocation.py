"""Shares one uplink slot among the MAC's own scheduler and the service's grants."""

import math
from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

from emulator.gnb.link_adaptation import Mcs
from emulator.gnb.stock import Stock
from emulator.world.buffer_status import BSR_BYTES
from emulator.world.scenario import Scenario, Stack
from emulator.world.uplink import Uplink
from xapp.core.base.messages import Mode, SlotGrants

# The smallest block that is worth a DCI.
_LEAST_BYTES = BSR_BYTES


class Grant(NamedTuple):
    """One that gets no `room` is of the service's, and could not be issued.

    `cost` is what it takes of the slot's bytes, which is more than its room at a lowered MCS.
    """

    rnti: int
    room: int
    is_own: bool = False
    cost: int = 0
    gain_db: float = 0.0


def _with_headers(size: int) -> int:
    """The service's bytes leave out the MAC's headers and the BSR. This is the plug-ins' room."""
    return size + 16 if size else 0


def _in_prbs(stack: Stack, wanted: float, share: float) -> float:
    """A request gets a set number of PRBs, which hold less in a special slot."""
    wanted = wanted or share * stack.request_grant_bytes
    if stack.prb_bytes == 1:
        return wanted
    prb_bytes = share * stack.prb_bytes
    return max(stack.least_prbs, math.ceil(round(wanted / prb_bytes, 6))) * prb_bytes


class Allocator:
    """Without a `stack`, every grant is as large as the channel allows, and only DCIs run out."""

    def __init__(
        self, scenario: Scenario, stock: Stock, uplink: Uplink, ue_of: dict[int, int]
    ) -> None:
        cell = scenario.cell
        self._stack = scenario.stack
        self._most_bytes = cell.grant_bytes
        self._spread = cell.grant_bytes - (cell.least_grant_bytes or cell.grant_bytes)
        self._shares = scenario.uplink_shares
        self._carried: tuple[int, dict[int, int]] = (-1, {})  # A slot, and the bytes left for it.
        self._frame_slots = cell.frame_slots
        self._mcs: dict[int, Mcs] = defaultdict(Mcs)
        self._stock = stock
        self._uplink = uplink
        self._ue_of = ue_of

    def share(
        self, now: int, mode: int, planned: SlotGrants, dcis: int, busy: dict[int, int]
    ) -> list[Grant]:
        """Fill `planned.slot`. `busy` has the cost of each UE that retransmits in it."""
        slot, stock, stack = planned.slot, self._stock, self._stack
        ours = dict(zip_longest(planned.ue_ids, planned.bytes, fillvalue=0))
        carried = self._carried[1] if self._carried[0] == slot else {}
        wished = ours | {ue: size for ue, size in carried.items() if ue not in ours}
        asked = zip(planned.ue_ids, planned.margins_db, strict=False)
        lowered = {ue: self._uplink.channel.lowered(db) for ue, db in asked if db}
        asking, holding = ([], []) if mode == Mode.STEER else stock.wishes(slot)
        own = dict(asking + holding)
        # A packet that is foreseen ranks as it would have, had the UE asked.
        unasked = [(ue, stock.need(ue)) for ue in wished if ue not in own and ue in self._ue_of]
        share = self._shares[slot % len(self._shares)]
        free = int(share * stack.slot_bytes) - sum(busy.values()) if stack else 0
        costs: dict[int, int] = {}
        rooms: dict[int, int] = {}
        for rnti, need in (*asking, *unasked, *holding):
            if len(rooms) == dcis or (stack and free < _LEAST_BYTES):
                break
            if rnti in busy:  # A UE sends one block per slot, and a retransmission goes first.
                continue
            room = self._largest_block(now, rnti)
            if stack:
                rate, most = 1.0, min(share * room, free)
                if stack.lowers_quiet_mcs:
                    rate = self._mcs[rnti].on_grant(now // self._frame_slots, rnti not in own)
                if rnti in lowered:  # No margin is worth cutting its packet in two.
                    if most * rate * lowered[rnti].rate < _with_headers(ours[rnti]):
                        del lowered[rnti]
                    else:
                        rate *= lowered[rnti].rate
                wanted = max(need, _with_headers(wished.get(rnti, 0))) / rate
                cost = min(most, _in_prbs(stack, wanted, share))
                room = max(_LEAST_BYTES, int(cost * rate))
                costs[rnti] = max(_LEAST_BYTES, int(cost))
                free -= costs[rnti]
            rooms[rnti] = room
            stock.note_grant(rnti, slot, room)
        if stack and stack.carries_over and mode == Mode.ASSIST:
            left = {ue: max(size, 1) + BSR_BYTES - rooms.get(ue, 0) for ue, size in ours.items()}
            self._carried = slot + 1, {ue: size for ue, size in left.items() if size > 0}
        gains_db = {ue: mcs.gain_db for ue, mcs in lowered.items()}
        grants = [
            Grant(ue, room, ue in own or ue not in ours, costs.get(ue, room), gains_db.get(ue, 0.0))
            for ue, room in rooms.items()
        ]
        return grants + [Grant(rnti, 0) for rnti in ours if rnti not in rooms]

    def _largest_block(self, now: int, rnti: int) -> int:
        if not self._spread:
            return self._most_bytes
        block = self._uplink.block
        draw: float = block.room_draws.item(now - block.start, self._ue_of[rnti])
        return self._most_bytes - int(draw * (self._spread + 1))
