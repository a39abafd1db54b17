"""What HARQ costs: how often a UE's first try fails, and how soon the gNB has it try again.

Each `MARGIN_STEP_DB` of margin is taken to leave a tenth of the failures, so such a block counts
for a tenth of a try. Where a margin does less, the share that is learned rises to make up for it.
"""

from xapp.core.base.arrays import Fields, Record
from xapp.core.base.jit import kernel

MARGIN_STEP_DB, FAILURES_LEFT = 3.0, 0.1

# Link adaptation commonly aims at this share, which counts for so many tries.
_USUAL_SHARE, _USUAL_TRIES = 0.1, 8.0
_TRIES_AVERAGED = 400.0
_WORST_SHARE = 0.9
_RETRY_CREEP = 0.02  # In slots, so that one quick retry is not believed for ever.

FIELDS = Fields(cold=(("first_tries", "f4"), ("failed_first_tries", "f4")))


@kernel
def count_block(ue: Record, margin_steps: int, has_failed: bool) -> None:
    """One that was sent with so many steps of margin."""
    tries = FAILURES_LEFT**margin_steps
    kept = 1.0 - tries / _TRIES_AVERAGED
    ue.first_tries = kept * ue.first_tries + tries
    ue.failed_first_tries = kept * ue.failed_first_tries + has_failed


@kernel
def failure_share(ue: Record) -> float:
    """Of its tries with no margin."""
    failures = ue.failed_first_tries + _USUAL_SHARE * _USUAL_TRIES
    return float(min(failures / (ue.first_tries + _USUAL_TRIES), _WORST_SHARE))


@kernel
def note_retry(cell: Record, slots: int) -> None:
    """A block has been decoded so long after its first try."""
    cell.retry_slots = min(cell.retry_slots + _RETRY_CREEP, slots) if cell.retry_slots else slots


@kernel
def retry_slots(cell: Record) -> int:
    """The least time from one try to the next. Until one has been seen, half a frame."""
    return int(cell.retry_slots or max(cell.feedback_delay + 1, cell.frame_slots // 2))
