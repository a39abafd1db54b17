"""What a cell has learned outlasts a time in which its service heard nothing, or answered late."""

from dataclasses import replace

import pytest

from emulator.gnb.schedulers import Lockstep
from emulator.runs.emulation import ASSIST, Emulation, Setup
from emulator.world.scenario import load_scenario
from xapp import Cell, CellConfig, Decision, Outcome, Reception, SlotGrants

FAULT = range(14_000, 20_000)


@pytest.mark.parametrize("fault", ["frozen", "late"])
def test_no_lock_is_lost_and_no_source_seems_slower(fault):
    cell, owed, locks, rates = Cell(), [], [], []

    def decide(indication):
        slot, first = indication.slot, indication.slot + indication.grant_offset
        nothing = [SlotGrants(first + n, [], []) for n in range(len(indication.capacity))]
        if slot in FAULT and slot % 2000 > 100 and fault == "frozen":  # It wakes now and then.
            return Decision("", slot, nothing)
        if fault == "frozen" and slot > cell.slot + 100:
            indication = replace(indication, cell=CellConfig())  # As a client does after a loss.
        # They are overdue, but still come before any request that they have caused.
        asks = {each.ue_id for each in indication.buffer_reports}
        refusals = [r for r in owed if r.slot < slot - 12 or (r.slot < slot and r.ue_id in asks)]
        owed[:] = [each for each in owed if each not in refusals]
        decision = cell.schedule(
            replace(indication, receptions=[*refusals, *indication.receptions])
        )
        if slot >= FAULT.start - 100:
            locks.append(int(cell._table.ues["is_foreseen"].sum()))
            rates.append(cell._table.ues["packet_rate"].sum())
        if slot not in FAULT or fault == "frozen":
            return decision
        for grants in decision.grants:
            owed.extend(Reception(ue, grants.slot, 0, Outcome.NOT_GRANTED) for ue in grants.ue_ids)
        return replace(decision, grants=nothing)

    scenario = load_scenario("ocudu-sensors").but(slots=22_000)
    Emulation(scenario, Setup(policy=ASSIST)).run(Lockstep(decide, lambda *_: None))
    assert min(locks) == locks[0] == 16
    assert min(rates) > 0.9 * rates[0]
