"""Whether a source keeps to its mean gap.

The newest of several packets is then half a gap old, where a random source's is a whole one. A
random source gives itself away by its silences: one in four is much longer than its mean gap.
"""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

_LONG_GAPS = 1.4
_FIRST_SHARE, _REGULAR_BELOW, _AVERAGED = 0.25, 0.04, 16

FIELDS = Fields(cold=(("long_silence_share", "f4"),))


@kernel
def on_attach(ue: Record, slot: int) -> None:
    """It is taken for random."""
    ue.long_silence_share = _FIRST_SHARE


@kernel
def note_silence(ue: Record, slots: float) -> None:
    """Its queue was empty for so long."""
    is_long = slots * ue.packet_rate > _LONG_GAPS
    ue.long_silence_share += (is_long - ue.long_silence_share) / _AVERAGED


@kernel
def is_regular(ue: Record) -> bool:
    """Whether it seldom has a long silence."""
    return bool(ue.long_silence_share < _REGULAR_BELOW)
