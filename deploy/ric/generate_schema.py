"""Write schema.json, which the RIC's onboarder checks the descriptor's `controls` against."""

import json
from pathlib import Path

from xapp.config.options import Config
from xapp.files.schema import json_schema

SCHEMA_FILE = Path(__file__).with_name("schema.json")


def schema_text() -> str:
    """The config file's JSON schema."""
    return json.dumps(json_schema(Config), indent=2) + "\n"


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text())
