"""What the two command lines share."""

import io
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from xapp import __version__
from xapp.common.errors import UserError
from xapp.files.credentials import read_tokens


def option(name: str, meaning: str, **details: Any) -> Any:
    """`--some-name`, which the variable `AOI_XAPP_SOME_NAME` also sets."""
    variable = f"AOI_XAPP_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=meaning, **details)


AsJson = Annotated[bool, option("json", "Print one JSON object.")]
TokenFile = Annotated[Path | None, option("token-file", "The bearer token. Or set AOI_XAPP_TOKEN.")]
TlsCa = Annotated[Path | None, option("tls-ca", "Use TLS, and trust this CA.")]
ClientCert = Annotated[Path | None, option("client-cert", "The certificate for mutual TLS.")]
ClientKey = Annotated[Path | None, option("client-key", "Its private key.")]


def client_token(file: Path | None) -> str | None:
    """The token that a client sends. No flag takes one, as `ps` would show it."""
    return next(iter(read_tokens(file, "AOI_XAPP_TOKEN")), None)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


def new_app(meaning: str) -> typer.Typer:
    """A command with subcommands and `--version`."""
    app = typer.Typer(
        help=meaning,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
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
    if isinstance(sys.stdout, io.TextIOWrapper):  # A locale may lack a letter of a device's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="warning: %(message)s")
    warnings.showwarning = lambda message, *_, **__: logging.warning("%s", message)
    try:
        app()
    except UserError as error:
        sys.exit(f"error: {error}")
