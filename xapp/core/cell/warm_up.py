"""Compiles every kernel ahead of the first real slot."""

from xapp.core.base.messages import (
    BufferReport,
    CellConfig,
    Indication,
    Pause,
    Reception,
    Sounding,
    Transfer,
    UeConfig,
)
from xapp.core.cell.cell import Cell
from xapp.core.grant.policies import POLICIES


def warm_up() -> None:
    """Run a small cell through every policy, so that each kernel is compiled or loaded."""
    cell = Cell()
    for slot, policy in enumerate(POLICIES, start=1):
        cell.schedule(
            Indication(
                "warm-up",
                slot,
                cell=CellConfig(policy=policy),
                detach=[1],
                attach=[
                    UeConfig(ue_id=1, period_slots=4, name="a"),
                    UeConfig(ue_id=2, priority=slot),
                ],
                sounding=Sounding([1, 2], sinr_db=[3.0, 9.0], grant_bytes=[100, 100]),
                receptions=[Reception(2, slot - 1, slot)],
                capacity=[1, 1],
                want_estimates=True,
                buffer_reports=[BufferReport(2, slot - 1)],
                pauses=[Pause(2, slot, 1)],
                own_grants=[Transfer(2, slot)],
                downlink=[Transfer(2, slot)],
            )
        )
    cell.accounts.take_incidents()
    cell.accounts.take_totals(0, 2)
