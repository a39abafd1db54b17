"""The `aoi-xapp` command."""

from pathlib import Path
from typing import Annotated

from xapp import commands
from xapp.commands import option
from xapp.config import Config

app = commands.new_app("Age-of-Information scheduling for a 5G uplink.")


@app.command()
def serve(
    grpc: Annotated[str, option("grpc", "HOST:PORT or unix:PATH.")] = "127.0.0.1:50051",
    http: Annotated[str, option("http", "HOST:PORT.")] = "127.0.0.1:8080",
    calibration: Annotated[Path | None, option("calibration", "SINR-to-reliability CSV.")] = None,
    log_format: Annotated[str, option("log-format", "text or json.")] = "text",
) -> None:
    """Run the scheduler until SIGTERM or Ctrl-C."""
    from xapp import service

    service.serve(
        Config.model_validate(
            {"grpc": grpc, "http": http, "calibration": calibration, "log_format": log_format}
        )
    )


def main() -> None:
    """The entry point."""
    commands.run(app)
