"""What the live page's views rest on, through a real server."""

import numpy as np
import pytest

from tests.support import eventually, http, run_json
from xapp import Indication, Reception, UeConfig
from xapp.rpc import Client


def get(service, path, **query):
    return http(service, "GET", path, params=query).raise_for_status().json()


def stop(service, cell_id, count, silent, detach=()):
    """All but the `silent` send every 20 ms, and only the first has a name."""
    ues = [UeConfig(ue_id=n, max_age_ms=45, packet_rate=1) for n in range(1, count)]
    with Client(service.grpc) as gnb:
        gnb.schedule(Indication(cell_id, 0, attach=[UeConfig(ue_id=0, name=cell_id), *ues]))
        for slot in range(20, 400, 20):
            blocks = [Reception(n, slot - 1, slot) for n in range(count) if n not in silent]
            gnb.schedule(Indication(cell_id, slot, receptions=blocks, capacity=[0]))
        gnb.schedule(Indication(cell_id, 400, detach=list(detach)))


def test_a_crowd_in_one_cell_does_not_hide_the_trouble_in_another(service, cell_id):
    crowded, other = f"{cell_id}-a", f"{cell_id}-b"
    stop(service, crowded, 40, range(1, 31), detach=[0])
    stop(service, other, 5, [3])
    listed = get(service, "/v1/attention", limit=10_000)
    tallies = {each.pop("cell_id"): each for each in listed["cells"]}
    assert tallies[crowded] == {"is_gone": False, "missing": 1, "late": 30, "missed": 0}
    assert listed["total"] == len(listed["ues"])
    ours = [(ue["cell_id"], ue["ue_id"]) for ue in listed["ues"] if cell_id in ue["cell_id"]]
    assert ours[:4] == [(crowded, 0), (other, 3), (crowded, 1), (crowded, 2)]
    (second,) = get(service, "/v1/attention", cell=crowded, offset=1, limit=1)["ues"]
    assert (second["ue_id"], second["silence_seconds"] > 0) == (1, True)
    hit = eventually(lambda: get(service, "/v1/incidents", cell=crowded, ue="0x1e")["incidents"])
    assert [each["ue_id"] for each in hit] == [30]


def test_a_missed_deadline_needs_attention_and_its_distribution_shows_it(service, cell_id):
    changes = "--mode=watch", "--slots=4000", "--set=warm_up_slots=0", f"--cell-id={cell_id}"
    run_json("ocudu-deadlines", *changes, "--target", service.grpc)
    listed = get(service, "/v1/attention", cell=cell_id)
    assert (listed["total"], listed["cells"][0]["missed"]) == (6, 6)
    ue, path = listed["ues"][0], f"/v1/cells/{cell_id}/ues"
    delays = get(service, f"{path}/{ue['ue_id']}/delays")
    edges, longer = delays["edges_seconds"], np.array(delays["longer"])
    assert (longer[0], longer[-1], delays["updates"]) == (1, 0, ue["state"]["delay_updates"])
    assert all(delays["least_longer"] <= longer)
    assert all(longer <= delays["most_longer"])
    assert np.interp(ue["state"]["delay_p50_seconds"], edges, longer) == pytest.approx(0.5)
    assert http(service, "GET", f"{path}/7/delays").status_code == 404
