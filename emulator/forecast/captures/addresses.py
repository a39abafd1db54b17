"""One spelling for each host's address."""

import contextlib
import ipaddress
import re

from xapp.files.text import as_typed

_MAC = re.compile(
    r"[0-9a-f]{2}([:-]?)(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}|(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}"
)
_MAC_BYTES = 6
_LONGEST_NAME = 80
# How Wireshark names the groups that it knows.
_GROUP_NAME = re.compile(r"broadcast|multicast|mcast|spanning-tree|pn-mc")


def printable(text: str) -> str:
    """A name from a user's file, which can neither steer a terminal nor fill it."""
    return "".join(c if c.isprintable() else "?" for c in as_typed(text.strip())[:_LONGEST_NAME])


def ip_of(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for any other kind of address."""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(text.strip("[]").partition("%")[0])
    return None


def spelt(address: bytes | str) -> str:
    """An IP or MAC address as tshark prints it. Any other text is a host's name."""
    if isinstance(address, bytes):
        is_ip = len(address) not in (0, _MAC_BYTES)
        return str(ipaddress.ip_address(address)) if is_ip else address.hex(":")
    text = printable(address)
    if _MAC.fullmatch(text.lower()):
        return bytes.fromhex(re.sub("[:.-]", "", text)).hex(":")
    return str(ip_of(text) or text)


def is_one_host(address: str) -> bool:
    """Whether it is neither missing nor that of a group."""
    if found := ip_of(address):
        return not (found.is_multicast or found.is_unspecified or address == "255.255.255.255")
    if _MAC.fullmatch(address):
        return not int(address[:2], 16) & 1
    return bool(address) and not _GROUP_NAME.search(address.lower())
