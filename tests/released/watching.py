"""What a running `serve` really answers and publishes, as plain data for `compatibility.breaks`."""

import contextlib
import csv
import gzip
import itertools
import json
import socket
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from live import Listener, Running, Served, fetch, wait_for
from support import TESTS

FLIGHT = TESTS.parent / "replay" / "streamproc_replay" / "demo" / "flight.csv.gz"
# Maps whose keys come from the configuration or the data. `*` stands for any of those keys.
KEYED_BY_DATA = {"channels", "contributions", "means", "counts"}
TYPES = {bool: "boolean", int: "number", float: "number", str: "text", bytes: "bytes"}


def add_shape(shape, value, key=""):
    """Add to `shape` the keys that `value` has at every depth, and the types found under them."""
    if isinstance(value, dict):
        for name, item in value.items():
            name = "*" if key in KEYED_BY_DATA else name
            add_shape(shape.setdefault(name, {}), item, name)
    elif isinstance(value, list):
        for item in value:
            add_shape(shape.setdefault("[]", {}), item)
    elif value is not None:
        shape["is"] = sorted({*shape.get("is", ()), TYPES[type(value)]})


class Console:
    """A client of the HTTP API that keeps, in `routes`, the shape of each answer by its status."""

    def __init__(self, url):
        self.url, self.routes = url, {}

    def ask(self, route, body=None, point=""):
        method, path = route.split()
        if not path.startswith("/"):
            path = f"/api/aircraft/fighter/{path}".replace("<point>", point)
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, method=method)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(request, timeout=60)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            kind, text = response.headers.get_content_type(), response.read().decode("utf-8-sig")
        shape = self.routes.setdefault(route, {}).setdefault(f"{response.status} {kind}", {})
        if kind == "text/csv":
            shape["header"] = next(csv.reader(text.splitlines()))
        if kind != "application/json":
            return text
        add_shape(shape, answer := json.loads(text))
        return answer

    def do(self, route, body=None, point=""):
        """A request that must succeed."""
        answer = self.ask(route, body, point)
        assert not isinstance(answer, str) and "error" not in answer, (route, body, answer)
        return answer


def watch_serve(config, folder):
    """Replay a flight, use every route, then send live telemetry with a sensor upside down."""
    metrics = {}
    with (
        Served(config, archive=folder, monte_carlo=True) as served,
        Listener(served.outlet, "") as bus,
    ):
        bus.connected()
        console = Console(served.url)
        console.ask("POST replay", {"action": "pause"})
        with served.replay(FLIGHT, "--loop", "--speed", "2"):
            bus.until(lambda: bus.last("crosscheck/fighter")["consistency"] == "agree")
            _mark_points(console, bus)
            _use_other_routes(console)
            bus.until(lambda: bus.maps["montecarlo/fighter"], timeout=600)
            wait_for(lambda: _add_metrics(metrics, served, "excess_thrust_mean_newtons"))
            wait_for(lambda: _add_metrics(metrics, served, "channel_noise_ratio"))
            _steer_replay(console, bus)
            with _gateway(served) as send:
                _send_upside_down(send, bus)
                wait_for(lambda: _add_metrics(metrics, served, "source_faults_total"))
    messages = {}
    for topic, maps in bus.maps.items():
        kind = topic.removesuffix("/fighter")
        for one in maps:
            name = f"{kind} {one['kind']}" if kind == "events" else kind
            add_shape(messages.setdefault(name, {}), one)
    actions = {event.get("action") for event in bus.maps["events/fighter"]} - {None}
    messages["events test_point"]["action"]["values"] = sorted(actions)
    return {"routes": console.routes, "messages": messages, "metrics": metrics}


def _mark_points(console, bus):
    for refused in ({"target": "No such target"}, {"name": 1}):
        console.ask("POST points/start", refused)
    console.ask("POST points/stop")
    point = console.do("POST points/start", {"name": "First", "target": "Trim, Mach 0.64"})["id"]
    wait_for(lambda: console.do("GET points")["running"]["stable"] is not None, interval=0.2)
    console.do("POST points/stop")
    console.do("PATCH points/<point>", {"name": "Trim"}, point)
    console.do("GET points")
    console.ask("GET points.csv?units=si")
    console.ask("GET points.csv?units=us")
    console.do("DELETE points/<point>", point=point)
    console.ask("DELETE points/<point>", point=point)
    bus.until(lambda: any(e.get("action") == "delete" for e in bus.maps["events/fighter"]))


def _use_other_routes(console):
    for path in ("/", "/healthz", "/metrics", "/api/aircraft", "/api/aircraft/other/points"):
        console.ask(f"GET {path}")
    wait_for(lambda: any(alarm["name"] == "In flight" for alarm in console.do("GET alarms")))
    console.do("POST alarms/acknowledge", {"name": "In flight"})
    console.ask("POST alarms/acknowledge", {"name": "No such alarm"})


def _steer_replay(console, bus):
    def obeyed(request, key, value):
        console.do("POST replay", request)
        bus.until(lambda: bus.last("source/fighter")["replay"][key] == value)

    obeyed({"action": "pause"}, "state", "paused")
    obeyed({"action": "speed", "value": 1}, "speed", 1)
    obeyed({"action": "loop", "value": False}, "loop", False)
    console.do("POST replay", {"action": "seek", "value": 100})
    bus.until(lambda: abs(bus.last("source/fighter")["replay"]["position"] - 100) < 1)
    obeyed({"action": "play"}, "state", "playing")


@contextlib.contextmanager
def _gateway(served):
    """A function that sends lines of text to a real `gateway`."""
    options = ["--config", served.config, "--to", served.inlet, "--listen", "udp://127.0.0.1:0"]
    with Running("gateway", *options) as gateway, socket.socket(type=socket.SOCK_DGRAM) as udp:
        port = int(gateway.said(r"udp://127\.0\.0\.1:([1-9]\d*)")[1])
        yield lambda line: udp.sendto(f"{line}\n".encode(), ("127.0.0.1", port))


def _send_upside_down(send, bus):
    """The data check objects to the sensor, and the status to the replay that is still playing."""
    send("not a sample")
    with gzip.open(FLIGHT, "rt") as file:
        rows = csv.DictReader(file)

        def is_noticed():
            for row in itertools.islice(rows, 10):
                send(",".join((row | {"NZ": str(-float(row["NZ"]))}).values()))
            has_finding = any(e["kind"] == "data_check" for e in bus.maps["events/fighter"])
            return has_finding and any(s["conditions"] for s in bus.maps["status/fighter"])

        bus.until(is_noticed)


def _add_metrics(metrics, served, awaited):
    """Add one scrape's metrics with their types and labels. True once `awaited` is among them."""
    for family in text_string_to_metric_families(fetch(f"{served.url}/metrics")[1]):
        for sample in family.samples:
            if sample.name.startswith("streamproc_") and not sample.name.endswith("_created"):
                metrics[sample.name] = {"type": family.type, "labels": sorted(sample.labels)}
    return f"streamproc_{awaited}" in metrics
