"""Our A1 policy type: what an instance may say, and its schema for the mediator."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field, ValidationError, WithJsonSchema

from xapp.config.overrides import CellOverrides, UeId, UeOverrides
from xapp.core.base.limits import Limits
from xapp.core.base.messages import CellConfig, UeConfig
from xapp.core.intake import checks
from xapp.files.schema import Strict, explain, json_schema

POLICY_TYPE = 20100

_Name = Annotated[str, Field(min_length=1)]
_AS_TEXT = {"type": "string", "pattern": "^(0[xX][0-9a-fA-F]{1,16}|[0-9]{1,20})$"}
_UeId = Annotated[UeId, WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 0}, _AS_TEXT]})]


class PolicyError(ValueError):
    """Why an instance is refused."""


class Scope(NamedTuple):
    """A device, a cell, or a UE in a cell."""

    device: str | None = None
    cell: str | None = None
    ue_id: int | None = None

    @property
    def subject(self) -> int | str | None:
        """The same, as a cell has it."""
        return self.device or self.ue_id


class _DeviceScope(Strict):
    """A named device, in whichever cell it is."""

    device: _Name


class _CellScope(Strict):
    """A whole cell."""

    cell: _Name


class _UeScope(_CellScope):
    """One UE of a cell."""

    ue_id: _UeId


class CellPolicy(Strict):
    """Settings for a cell."""

    scope: _CellScope
    settings: CellOverrides


class UePolicy(Strict):
    """Settings for one UE, by its ID."""

    scope: _UeScope
    settings: UeOverrides


class DevicePolicy(Strict):
    """Settings for a named device."""

    scope: _DeviceScope
    settings: UeOverrides


Policy = CellPolicy | UePolicy | DevicePolicy


def scope_of(policy: Policy) -> Scope:
    """Whom it is for."""
    return Scope(**policy.scope.model_dump())


def config_of(policy: Policy) -> CellConfig | UeConfig:
    """Its settings, for the core."""
    return policy.settings.config() if isinstance(policy, CellPolicy) else policy.settings.config(0)


def plain(policy: Policy) -> dict[str, Any]:
    """As JSON has it. Two that mean the same give the same."""
    return policy.model_dump(mode="json", exclude_none=True)


def parse_policy(payload: Any) -> Policy:
    """The scope decides which settings are allowed."""
    scope = payload.get("scope") if isinstance(payload, dict) else None
    if not isinstance(scope, dict) or ("device" in scope) == ("cell" in scope):
        raise PolicyError(
            "it must be an object with settings, and with a scope that has either device or cell"
        )
    model = DevicePolicy if "device" in scope else UePolicy if "ue_id" in scope else CellPolicy
    try:
        policy = model.model_validate(payload)
    except ValidationError as failure:
        causes = map(explain, failure.errors()[:5])
        raise PolicyError(
            "; ".join(f"{'.'.join(map(str, where))[:100]}: {cause}" for where, cause in causes)
        ) from None
    if not plain(policy)["settings"]:
        raise PolicyError("settings: it sets nothing")
    return policy


def check_policy(policy: Policy, limits: Limits) -> None:
    """Refuse what no cell would take."""
    scope = scope_of(policy)
    if scope.device:
        problem = checks.check_name(scope.device, limits)
    else:
        problem = checks.check_cell_id(scope.cell or "", limits)
    if problem := problem or checks.check_settings(config_of(policy), limits):
        raise PolicyError(problem.message)


def policy_type() -> dict[str, Any]:
    """The body with which a mediator is told of the type."""
    return {
        "name": "aoi-xapp",
        "description": "Freshness targets and other settings of a device, a UE or a cell.",
        "policy_type_id": POLICY_TYPE,
        "create_schema": json_schema(Policy) | {"type": "object"},
    }
