"""Exit with 0 if the service in this container is ready. It loads no part of the service."""

import contextlib
import http.client
import os
import ssl
import sys
from pathlib import Path


def _setting(name: str) -> str:
    return os.environ.get(f"AOI_XAPP_{name}") or os.environ.get(f"AOI_XAPP_DEFAULT_{name}", "")


address = _setting("HTTP")
with contextlib.suppress(OSError):  # The service's own word, as a config file may set the port.
    address = Path(_setting("ADDRESS_FILE")).read_text().strip() or address
host, _, port = address.rpartition(":")
host = {"0.0.0.0": "127.0.0.1", "[::]": "::1"}.get(host, host.strip("[]"))
# The certificate is for the service's outside name, and this connection stays in the container.
unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
unverified.check_hostname = False
unverified.verify_mode = ssl.CERT_NONE

for connection in (
    http.client.HTTPConnection(host, int(port), timeout=2),
    http.client.HTTPSConnection(host, int(port), timeout=2, context=unverified),
):
    with contextlib.suppress(OSError, http.client.HTTPException):
        connection.request("GET", "/ric/v1/health/ready")
        sys.exit(connection.getresponse().status != http.client.OK)
sys.exit("the service does not answer")
