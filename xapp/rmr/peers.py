"""Who may connect to the RMR ports. RMR has no authentication, so an address is all there is."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from xapp.common.errors import UserError


@dataclass(frozen=True, slots=True)
class Peers:
    """With no networks, anyone may."""

    networks: tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...] = ()

    @classmethod
    def parse(cls, text: str | None) -> Self:
        """Read addresses and networks, with commas or spaces between them."""
        if text is None:
            return cls()
        networks = []
        for entry in re.findall(r"[^\s,;]+", text) or [text]:
            try:
                networks.append(ipaddress.ip_network(entry.strip("[]"), strict=False))
            except ValueError:
                raise UserError(
                    f"--rmr-peers has {entry[:60]!r}; each must be an IP address or a network, "
                    "such as 10.0.0.7 or 10.244.0.0/16, with no port"
                ) from None
        return cls(tuple(networks))

    @property
    def has_everyone(self) -> bool:
        """Whether it keeps nobody out."""
        return not self.networks or any(each.prefixlen == 0 for each in self.networks)

    def allows(self, host: str) -> bool:
        """For the address that a connection has come from."""
        address = ipaddress.ip_address(host)
        address = getattr(address, "ipv4_mapped", None) or address
        return not self.networks or any(address in each for each in self.networks)
