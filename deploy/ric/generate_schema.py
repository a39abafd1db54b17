"""Write schema.json, which the RIC's onboarder checks the descriptor's `controls` against."""

import json
from pathlib import Path

from xapp.config.options import Config

SCHEMA_FILE = Path(__file__).with_name("schema.json")


def schema_text() -> str:
    """The config file's JSON schema."""
    schema = Config.model_json_schema(ref_template="#/definitions/{model}")
    schema["definitions"] = schema.pop("$defs")  # As draft 7, which the onboarder reads, has it.
    return (
        json.dumps({"$schema": "http://json-schema.org/draft-07/schema#"} | schema, indent=2) + "\n"
    )


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text())
