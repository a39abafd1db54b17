"""Reads who is connected from the AMF of Open5GS, from release 2.7.7 on.

It follows that project's `src/amf/ue-info.c`, `gnb-info.c` and `lib/metrics/prometheus`. Nothing
that the AMF sends is ever quoted in an error, as it may hold an IMSI.
"""

import contextlib
import http.client
import json
import socket
import threading
from collections.abc import Collection
from typing import Any, NamedTuple

from xapp.config.core_network import GNB_ID_BITS, CoreAddress
from xapp.config.imsis import parse_imsi

_PAGE_SIZES = (100, 10, 1)
_MOST_PAGES = 2000
_MOST_PAGE_BYTES = 2**20
_REQUEST_SECONDS = 3.0
_NCI_BITS = 36
_AUTHENTICATED = ("registered", "initial_context_setup")
_NEEDED = frozenset(
    {"items", "pager", "next", "truncated", "supi", "cm_state", "mm_state", "gnb", "gnb_id"}
    | {"ran_ue_ngap_id", "amf_ue_ngap_id", "location", "nr_cgi", "nci"}
)


class CoreError(Exception):
    """The core has given no answer that can be used."""


class Subscriber(NamedTuple):
    """A UE that is connected. Its `imsi` is None if its SUPI is of another kind."""

    gnb_id: int
    ngap_id: int
    amf_id: int | None
    imsi: int | None


class Roll(NamedTuple):
    """`doubt` says why some UEs had to be left out."""

    subscribers: list[Subscriber]
    doubt: str | None


def _trimmed(found: dict[str, Any]) -> dict[str, Any]:
    """As it is Python, it also lets the slot path have the interpreter while a page is parsed."""
    return {key: value for key, value in found.items() if key in _NEEDED}


def _at(found: Any, *path: str) -> Any:
    for key in path:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def _number(found: Any, *path: str) -> int | None:
    value = _at(found, *path)
    return value if type(value) is int and value >= 0 else None


def _imsi_of(supi: str) -> int | None:
    with contextlib.suppress(ValueError):
        return parse_imsi(supi) if supi.startswith("imsi-") else None
    return None


def _fitting(nci: int, gnb_ids: set[int]) -> set[int]:
    """The gNBs that a cell's identity may be of, where the AMF's word for that is of none.

    Before 2.8 it takes every gNB ID to have 22 bits, and OpenAirInterface's have 28. That stack
    also spills an `nr_cellid` above 255 into the last four. So only the first 22 are compared.
    """
    fewest = GNB_ID_BITS[0]
    first = nci >> _NCI_BITS - fewest
    return {each for each in gnb_ids if any(each >> bits - fewest == first for bits in GNB_ID_BITS)}


def _hang_up(connection: http.client.HTTPConnection) -> None:
    with contextlib.suppress(OSError, AttributeError):
        connection.sock.shutdown(socket.SHUT_RDWR)


class Amf:
    """Its methods block."""

    def __init__(self, address: CoreAddress) -> None:
        self._web, self._bits = address.web, address.gnb_id_bits

    def read(self, gnb_ids: Collection[int]) -> Roll:
        """The UEs that are connected, of which those of these gNBs matter."""
        found, gnbs, doubt = [], None, None
        for item in self._items("/ue-info"):
            supi, ngap_id = _at(item, "supi"), _number(item, "gnb", "ran_ue_ngap_id")
            gnb_id, nci = _number(item, "gnb", "gnb_id"), _number(item, "location", "nr_cgi", "nci")
            is_connected = _at(item, "cm_state") == "connected" and isinstance(supi, str)
            is_known = is_connected and _at(item, "mm_state") in (None, *_AUTHENTICATED)
            if not is_known or ngap_id is None or gnb_id is None:
                continue
            if nci is not None and self._bits:
                gnb_id = nci >> _NCI_BITS - self._bits
            elif nci is not None and gnb_id not in gnb_ids:
                gnbs = self._gnb_ids() if gnbs is None else gnbs
                fitting = {gnb_id} & gnbs or _fitting(nci, gnbs)
                if len(fitting) > 1:
                    doubt = "a cell's ID fits several gNBs; add ?gnb_id_bits=N to --core"
                    continue
                gnb_id = fitting.pop() if fitting else gnb_id
            amf_id = _number(item, "gnb", "amf_ue_ngap_id")
            found.append(Subscriber(gnb_id, ngap_id, amf_id, _imsi_of(supi)))
        return Roll(found, doubt)

    def _gnb_ids(self) -> set[int]:
        with contextlib.suppress(CoreError):
            found = (_number(item, "gnb_id") for item in self._items("/gnb-info"))
            return {gnb_id for gnb_id in found if gnb_id is not None}
        return set()

    def _items(self, path: str) -> list[Any]:
        """A page that does not fit the AMF's memory is `truncated`, or is just `{}` or `[]`."""
        for size in _PAGE_SIZES:
            items: list[Any] = []
            for number in range(_MOST_PAGES):
                page = self._get(f"{path}?page={number}&page_size={size}")
                if page in ({}, []) or _at(page, "pager", "truncated"):
                    break
                if not isinstance(_at(page, "items"), list):
                    raise CoreError(f"its answer to {path} has no list of items")
                items += page["items"]
                if not (_at(page, "pager", "next") and page["items"]):
                    return items
            else:
                raise CoreError(f"its answer to {path} has over {_MOST_PAGES} pages")
        raise CoreError(f"its answer to {path} is empty, as when it is out of memory")

    def _get(self, path: str) -> Any:
        connection = self._web.connection(_REQUEST_SECONDS)
        # The socket's own timeout would let an answer trickle in for ever.
        timer = threading.Timer(_REQUEST_SECONDS, _hang_up, [connection])
        timer.daemon = True
        timer.start()
        try:
            connection.request("GET", self._web.prefix + path)
            answer = connection.getresponse()
            status, body = answer.status, answer.read(_MOST_PAGE_BYTES + 1)
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or "it gave no whole answer in time"
            raise CoreError(cause) from None
        finally:
            timer.cancel()
            connection.close()
        if status == http.client.BAD_REQUEST:
            raise CoreError(
                f"it does not know {path.partition('?')[0]}; give the AMF's metrics port, of "
                "Open5GS 2.7.7 or later"
            )
        if status != http.client.OK:
            raise CoreError(f"it answered with status {status}")
        try:
            return json.loads(body, object_hook=_trimmed)
        except (ValueError, RecursionError):
            raise CoreError("its answer is no JSON, or is cut short") from None
