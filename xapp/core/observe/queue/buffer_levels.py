"""The levels to which a UE rounds up its buffer status reports."""

import numpy as np

from xapp.core.base.jit import kernel

# TS 36.321, table 6.1.3.1-1.
LTE_LEVELS = (
    *(0, 10, 12, 14, 17, 19, 22, 26, 31, 36, 42, 49, 57, 67, 78, 91, 107, 125, 146, 171, 200, 234),
    *(274, 321, 376, 440, 515, 603, 706, 826, 967, 1132, 1326, 1552, 1817, 2127, 2490, 2915, 3413),
    *(3995, 4677, 5476, 6411, 7505, 8787, 10287, 12043, 14099, 16507, 19325, 22624, 26487, 31009),
    *(36304, 42502, 49759, 58255, 68201, 79846, 93749, 109439, 128125, 150000),
)
# TS 38.321, table 6.1.3.1-1: the short BSR.
NR_SHORT_LEVELS = (
    *(0, 10, 14, 20, 28, 38, 53, 74, 102, 142, 198, 276, 384, 535, 745, 1038, 1446, 2014, 2806),
    *(3909, 5446, 7587, 10570, 14726, 20516, 28581, 39818, 55474, 77284, 107669, 150000),
)
# The levels of NR's long BSR are about 6.5% apart. Any other number is taken to be as fine.
_FINE_STEP = 1.065

_LEVELS = np.array(LTE_LEVELS + NR_SHORT_LEVELS, np.float64)


@kernel
def least_bytes(top: float) -> float:
    """The least that a UE holds if it reports `top`. The number itself tells which table it is."""
    least = top / _FINE_STEP
    for index in range(1, len(_LEVELS)):
        if _LEVELS[index] == top and top > 0.0:
            least = min(least, _LEVELS[index - 1] + 1.0)
    return least
