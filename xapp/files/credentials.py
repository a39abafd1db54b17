"""Tokens and certificates. No error here ever shows a secret."""

import os
import re
import ssl
from pathlib import Path

from xapp.common.errors import UserError
from xapp.files.text import read_bytes, read_text

TOKEN_PATTERN = re.compile(r"[!-~]+")


def read_tokens(file: Path | None, variable: str) -> list[str]:
    """The tokens in a file, one per line, and the one in an environment variable."""
    tokens = []
    if file is not None:
        lines = enumerate(read_text(file).split("\n"), start=1)
        tokens = [(f"{file}, line {n}", line.strip()) for n, line in lines if line.strip()]
        if not tokens:
            raise UserError(f"{file} holds no token")
    if variable in os.environ:
        tokens.append((variable, os.environ[variable].strip()))
    for place, token in tokens:
        if not TOKEN_PATTERN.fullmatch(token):
            raise UserError(
                f"{place}: a token must be printable ASCII without spaces, and not empty"
            )
    return [token for _, token in tokens]


def without_secrets(url: str) -> str:
    """A URL with its password and its query, which can hold one too, blanked out."""
    if "://" not in url:
        return url
    return re.sub(
        r"\?.*", "?***", re.sub(r"://.*@", "://***@", url, flags=re.DOTALL), flags=re.DOTALL
    )


def load_into(
    context: ssl.SSLContext, ca: str | Path | None, key: str | Path | None, cert: str | Path | None
) -> ssl.SSLContext:
    """Give `context` the CA to trust and its own identity, as far as they are given."""
    if (cert is None) != (key is None):
        raise UserError("a certificate and its key must be given together")
    for file in filter(None, (ca, key, cert)):
        read_bytes(Path(file))
    try:
        if ca is not None:
            context.load_verify_locations(ca)
    except ssl.SSLError as error:
        raise UserError(f"{ca} holds no CA certificate in PEM form") from error
    try:
        if cert is not None:
            context.load_cert_chain(cert, key, password="")
    except ssl.SSLError as error:
        raise UserError(
            f"{cert} and {key} are not a PEM certificate and its unencrypted key"
        ) from error
    return context


def client_context(
    ca: str | Path | None, key: str | Path | None, cert: str | Path | None
) -> ssl.SSLContext:
    """A client's TLS settings."""
    return load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ca, key, cert)
