"""Where the core network answers who a UE is."""

from dataclasses import dataclass

from xapp.common.addresses import WebAddress
from xapp.common.errors import UserError

GNB_ID_BITS = range(22, 33)  # TS 38.413, 9.3.1.6

_SCHEMES = {"open5gs": "http", "open5gs+https": "https"}


@dataclass(frozen=True, slots=True)
class CoreAddress:
    """`gnb_id_bits` is how much of a cell's identity is its gNB's, if the operator has said."""

    web: WebAddress
    gnb_id_bits: int | None

    @classmethod
    def parse(cls, url: str) -> "CoreAddress":
        """Read the value of `--core`."""
        scheme, _, rest = url.strip().partition("://")
        place, _, query = rest.partition("?")
        key, _, bits = query.partition("=")
        usage = (
            "--core must be open5gs://HOST:PORT, with the AMF's metrics port and no password; for "
            "another core, name UEs over the API"
        )
        if (
            scheme.lower() not in _SCHEMES
            or not place.partition("/")[0].rpartition(":")[2].isdigit()
        ):
            raise UserError(usage)
        if query and not (key == "gnb_id_bits" and bits in map(str, GNB_ID_BITS)):
            raise UserError("--core takes only ?gnb_id_bits=N, with N from 22 to 32")
        try:
            web = WebAddress.parse(f"{_SCHEMES[scheme.lower()]}://{place}", "--core")
        except UserError:
            raise UserError(usage) from None
        return cls(web, int(bits) if query else None)
