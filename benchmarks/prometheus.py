"""A real Prometheus, with the configuration and the alert rules that are shipped."""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlencode

import yaml

from benchmarks.harness import call, child, free_port
from xapp.common.errors import UserError

_SHIPPED = Path(__file__).parent.parent / "deploy" / "prometheus"


@contextlib.contextmanager
def prometheus(target: str, interval: str | None = None) -> Iterator[str]:
    """One that scrapes `target`, by default as often as is shipped. Yields its address."""
    if not shutil.which("prometheus"):
        raise UserError("prometheus is not installed")
    config = yaml.safe_load((_SHIPPED / "prometheus.yml").read_text())
    if interval:
        config["global"] |= {"scrape_interval": interval, "evaluation_interval": interval}
    config["rule_files"] = [str(_SHIPPED / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [target]
    address = f"127.0.0.1:{free_port()}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yml").write_text(yaml.safe_dump(config))
        files = f"--config.file={folder}/config.yml", f"--storage.tsdb.path={folder}/data"
        with child("prometheus", f"--web.listen-address={address}", "--log.level=error", *files):
            yield address


def fired_alerts(address: str) -> dict[str, int]:
    """For how many series each alert has fired in the last day, if it was shown any UE."""

    def ask(query: str) -> dict[str, int]:
        answer = json.loads(
            call("GET", f"http://{address}/api/v1/query?{urlencode({'query': query})}")
        )
        return {
            each["metric"].get("alertname", ""): int(each["value"][1])
            for each in answer["data"]["result"]
        }

    if not ask("count(aoi_xapp_ue_aoi_seconds)"):
        raise RuntimeError("Prometheus has scraped no UE")
    return ask('count by (alertname) (max_over_time(ALERTS{alertstate="firing"}[1d]))')
