"""Keeps the xApp registered with an O-RAN SC RIC's application manager."""

import contextlib
import http.client
import json
import logging
import os
import re
import socket
import threading
from importlib.metadata import version
from typing import Any

from xapp.common import logs
from xapp.common.addresses import Address, WebAddress
from xapp.config.a1_policies import POLICY_TYPE
from xapp.config.options import Config
from xapp.host.telemetry import Telemetry

NAME = "aoi-xapp"

# The manager passes these on to the routing manager, which makes our routes from them.
MESSAGES = {
    "name": "rmrdata",
    "rxMessages": ["A1_POLICY_REQ", "RIC_HEALTH_CHECK_REQ"],
    "txMessages": ["A1_POLICY_RESP", "A1_POLICY_QUERY", "RIC_HEALTH_CHECK_RESP"],
    "policies": [POLICY_TYPE],
}

_CHART_SERVICE = re.compile(r"service-(?P<namespace>[\w-]+)-(?P<name>[\w-]+)-rmr\.(?P=namespace)")
_TIMEOUT_SECONDS = 3.0
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30.0
_CHECK_SECONDS = 5.0
_MOST_ANSWER_BYTES = 2**20


def descriptor(config: Config) -> dict[str, Any]:
    """The xApp's descriptor as it is in force, without secrets."""
    controls = config.model_dump(mode="json", exclude_none=True)
    described = {"name": NAME, "version": version(NAME), "controls": controls}
    return described | ({"messaging": {"ports": [MESSAGES]}} if config.has_rmr else {})


def _identity(listening: Address) -> tuple[str, str]:
    """The xApp's name, and its host for HTTP. In the RIC's chart, that is a Service."""
    if chart := _CHART_SERVICE.fullmatch(os.environ.get("RMR_SRC_ID", "")):
        namespace, name = chart["namespace"], chart["name"]
        return name, f"service-{namespace}-{name}-http.{namespace}"
    return NAME, socket.gethostname() if listening.is_wildcard else listening.host


def instance_name(listening: Address) -> str:
    """The name by which the platform knows this xApp."""
    return _identity(listening)[0]


class Registration:
    """It works in a thread of its own, so that no manager can hold up a slot or a stop."""

    def __init__(
        self, url: str, config: Config, listening: Address, rmr_name: str, telemetry: Telemetry
    ) -> None:
        self._manager = WebAddress.parse(url, "--appmgr")
        self._name, http_host = _identity(listening)
        # The manager makes the name of the RMR Service from the instance's, so the two are one.
        self._names = {"appName": self._name, "appInstanceName": self._name}
        self._request = json.dumps(
            self._names
            | {
                "appVersion": version(NAME),
                "httpEndpoint": str(Address(http_host, listening.port)),
                "rmrEndpoint": rmr_name,
                "config": json.dumps(descriptor(config)),
            }
        )
        self._is_registered = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="registration", daemon=True)
        gauge = telemetry.gauge("registered", "1 while the RIC's application manager knows us.")
        gauge.set_function(lambda: self._is_registered)

    def start(self) -> None:
        """Register, and again whenever the manager has forgotten."""
        self._thread.start()

    def stop(self) -> None:
        """Deregister. It blocks, for a few seconds at most."""
        self._stopping.set()
        self._thread.join(_TIMEOUT_SECONDS)

    def _run(self) -> None:
        pause, retry = 0.0, _FIRST_RETRY_SECONDS
        while not self._stopping.wait(pause):
            if self._is_registered and self._is_forgotten():
                self._is_registered = False
            if not self._is_registered:
                self._is_registered = self._post("register", self._request, "registered")
            if self._is_registered:
                pause, retry = _CHECK_SECONDS, _FIRST_RETRY_SECONDS
            else:
                pause, retry = retry, min(2 * retry, _LAST_RETRY_SECONDS)
        if self._is_registered:
            self._post("deregister", json.dumps(self._names), "deregistered")

    def _is_forgotten(self) -> bool:
        """That follows its restart, or an old pod's goodbye in a rolling update."""
        with contextlib.suppress(
            OSError, http.client.HTTPException, ValueError, TypeError, KeyError
        ):
            status, body = self._call("GET", "xapps")
            if status == http.client.OK:
                return all(xapp["name"] != self._name for xapp in json.loads(body) or ())
        return False

    def _post(self, route: str, body: str, event: str) -> bool:
        try:
            status, _ = self._call("POST", route, body)
            cause = "" if 200 <= status < 300 else f"it answered with status {status}"
        except (OSError, http.client.HTTPException) as error:
            cause = str(getattr(error, "strerror", None) or repr(error))[:200]
        if cause:
            logs.event(f"not_{event}", logging.WARNING, appmgr=self._manager, cause=cause)
        else:
            logs.event(event, appmgr=self._manager, xapp=self._name)
        return not cause

    def _call(self, method: str, route: str, body: str | None = None) -> tuple[int, bytes]:
        path = f"{self._manager.prefix.removesuffix('/ric/v1')}/ric/v1/{route}"
        with contextlib.closing(self._manager.connection(_TIMEOUT_SECONDS)) as connection:
            connection.request(method, path, body, {"content-type": "application/json"})
            answer = connection.getresponse()
            return answer.status, answer.read(_MOST_ANSWER_BYTES)
