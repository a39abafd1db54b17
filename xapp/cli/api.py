"""Calls the management API of a running service."""

import http.client
import json
import ssl
from typing import Any

from xapp.common.addresses import WebAddress
from xapp.common.errors import UserError
from xapp.common.terminal import printable

_TIMEOUT_SECONDS = 10.0


class NotFoundError(UserError):
    """The service has no such thing, or is too old to have such a route."""


class Api:
    """One connection."""

    def __init__(self, location: str, token: str | None, tls: ssl.SSLContext | None) -> None:
        self._address = WebAddress.parse(location, "--http")
        self._headers = {"authorization": f"Bearer {token}"} if token else {}
        self._connection = self._address.connection(_TIMEOUT_SECONDS, tls)

    def read(self, path: str, key: str) -> dict[str, Any]:
        """The answer, which must have that key."""
        return self._call("GET", path, key)

    def override(self, path: str, **settings: object) -> None:
        """Change the settings of a cell, a UE or a device."""
        self._call("PATCH", path, "overrides", json.dumps(settings))

    def _call(self, method: str, path: str, key: str, body: str | None = None) -> dict[str, Any]:
        headers = self._headers | ({"content-type": "application/json"} if body else {})
        try:
            self._connection.request(method, self._address.prefix + path, body, headers)
            response = self._connection.getresponse()
            if response.getheader("content-type") != "application/json":
                raise UserError(
                    f"{self._address} does not answer as aoi-xapp's --http does, but with status "
                    f"{response.status}; behind a proxy, give the URL with its path"
                )
            answer: dict[str, Any] = json.loads(response.read())
            if response.status == http.client.OK:
                return answer | {key: answer[key]}
            cause = printable(str(answer["detail"]))
            cause += f"; it may be too old to have {key}" * (cause == "Not Found")
            kind = NotFoundError if response.status == http.client.NOT_FOUND else UserError
            raise kind(f"the service at {self._address} refused: {cause}")
        except OSError as error:
            cause = str(error.strerror or error)
            raise UserError(f"cannot reach the service at {self._address}: {cause}") from error
        except (http.client.HTTPException, ValueError, KeyError, TypeError) as error:
            raise UserError(f"{self._address} does not answer as aoi-xapp's --http does") from error

    def items(self, path: str, key: str) -> list[dict[str, Any]]:
        """A list in it. A cell that has just gone, or a route that is too new, gives none."""
        try:
            return list(self.read(path, key)[key])
        except NotFoundError:
            return []
