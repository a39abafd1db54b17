"""What the two command lines share."""

import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer

from xapp.errors import UserError


def option(name: str, meaning: str, **details: Any) -> Any:
    """`--some-name`, which the variable `AOI_XAPP_SOME_NAME` also sets."""
    variable = f"AOI_XAPP_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=meaning, **details)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(version("aoi-xapp"))
        raise typer.Exit


def new_app(meaning: str) -> typer.Typer:
    """A command with subcommands and `--version`."""
    app = typer.Typer(
        help=meaning,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    flag = typer.Option(
        "--version", help="Print the version.", callback=_print_version, is_eager=True
    )

    @app.callback()
    def _options(_: Annotated[bool, flag] = False) -> None:
        pass

    return app


def run(app: typer.Typer) -> None:
    """Run a command, and print a user's mistake without a traceback."""
    # gRPC's core writes unstructured lines of its own, even for errors that are handled.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    logging.basicConfig(format="warning: %(message)s")
    try:
        app()
    except UserError as error:
        sys.exit(f"error: {error}")
