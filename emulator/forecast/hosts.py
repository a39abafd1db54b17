"""The hosts of a capture, and which of them are likely to be devices."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from emulator.forecast.captures.addresses import ip_of, is_one_host
from emulator.forecast.captures.headers import Kind
from emulator.forecast.captures.recording import Flow

_LEAST_PACKETS = 3


@dataclass
class Host:
    """What one address sent. `why` is the reason for which it is taken for a device, or is not."""

    address: str
    packets: int = 0
    bytes: int = 0
    peers: set[str] = field(default_factory=set)
    is_likely: bool = False
    why: str = "it sends next to nothing, or only what every host does"


def _sender(flow: Flow, without_ip: set[str]) -> str:
    """A device that speaks plain layer 2 is known by its MAC address, for its IP packets too."""
    return flow.source[-1] if flow.source[-1] in without_ip else flow.source[0]


def _hosts_and_pairs(
    flows: list[Flow],
) -> tuple[dict[str, Host], dict[tuple[str, str], list[Flow]]]:
    flows = [flow for flow in flows if flow.source and is_one_host(flow.source[0])]
    without_ip = {f.source[0] for f in flows if f.kind != Kind.UPKEEP and not ip_of(f.source[0])}
    hosts: dict[str, Host] = {}
    pairs: dict[tuple[str, str], list[Flow]] = defaultdict(list)
    for flow in flows:
        if flow.kind == Kind.UPKEEP and not (ip_of(flow.source[0]) or flow.source[0] in without_ip):
            continue
        sender, ends = _sender(flow, without_ip), flow.destination or ("",)
        receiver = ends[-1] if ends[-1] in without_ip else ends[0]
        host = hosts.setdefault(sender, Host(sender))
        host.packets, host.bytes = host.packets + flow.packets, host.bytes + flow.bytes
        if flow.kind != Kind.UPKEEP and sender != receiver:
            pairs[sender, receiver].append(flow)
    for (sender, receiver), sent in pairs.items():
        if _packets(sent) >= _LEAST_PACKETS and is_one_host(receiver):
            hosts[sender].peers.add(receiver)
            hosts.setdefault(receiver, Host(receiver)).peers.add(sender)
    return hosts, pairs


def _packets(flows: Iterable[Flow], kind: Kind | None = None) -> int:
    return sum(flow.packets for flow in flows if kind in (None, flow.kind))


def _is_public(address: str) -> bool:
    return (found := ip_of(address)) is not None and found.is_global


def _verdict(host: Host, peer: Host | None, sent: list[Flow], got: list[Flow]) -> tuple[bool, str]:
    """Whether `host` is the device of the two, and why."""
    if peer is None:
        return True, "it sends to a group, or to a host that is not seen"
    if lead := _is_public(peer.address) - _is_public(host.address):
        return lead > 0, "it is local, and its peer is not" if lead > 0 else "it is on the internet"
    if lead := _packets(sent, Kind.FROM_DEVICE) - _packets(sent, Kind.TO_DEVICE):
        return lead > 0, f"its ports are a {'device' if lead > 0 else 'server'}'s"
    if lead := len(peer.peers) - len(host.peers):
        return lead > 0, "its peer serves more hosts" if lead > 0 else "it serves several hosts"
    if lead := sum(flow.bytes for flow in sent) - sum(flow.bytes for flow in got):
        return lead > 0, f"it sends {'more' if lead > 0 else 'less'} than it gets"
    answers = sent[0].number > got[0].number
    return answers, "it answers" if answers else "it asks"


def survey(flows: list[Flow]) -> list[Host]:
    """The hosts, the likely ones first. Each is judged by where most of its packets go."""
    hosts, pairs = _hosts_and_pairs(flows)
    verdicts: dict[str, Counter[tuple[bool, str]]] = defaultdict(Counter)
    for (sender, receiver), sent in pairs.items():
        got = pairs.get((receiver, sender), [])
        verdict = _verdict(hosts[sender], hosts.get(receiver), sent, got)
        verdicts[sender][verdict] += _packets(sent)
    for address, counts in verdicts.items():
        if counts.total() >= _LEAST_PACKETS:
            hosts[address].is_likely, hosts[address].why = counts.most_common(1)[0][0]
    return sorted(hosts.values(), key=lambda host: (not host.is_likely, _in_order(host.address)))


def _in_order(address: str) -> tuple[int, int, str]:
    found = ip_of(address)
    return (found.version, int(found), "") if found else (0, 0, address)
