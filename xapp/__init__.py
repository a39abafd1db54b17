"""Age-of-Information scheduling for a 5G uplink.

The names below, and the clients in `xapp.rpc`, are the supported Python API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xapp.core.base.messages import (
    BufferReport,
    CellConfig,
    Decision,
    Estimates,
    Indication,
    Mode,
    Outcome,
    Pause,
    Problem,
    Queue,
    Reception,
    SlotGrants,
    Sounding,
    Transfer,
    UeConfig,
)

if TYPE_CHECKING:
    from xapp.core.cell.cell import Cell
    from xapp.core.cell.estimator import AoiEstimator, Estimate

__version__ = "0.3.0"

# These load numba, which a program with only a client has no use for.
_ON_FIRST_USE = {"Cell": "cell", "AoiEstimator": "estimator", "Estimate": "estimator"}

__all__ = [
    "AoiEstimator",
    "BufferReport",
    "Cell",
    "CellConfig",
    "Decision",
    "Estimate",
    "Estimates",
    "Indication",
    "Mode",
    "Outcome",
    "Pause",
    "Problem",
    "Queue",
    "Reception",
    "SlotGrants",
    "Sounding",
    "Transfer",
    "UeConfig",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"xapp.core.cell.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
