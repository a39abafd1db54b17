"""Age-of-Information scheduling for a 5G uplink.

The names below, and the clients in `xapp.rpc`, are the supported Python API.
"""

from xapp.core.cell import Cell
from xapp.core.estimator import AoiEstimator, Estimate
from xapp.core.messages import (
    BufferReport,
    CellConfig,
    Decision,
    Estimates,
    Indication,
    Outcome,
    Problem,
    Queue,
    Reception,
    SlotGrants,
    Sounding,
    UeConfig,
)

__all__ = [
    "AoiEstimator",
    "BufferReport",
    "Cell",
    "CellConfig",
    "Decision",
    "Estimate",
    "Estimates",
    "Indication",
    "Outcome",
    "Problem",
    "Queue",
    "Reception",
    "SlotGrants",
    "Sounding",
    "UeConfig",
]
