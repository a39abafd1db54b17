"""Names the UEs of a core that the service cannot ask. Run it every second or so.

    python name_ues.py http://127.0.0.1:8080 connections.csv

The file has a line `gnb_id,ran_ue_ngap_id,name` for each UE that is connected. Write it afresh
from your core's log or API before each run, since a gNB soon gives an ID to another UE.
"""

import csv
import json
import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

service, table = sys.argv[1:]


def call(path: str, changes: object = None) -> Any:
    """GET that path, or PATCH it."""
    request = Request(service + path, headers={"content-type": "application/json"})
    if changes:
        request.method, request.data = "PATCH", json.dumps(changes).encode()
    if token := os.environ.get("AOI_XAPP_TOKEN"):
        request.add_header("authorization", f"Bearer {token}")
    with build_opener(ProxyHandler({})).open(request, timeout=10) as answer:
        return json.load(answer)


rows = filter(None, csv.reader(Path(table).read_text().splitlines()))
names = {(int(gnb_id), int(ngap_id)): name for gnb_id, ngap_id, name in rows}
for cell in call("/v1/cells")["cells"]:
    path = f"/v1/cells/{quote(cell['cell_id'], safe='')}/ues"
    for ue in call(f"{path}?limit=20000")["ues"] if cell["state"] else ():
        ids = cell["state"]["settings"]["gnb_id"], (ue["state"] or {}).get("ran_ue_ngap_id")
        if ids in names and not ue["name"]:
            call(f"{path}/{ue['ue_id']}", {"name": names[ids]})
