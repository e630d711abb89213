"""A synthetic operator's GBFS server on loopback, whose answers a test can spoil."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import polars as pl

STATIONS = [
    {"station_id": str(n), "name": f"Lane {n}", "lat": 48.2 + n / 100, "lon": 16.37, "capacity": 10}
    for n in range(1, 7)
]
DISCOVERY, INFORMATION, STATUS = "/gbfs.json", "/station_information.json", "/station_status.json"


def answer(body=b"", code=200, **headers):
    """Return a way to answer. Underscores in the headers' names stand for dashes."""
    content = body if isinstance(body, bytes) else json.dumps(body).encode()

    def send(handler):
        handler.send_response_only(code)
        for name, value in ({"Content_Length": len(content)} | headers).items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(content)

    return send


def polls_of(lake):
    return pl.read_parquet(sorted(Path(lake.location).glob("status/*.parquet")), glob=False)


class Operator:
    def __init__(self, port, version):
        self.root, self.version = f"http://127.0.0.1:{port}", version
        self.stations = [dict(station) for station in STATIONS]
        self.bikes = {station["station_id"]: 3 for station in STATIONS}
        self.ttl, self.updated = 0, None
        self.links = {path[1:-5]: self.root + path for path in (INFORMATION, STATUS)}
        self.answers = {}
        """Ways to answer, by path, that replace the sound ones."""
        self.requests = []

    @classmethod
    @contextmanager
    def serving(cls, version="2.3"):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                operator.requests.append((url.path, url.query, dict(self.headers)))
                with suppress(ConnectionError):
                    operator.answers.get(url.path, operator.sound(url.path))(self)

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            operator = cls(server.server_port, version)
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            try:
                yield operator
            finally:
                server.shutdown()

    @property
    def address(self):
        return self.root + DISCOVERY

    def asked(self, path=STATUS):
        return sum(asked == path for asked, _, _ in self.requests)

    def list_stations(self, table):
        """Serve a lake's stations, every other one full and the rest empty."""
        self.stations = table.select(
            "station_id", "name", "lat", "lon", capacity="racks"
        ).to_dicts()
        self.bikes = {x["station_id"]: x["capacity"] * (n % 2) for n, x in enumerate(self.stations)}

    def sound(self, path):
        known = path in (DISCOVERY, INFORMATION, STATUS)
        return answer(self.document(path)) if known else answer(code=404)

    def document(self, path):
        seconds, is_third = int(self.updated or time.time()), self.version.startswith("3")
        at = datetime.fromtimestamp(seconds, UTC).isoformat() if is_third else seconds
        if path == DISCOVERY:
            feeds = {"feeds": [{"name": name, "url": url} for name, url in self.links.items()]}
            data = feeds if is_third else {"de": feeds}
        elif path == INFORMATION:
            named = [x | {"name": [{"text": x["name"], "language": "de"}]} for x in self.stations]
            data = {"stations": named if is_third else self.stations}
        else:
            data = {"stations": [self._report(*each, at) for each in self.bikes.items()]}
        return {"last_updated": at, "ttl": self.ttl, "version": self.version, "data": data}

    def _report(self, station, bikes, at):
        racks = next((x["capacity"] for x in self.stations if x["station_id"] == station), 10)
        yes = 1 if self.version.startswith("1") else True
        kind = "vehicles" if self.version.startswith("3") else "bikes"
        return {
            "station_id": station,
            f"num_{kind}_available": bikes,
            f"num_{kind}_disabled": 0,
            "num_docks_available": racks - bikes,
            **dict.fromkeys(("is_installed", "is_renting", "is_returning"), yes),
            "last_reported": at,
        }
