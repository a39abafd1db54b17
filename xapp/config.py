"""The service's settings, as the config file and the command line give them."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from xapp.core.limits import Limits
from xapp.files.schema import REAL, WHOLE, Strict

Count = Annotated[int, Field(ge=1, le=2**31 - 1), WHOLE]
Seconds = Annotated[float, Field(gt=0, le=1e9), REAL]

_cell_limits: dict[str, Any] = {limit.name: (Count, limit.default) for limit in fields(Limits)}


class ServiceLimits(create_model("CellLimits", __base__=Strict, **_cell_limits)):  # type: ignore[misc]
    """The limits of each cell, and those of the process."""

    max_cells: Count = 1024
    max_streams: Count = 1024
    max_message_bytes: Count = 4 * 2**20
    max_ues_in_metrics: Count = 10_000

    def of_cell(self) -> Limits:
        """The part that a cell enforces."""
        return Limits(**{name: getattr(self, name) for name in _cell_limits})


class Config(Strict):
    """Everything that `aoi-xapp serve` can be told."""

    grpc: str = "127.0.0.1:50051"
    http: str = "127.0.0.1:8080"
    calibration: Path | None = None
    ue_idle_seconds: Seconds = 60.0
    cell_idle_seconds: Seconds = 300.0
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"
    limits: ServiceLimits = ServiceLimits()
