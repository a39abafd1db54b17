"""The emulator's stock scheduler, beside the real one on the same packets and failures."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from benchmarks.ocudu.parts.remedies import Runner
from benchmarks.ocudu.runs import SLOT_US, Setup, scenario_of
from benchmarks.ocudu.simulator import Settings
from benchmarks.verdict import Check
from emulator.runs.emulation import emulate

_LARGEST_DIFFERENCE = 0.1
# The bundled scenarios of OCUDU's, each with the settings that make the real cell like it.
_CELLS: dict[str, dict[str, dict[str, int]]] = {
    "ocudu-sensors": {},
    "ocudu-crowd": {"pucch": {"sr_period_ms": 40}},
    "ocudu-events": {},
    "ocudu-segments": {"pusch": {"max_rb_size": 5, "max_ue_mcs": 10}},
    "ocudu-just-over": {"pusch": {"max_rb_size": 5, "max_ue_mcs": 22}},
    "factory": {},
    "uploads": {},
    "acknowledgements": {},
    "strays": {},
    "two-periods": {},
    "answers": {},
    "full-cell": {"pusch": {"max_puschs_per_slot": 1}, "pucch": {"sr_period_ms": 10}},
}


def likeness(runner: Runner, seeds: Sequence[int]) -> Iterator[Check]:
    """`stock` is the real scheduler here, and `assisted` the emulator."""
    for cell, config in _CELLS.items():
        real, modelled = runner(cell, Setup(settings=Settings(config))), []
        for seed in seeds:
            scenario = scenario_of(cell, seed)
            assert scenario.stack
            as_it_is = scenario.stack.model_copy(update={"starves_backlogs": True})
            modelled.append(emulate(scenario.but(stack=as_it_is), "stock"))
        delay = fmean(run.packet_delay or 0.0 for run in modelled) * SLOT_US / 1000
        for figure, theirs, ours in (
            ("delay, ms", fmean(run.delay for run in real), delay),
            ("grants", fmean(r.grants for r in real), fmean(r.grants_used for r in modelled)),
        ):
            error, limit = ours / theirs - 1, f"within {_LARGEST_DIFFERENCE:.0%}"
            shown = f"{theirs:.1f}", f"{ours:.1f}", f"{error:+.1%}"
            yield Check(cell, figure, *shown, limit, abs(error) <= _LARGEST_DIFFERENCE)
