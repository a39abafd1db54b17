"""Numbers as people write them."""

import math
import re
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,32}")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ _'\u00a0\u202f]\d{3})+([.,]\d+)?")
_LONGEST = 400


def _plain(text: str) -> str:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if len(text) <= _LONGEST and _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    if len(text) > _LONGEST or not _NUMBER.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not a number")
    return text


def _ambiguous(text: str) -> ValueError:
    whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
    return ValueError(
        f"{text!r} could be {whole} or {decimal}; write it without a thousands separator"
    )


def parse_real(text: str, *, decimal_comma: bool = False) -> float:
    """Read `0.5`, `0,5` or `1e-3`. Only with `decimal_comma` is `1,234` sure to be a fraction."""
    text = _plain(text)
    if "," in text and not decimal_comma and _MAYBE_THOUSANDS.fullmatch(text):
        raise _ambiguous(text)
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value


def parse_whole(text: str) -> int:
    """Read `17921`, `0x4601`, `1e5` or `20.0`."""
    if _HEXADECIMAL.fullmatch(text.strip()):
        return int(text, 16)
    text = _plain(text)
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise _ambiguous(text)
    value = Decimal(text.replace(",", "."))
    if value != value.to_integral_value():
        raise ValueError(f"{text!r} is not a whole number")
    return int(value)
