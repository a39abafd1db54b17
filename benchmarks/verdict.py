"""Figures of a trial in a real stack, against their limits."""

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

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


def within(case: str, figure: str, error: float, largest: float) -> Check:
    """The limit is on a relative error, either way."""
    is_met = abs(error) <= largest
    return Check(case, figure, "", "", f"{error:+.1%}", f"within {largest:.0%}", is_met)


def print_checks(title: str, checks: Sequence[Check], other: str = "assisted") -> bool:
    """Returns whether all are met."""
    rows = [[*check[:-1], "met" if check.is_met else "MISSED"] for check in checks]
    print_table(title, ["case", "figure", "stock", other, "result", "limit", ""], rows)
    return all(check.is_met for check in checks)


def exit_with(trial: Callable[[], bool]) -> NoReturn:
    """Run a trial, which returns whether all its limits are met, and end the program by that."""
    try:
        sys.exit(0 if trial() else "A limit was missed.")
    except UserError as error:
        sys.exit(f"error: {error}")
