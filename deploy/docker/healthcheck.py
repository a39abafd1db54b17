"""Exit with 0 if the service in this container is ready. It loads no part of the service."""

import contextlib
import http.client
import os
import ssl
import sys
from pathlib import Path

try:
    file = os.environ.get("AOI_XAPP_ADDRESS_FILE") or os.environ["AOI_XAPP_DEFAULT_ADDRESS_FILE"]
    address = Path(file).read_text().strip()
except OSError:  # The disk may have been full.
    address = os.environ.get("AOI_XAPP_HTTP") or os.environ["AOI_XAPP_DEFAULT_HTTP"]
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
