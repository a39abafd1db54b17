"""IMSIs as people keep them. One is compared as a number, so its leading zeros do not matter.

No message may quote one, since messages reach the log, the API and the live page.
"""

import contextlib
import re
from collections.abc import Iterator
from decimal import Decimal

from xapp.common.errors import UserError

_FEWEST_DIGITS, _MOST_DIGITS = 6, 15
_WRAPPING = re.compile(
    r"""^[\s'"=`\u2018\u2019\u201c\u201d]*(imsi[\s:_\u2010-\u2015-]*)?|[\s'"`\u2019\u201d]*$""",
    re.I,
)
_SEPARATORS = re.compile(r"[\s.,'_/\u2010-\u2015-]")
_AS_A_REAL = re.compile(r"^(\d{7,}|\d{1,3}([ ,.']\d{3})+)[.,]0{1,2}$")
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d*))?[eE]\+?(\d{1,2})", re.ASCII)
_ANY_IMSI = re.compile(r"(?<![\d.])(?!10+\b)\d(?:[ .,-]?\d){12,14}(?!\d)")


def parse_imsi(text: str) -> int:
    """Read `001010000000001`, `imsi-00101...`, `001 01 ...` or `1010000000001`."""
    text = _WRAPPING.sub("", text[:100])
    if found := _SCIENTIFIC.fullmatch(text):
        if len(found[1] or "") != int(found[2]):
            raise ValueError(
                "a spreadsheet has rounded this IMSI, as in 1.01E+12, and its last digits are "
                "lost; format the column as text, and paste the IMSIs in again"
            )
        text = str(int(Decimal(text.replace(",", "."))))
    digits = _SEPARATORS.sub("", _AS_A_REAL.sub(r"\1", text))
    if not (digits.isascii() and digits.isdecimal()):
        raise ValueError("an IMSI has only digits, after an optional imsi-")
    if not _FEWEST_DIGITS <= len(digits) <= _MOST_DIGITS:
        raise ValueError(f"this has {len(digits)} digits, and an IMSI has up to {_MOST_DIGITS}")
    return int(digits)


def holds_imsi(name: str, imsi: int | None = None) -> bool:
    """Whether a name would give that IMSI away, or is plainly some SUPI."""
    is_supi = re.search(r"imsi[\s:_-]*\d{13}", name, re.I) is not None
    return is_supi or (imsi is not None and str(imsi) in _SEPARATORS.sub("", name))


@contextlib.contextmanager
def hiding_imsis() -> Iterator[None]:
    """For reading a file that may have some: an error may quote a value in the wrong place."""
    try:
        yield
    except UserError as error:
        error.args = (_ANY_IMSI.sub("(an IMSI?)", str(error)),)
        raise
