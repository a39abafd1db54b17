"""Figures of a trial in a real stack, against their limits."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from xapp.common.errors import UserError
from xapp.common.terminal import print_table


class Check(NamedTuple):
    """One figure, and whether it is within its limit."""

    case: str
    figure: str
    stock: str
    assisted: str
    result: str
    limit: str
    is_met: bool


def _ratio(stock: float, assisted: float) -> tuple[float, tuple[str, str, str]]:
    ratio = assisted / stock if stock else float("nan")
    digits = 2 if stock < 1000 else 0
    return ratio, (f"{stock:.{digits}f}", f"{assisted:.{digits}f}", f"{ratio:.3f}x")


def at_most(case: str, figure: str, stock: float, assisted: float, most: float) -> Check:
    """The limit is on the ratio to stock."""
    ratio, shown = _ratio(stock, assisted)
    return Check(case, figure, *shown, f"at most {most}x", ratio <= most)


def at_least(case: str, figure: str, stock: float, assisted: float, least: float) -> Check:
    """The limit is on the ratio to stock."""
    ratio, shown = _ratio(stock, assisted)
    return Check(case, figure, *shown, f"at least {least}x", ratio >= least)


def seldom_late(case: str, stock: float, assisted: float, packets: int, most: float) -> Check:
    """The limit is on the share of so many packets that missed a deadline."""
    shown = f"{stock:.2%}", f"{assisted:.3%}", f"of {packets:,}"
    return Check(case, "missed", *shown, f"at most {100 * most:g}%", assisted <= most)


def within(case: str, figure: str, error: float, largest: float) -> Check:
    """The limit is on a relative error, either way."""
    is_met = abs(error) <= largest
    return Check(case, figure, "", "", f"{error:+.1%}", f"within {largest:.0%}", is_met)


def share_check(
    case: str, figure: str, found: Sequence[bool], least: float = 0.0, most: float = 1.0
) -> Check:
    """The limit is on the share of those that are true. With none to judge, it is missed."""
    share = sum(found) / len(found) if found else float("nan")
    limit = f"at least {least:.0%}" if least else f"at most {most:.0%}"
    result = f"{sum(found):,} of {len(found):,}, {share:.1%}"
    return Check(case, figure, "", "", result, limit, least <= share <= most)


def print_checks(
    title: str, checks: Sequence[Check], other: str = "assisted", first: str = "stock"
) -> bool:
    """Returns whether all are met."""
    rows = [[*check[:-1], "met" if check.is_met else "MISSED"] for check in checks]
    print_table(title, ["case", "figure", first, other, "result", "limit", ""], rows)
    return all(check.is_met for check in checks)


class Tail(NamedTuple):
    """The delays of one arm in one case, in ms and of all rounds, and its grants a second."""

    case: str
    arm: str
    delays: Sequence[float]
    lost: int
    grants_per_second: float

    @property
    def row(self) -> list[str]:
        """As it is printed."""
        figures = np.mean(self.delays), np.percentile(self.delays, 99, method="inverted_cdf")
        times = [f"{each:.1f}" for each in figures]
        counts = f"{len(self.delays):,}", f"{self.lost:,}"
        return [self.case, self.arm, *counts, *times, f"{self.grants_per_second:.0f}"]


def print_tails(title: str, tails: Iterable[Tail]) -> None:
    """These have no limits."""
    headings = ["case", "arm", "packets", "lost", "mean, ms", "p99, ms", "grants/s"]
    print_table(title, headings, [tail.row for tail in tails if len(tail.delays)])


def exit_with(trial: Callable[[], bool]) -> NoReturn:
    """Run a trial, which returns whether all its limits are met, and end the program by that."""
    try:
        sys.exit(0 if trial() else "A limit was missed.")
    except UserError as error:
        sys.exit(f"error: {error}")
