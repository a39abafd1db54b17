"""A gNB and its core on one host, and each UE on a host of its own."""

import contextlib
import re
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.namespaces import Namespace
from benchmarks.oai.air import Air
from benchmarks.oai.programs import is_listening, linked_ue, new_host, program, roomy, wait_for
from benchmarks.oai.site import core
from benchmarks.oai.testbed import Tree
from benchmarks.oai.traffic import Flow

SAMPLE = "ci-scripts/conf_files/gnb.sa.band78.106prb.rfsim.conf"

_CARRIER = ("-r", "106", "--numerology", "1", "-C", "3319680000")  # That of the sample.
_TUNNEL = "oaitun_ue1"
_GRANTS = re.compile(r"UE RNTI \w+ CU-UE-ID (\d+) .*?ulsch_rounds ([\d/]+)", re.S)

NewFlow = Callable[[socket.socket, socket.socket], Flow]


def in_our_core(config: str) -> str:
    """The sample, with the PLMN and the AMF of the trial."""
    config = re.sub(r"\bmcc *= *\d+", f"mcc = {int(core.MCC)}", config)
    config = re.sub(r"\bmnc *= *\d+", f"mnc = {int(core.MNC)}", config)
    return re.sub(r'(amf_ip_address[^"]*")[^"]*', rf"\g<1>{core.AMF_HOST}", config)


def grants_by_ngap_id(log: str) -> dict[int, int]:
    """By the gNB's latest counts, with retransmissions."""
    found = _GRANTS.findall(log[-20_000:])
    return {int(ngap_id): sum(map(int, rounds.split("/"))) for ngap_id, rounds in found}


@dataclass
class Network:
    """`look` is called now and then while a UE attaches."""

    tree: Tree
    folder: Path
    host: Namespace
    air: Air
    look: Callable[[], None] = lambda: None
    flows: list[Flow] = field(default_factory=list)
    _started: int = 0

    def run_until(self, slot: int) -> None:
        """Let the air's clock run."""
        while self.air.slot < slot:
            self.air.step(self._send, self._receive)

    def run_freely(self, seconds: float) -> None:
        """The same, while a UE is not yet in step."""
        for _ in range(4):
            self.air.run_freely(seconds / 4, self._exchange)
            self.look()

    def grants(self) -> dict[int, int]:
        """See `grants_by_ngap_id`."""
        return grants_by_ngap_id((self.folder / "gnb.log").read_text(errors="replace"))

    @contextlib.contextmanager
    def ue(self, imsi: str, new_flow: NewFlow) -> Iterator[Flow]:
        """Start one, and wait for its PDU session. At the end it is killed, with no goodbye."""
        self._started += 1
        config, log = (self.folder / f"ue-{self._started}.{end}" for end in ("conf", "log"))
        config.write_text(
            f'uicc0 = {{ imsi = "{imsi}"; key = "{core.KEY}"; opc = "{core.OPC}";\n'
            f'  pdu_sessions = ({{ id = 1; dnn = "{core.DNN}"; nssai_sst = 1; }}); }};\n'
        )
        command = [str(self.tree.build / "nr-uesoftmodem"), "-O", config.name, "--rfsim", *_CARRIER]
        with contextlib.ExitStack() as stack:
            keep = stack.enter_context
            host = keep(new_host())
            self.air.links.append(link := keep(linked_ue(host, self.host, command, log)))
            stack.callback(self.air.links.remove, link)

            def address() -> str:
                shown = host.run("ip", "-4", "-brief", "address", "show", "up")
                return "".join(re.findall(rf"{_TUNNEL} +\w+ +([\d.]+)", shown))

            wait_for("the UE got no address", log, lambda: bool(address()), self.run_freely)
            receiver = keep(roomy(self.host.socket(socket.SOCK_DGRAM)))
            receiver.bind((core.GATEWAY, 0))
            sender = keep(host.socket(socket.SOCK_DGRAM))
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, _TUNNEL.encode())
            sender.bind((address(), 0))
            sender.connect(receiver.getsockname())
            self.flows.append(flow := new_flow(sender, receiver))
            stack.callback(self.flows.remove, flow)
            yield flow

    def _exchange(self, slot: int) -> None:
        self._send(slot)
        self._receive(slot)

    def _send(self, slot: int) -> None:
        for flow in self.flows:
            flow.send(slot)

    def _receive(self, slot: int) -> None:
        for flow in self.flows:
            flow.receive(slot)


@contextlib.contextmanager
def gnb(
    tree: Tree, host: Namespace, folder: Path, variables: Mapping[str, str], options: Sequence[str]
) -> Iterator[None]:
    """Start it, and wait until the core has taken it."""
    (folder / "gnb.conf").write_text(in_our_core(tree.config))
    command = [str(tree.build / "nr-softmodem"), "-O", "gnb.conf", "--rfsim"]
    # A line of its NGAP log reads a message that another thread may have freed, and then crashes.
    command += ["--log_config.ngap_log_level", "warn"]
    log = folder / "gnb.log"
    with program(host, [*command, *options], log, variables):
        wait_for("the gNB did not start", log, lambda: is_listening(host))
        amf_log = folder / "core" / "amf.log"
        wait_for(
            "the gNB found no AMF", log, lambda: "Number of gNBs is now 1" in amf_log.read_text()
        )
        yield
