"""The service's settings, as the config file and the command line give them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    create_model,
    field_serializer,
    field_validator,
    model_validator,
)

from xapp.common.errors import UserError
from xapp.config.imsis import hiding_imsis
from xapp.config.overrides import CellOverrides, Count, UeId, UeOverrides
from xapp.core.base.limits import MAX_MESSAGE_BYTES, Limits
from xapp.files.credentials import without_secrets
from xapp.files.schema import REAL, FilePath, Strict, explain
from xapp.files.yaml_file import load_yaml

Seconds = Annotated[float, Field(gt=0, le=1e9), REAL]
RntiBase = Literal["hex", "decimal"]

_DEFAULT_PREFIX = "AOI_XAPP_DEFAULT_"
_CELL_OPTIONS = ("policy", "mode")  # These stand for keys of `defaults`.
_NOT_MEANT_AS_A_FILE = re.compile(
    r":?(in[-_ ]?)?mem(ory)?:?|none|null|off|false|sqlite3?|dbaas|[\w.:@-]+:\d+(/\d+)?"
    r"|rediss?(\+sentinel)?((:|//).*)?|(dbaas|unix|sqlite3?|file):.*",
    re.IGNORECASE,
)

_cell_limits: dict[str, Any] = {limit.name: (Count, limit.default) for limit in fields(Limits)}


class ServiceLimits(create_model("CellLimits", __base__=Strict, **_cell_limits)):  # type: ignore[misc]
    """The limits of each cell, and those of the process."""

    max_cells: Count = 1024
    max_streams: Count = 1024
    max_message_bytes: Count = MAX_MESSAGE_BYTES
    max_items_per_list: Count = 32_768
    max_http_body_bytes: Count = 64 * 2**10
    max_overrides: Count = 100_000
    max_a1_policies: Count = 10_000
    max_rmr_frame_bytes: Count = 2**20
    max_rmr_connections: Count = 64
    max_missing_devices: Count = 10_000
    max_incidents: Count = 10_000
    max_reported_devices: Count = 10_000
    max_ues_in_metrics: Count = 10_000

    def of_cell(self) -> Limits:
        """The part that a cell enforces."""
        return Limits(**{name: getattr(self, name) for name in _cell_limits})


class Device(UeOverrides):
    """Settings for a named device, and the IMSI by which the core's answer names it."""

    imsi: str | None = Field(default=None, exclude=True, repr=False)


class ListedUe(Device):
    """Settings for one UE, by its ID, by its device's name, or both."""

    ue_id: UeId | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _check_identity(self) -> Self:
        if self.ue_id is None and not self.name:
            raise ValueError("it needs a ue_id or a name")
        return self


class Defaults(CellOverrides):
    """Settings for every cell and every UE."""

    ue: UeOverrides = UeOverrides()


class ListedCell(CellOverrides):
    """Settings for one cell and its UEs, which are listed here, in a CSV file, or both."""

    ues: list[ListedUe] = []
    ues_csv: FilePath | None = None
    rnti_base: RntiBase | None = None


class Config(Strict):
    """Everything that `aoi-xapp serve` can be told. It holds no token."""

    grpc: str = "127.0.0.1:50051"
    http: str = "127.0.0.1:8080"
    http_prefix: str = ""
    address_file: FilePath | None = None
    appmgr: str | None = None
    core: str | None = None
    rmr: str | None = None
    rmr_peers: str | None = None
    a1_sync_seconds: Seconds = 5.0
    socket: FilePath | None = None
    socket_mode: str = "660"
    state: Annotated[str, Field(min_length=1)] = "aoi-xapp.db"
    calibration: FilePath | None = None
    record: FilePath | None = None
    record_max_mib: Annotated[float, Field(ge=0.1, le=1e9), REAL] = 1024.0
    record_rotate: bool = False
    ue_idle_seconds: Seconds = 60.0
    cell_idle_seconds: Seconds = 300.0
    history_days: Annotated[float, Field(gt=0, le=36_500), REAL] = 30.0
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"

    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    tls_client_ca: FilePath | None = None
    gnb_token_file: FilePath | None = None
    admin_token_file: FilePath | None = None
    viewer_token_file: FilePath | None = None
    public_metrics: bool = False
    insecure: bool = False

    limits: ServiceLimits = ServiceLimits()
    defaults: Defaults = Defaults()
    cells: dict[str, ListedCell] = {}
    devices: dict[str, Device] = {}
    ues_csv: FilePath | None = None

    _source: str = "the configuration"
    _has_file_settings: bool = False

    @property
    def source(self) -> str:
        """The file that this came from, for messages."""
        return self._source

    @property
    def has_file_settings(self) -> bool:
        """Whether that file sets anything."""
        return self._has_file_settings

    @property
    def has_rmr(self) -> bool:
        """A RIC's routing manager stalls on an xApp that has registered and does not listen."""
        return bool(self.rmr or self.appmgr)

    @field_validator("rmr_peers", mode="before")
    @classmethod
    def _join_peers(cls, peers: object) -> object:
        return ",".join(map(str, peers)) if isinstance(peers, list) else peers

    @field_validator("socket_mode")
    @classmethod
    def _check_mode(cls, mode: str) -> str:
        if not re.fullmatch("(0o?)?[0-7]{3}", mode):
            raise ValueError(f"{mode[:20]!r} is not a file mode; write it in octal, such as 660")
        return mode

    @field_validator("http_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", prefix, re.ASCII):
            raise ValueError(f"{prefix[:40]!r} is not a path such as /aoi")
        return prefix.rstrip("/")

    @field_validator("state")
    @classmethod
    def _locate_state(cls, state: str, info: Any) -> str:
        if state == "memory" or "://" in state:
            return state
        path = Path((info.context or {}).get("folder", ""), state)
        if _NOT_MEANT_AS_A_FILE.fullmatch(state.strip()) and not path.exists():
            raise ValueError(
                "this would make a file of that name; write memory, a URL such as "
                "redis://HOST:6379, or ./NAME if a file is meant"
            )
        return "./memory" if str(path) == "memory" else str(path)

    @field_serializer("state")
    def _hide_password(self, state: str) -> str:
        return without_secrets(state)


def load_config(
    path: Path | None, options: Mapping[str, Any], environment: Mapping[str, str] | None = None
) -> Config:
    """Read the file, which may be an xApp descriptor, and let the options that are set win.

    The file in turn wins over the `environment`'s defaults, which are for an image to set.
    """
    with hiding_imsis():
        config = Config() if path is None else load_yaml(path, Config, section="controls")
    config._source, config._has_file_settings = str(path), bool(config.model_fields_set)
    given = {name: value for name, value in options.items() if value is not None}
    of_cells = {name: given.pop(name) for name in _CELL_OPTIONS if name in given}
    defaults = {
        name: value
        for variable, value in (environment or {}).items()
        if variable.startswith(_DEFAULT_PREFIX) and value
        if (name := variable.removeprefix(_DEFAULT_PREFIX).lower()) not in config.model_fields_set
    }
    of_cells = _checked(CellOverrides, of_cells, _as_flag)
    return config.model_copy(
        update=_checked(Config, defaults, lambda name: _DEFAULT_PREFIX + name.upper())
        | _checked(Config, given, _as_flag)
        | {"defaults": config.defaults.model_copy(update=of_cells)}
    )


def _as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _checked(
    model: type[Strict], values: Mapping[str, Any], spelling: Callable[[str], str]
) -> dict[str, Any]:
    try:
        checked = model.model_validate(values)
    except ValidationError as failure:
        where, cause = explain(failure.errors()[0])
        raise UserError(f"{spelling(str(where[0]))}: {cause}") from failure
    return {name: getattr(checked, name) for name in values}
