"""Write schema.json, which the RIC's onboarder checks the descriptor's `controls` against."""

import json
from pathlib import Path
from typing import Any

from xapp.config.options import Config

SCHEMA_FILE = Path(__file__).with_name("schema.json")


def _inlined(node: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    rest = {key: _inlined(value, definitions) for key, value in node.items() if key != "$ref"}
    return _inlined(definitions[node["$ref"]], definitions) | rest if "$ref" in node else rest


def schema_text() -> str:
    """The config file's JSON schema. It has no `$ref`, as the onboarder nests it in its own."""
    schema = Config.model_json_schema(ref_template="{model}")
    definitions = schema.pop("$defs")
    draft = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return json.dumps(draft | _inlined(schema, definitions), indent=2) + "\n"


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text())
