"""What became of a deadline in each arm, for 99% of the packets."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.oai.runs import ASSISTED, FLAG, STOCK, Figures, Run
from benchmarks.verdict import Check, at_most, seldom_late
from xapp.common.terminal import print_table
from xapp.core.measure.delay.misses import USUAL_MISS_SHARE

_MOST_OF_THE_FLAGS_GRANTS = 0.3


class _Arm:
    """One case's rounds together."""

    def __init__(self, rounds: Sequence[Figures], max_delay_ms: float) -> None:
        delays = 1000 * np.concatenate([each.delays for each in rounds])
        unheld = 1000 * np.concatenate([each.unheld_delays for each in rounds])
        lost = sum(each.lost for each in rounds)
        self.packets = len(delays) + lost
        self.missed = (lost + np.count_nonzero(delays > max_delay_ms)) / self.packets
        self.grants = sum(each.grants for each in rounds) / sum(each.seconds for each in rounds)
        tries = sum(each.first_tries for each in rounds)
        self.row = [
            f"{self.packets:,}",
            f"{self.missed:.2%}",
            f"{np.mean(unheld > max_delay_ms):.2%}",
            f"{sum(each.failed_first_tries for each in rounds) / tries:.1%}",
            f"{self.grants:.0f}",
        ]


def deadline_checks(arms: Mapping[str, Sequence[Run]], max_delay_ms: float) -> Iterator[Check]:
    """Prints the figures first."""
    cases = {
        case: {
            name: _Arm([r.cases[case] for r in runs], max_delay_ms) for name, runs in arms.items()
        }
        for case, figures in arms[STOCK][0].cases.items()
        if figures.delays
    }
    rows = [[case, name, *arm.row] for case, found in cases.items() for name, arm in found.items()]
    headings = [
        "case",
        "arm",
        "packets",
        "missed",
        "but for drops",
        "first tries failed",
        "grants/s",
    ]
    note = "A lost packet has missed. The next column leaves out those, and those held behind them."
    print_table(f"A deadline of {max_delay_ms:g} ms", headings, rows, note)
    for case, found in cases.items():
        ours = found[ASSISTED]
        yield seldom_late(case, found[STOCK].missed, ours.missed, ours.packets, USUAL_MISS_SHARE)
        figure = "grants/s, of the flag's"
        yield at_most(case, figure, found[FLAG].grants, ours.grants, _MOST_OF_THE_FLAGS_GRANTS)
