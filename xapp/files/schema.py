"""The base of every model that is filled from a user's file or request."""

import difflib
import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from xapp.files.numbers import parse_real, parse_whole

Item = TypeVar("Item")


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return parse_whole(value) if isinstance(value, str) else value


def _real(value: Any) -> Any:
    return parse_real(value) if isinstance(value, str) else _whole(value)


def _whole_or_real(value: Any) -> Any:
    """Whatever reads as a whole number keeps that meaning, and 1.000 stays ambiguous."""
    if isinstance(value, str) and re.search(r"[.,]\d*[1-9]", value) and "," not in value:
        return parse_real(value)
    return _whole(value)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", ""), os.path.expanduser(path))  # noqa: PTH111


WHOLE = BeforeValidator(_whole)
REAL = BeforeValidator(_real)
WHOLE_OR_REAL = BeforeValidator(_whole_or_real)
LISTED = BeforeValidator(_listed)
# A relative path starts from the folder of the file that gives it.
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
OneOrMore = Annotated[list[Item], Field(min_length=1), LISTED]


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The one of `known` that `name` may be a misspelling of."""
    return next(iter(difflib.get_close_matches(name[:100].strip().lower(), list(known), n=1)), None)


def suggestion(name: str, known: Collection[str]) -> str:
    """Point to the nearest of the `known` names, or list them."""
    nearest = nearest_name(name, known)
    return f"did you mean {nearest!r}?" if nearest else f"choose from {', '.join(known)}"


def no_such_policy(name: str, known: Collection[str]) -> str:
    """The message for a policy that is not among the `known` ones."""
    return f"there is no policy {name[:40]!r}; {suggestion(name, known)}"


class Strict(BaseModel):
    """Refuses unknown keys, so that a misspelt one never passes for a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                name = str(key).encode(errors="replace").decode()  # JSON allows lone surrogates.
                context = {"key": name, "hint": suggestion(name, cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key; {hint}", context)
        return data


def explain(error: ErrorDetails) -> tuple[tuple[int | str, ...], str]:
    """Return where a validation error is, and its cause in plain words."""
    where, context, given = error["loc"], error.get("ctx", {}), error["input"]
    match error["type"]:
        case "unknown_key":
            return (*where, context["key"]), error["msg"]
        case "value_error":
            return where, str(context["error"])
        case "missing":
            return where, "this key is required"
        case "union_tag_not_found":
            return (*where, "kind"), "this key is required"
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            return (
                *where,
                "kind",
            ), f"{context['tag']!r} is unknown; {suggestion(context['tag'], kinds)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return where, "expected `key: value` lines here"
    cause = error["msg"].replace("Input should", "it must")
    if given is None:
        return where, f"it has no value; {cause}"
    return where, f"{given!r:.60} is not allowed; {cause}" if isinstance(
        given, str | int | float
    ) else cause


def _inlined(node: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    rest = {key: _inlined(value, definitions) for key, value in node.items() if key != "$ref"}
    return _inlined(definitions[node["$ref"]], definitions) | rest if "$ref" in node else rest


def json_schema(kind: Any) -> dict[str, Any]:
    """That of a model, in draft 7. It has no `$ref`, as the RIC nests such a schema in its own."""
    schema = TypeAdapter(kind).json_schema(ref_template="{model}")
    definitions = schema.pop("$defs")
    draft = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return draft | dict(_inlined(schema, definitions))
