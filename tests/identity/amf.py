"""An AMF that answers as the source of Open5GS has it, and can be made to misbehave."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


def imsi(number):
    return f"00101{7_654_000 + number:010}"


def ue(number, ngap_id, amf_id=1, gnb_id=411, bits=22, **more):
    """As 2.7.7 has it, which takes every gNB ID to have 22 bits."""
    nci = gnb_id << 36 - bits | 1
    gnb = {"ran_ue_ngap_id": ngap_id, "amf_ue_ngap_id": amf_id, "gnb_id": nci >> 14}
    found = {"supi": f"imsi-{imsi(number)}", "cm_state": "connected", "gnb": gnb}
    return found | {"location": {"nr_cgi": {"nci": nci}}} | more


class Amf:
    """`fault` is a status and a body, or "hang". Pages of over `room` UEs do not fit its buffer."""

    def __init__(self):
        self.ues, self.gnbs, self.fault, self.room, self.asked = [], [411], None, 100, 0
        self._is_over = threading.Event()
        amf = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if amf.fault == "hang":
                    amf._is_over.wait()
                    return
                status, body = amf.fault or amf._answer(urlsplit(self.path))
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body.encode())
                amf.asked += 1

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"open5gs://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def _answer(self, url):
        lists = {"/ue-info": self.ues, "/gnb-info": [{"gnb_id": each} for each in self.gnbs]}
        if url.path not in lists:
            return 400, "Bad Request\n"
        query = {name: int(value) for name, (value,) in parse_qs(url.query).items()}
        page, size = query.get("page", 0), min(query.get("page_size") or 100, 100)
        items = lists[url.path][page * size :][:size]
        pager = {"page": page, "page_size": size, "count": len(items)}
        if (page + 1) * size < len(lists[url.path]):
            pager["next"] = f"{url.path}?page={page + 1}"
        return 200, "{}" if len(items) > self.room else json.dumps({"items": items, "pager": pager})

    def close(self):
        self._is_over.set()
        self._server.shutdown()
        self._server.server_close()
