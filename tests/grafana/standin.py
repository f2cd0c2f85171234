"""A stand-in for Grafana's HTTP API, written from its documentation, that can be made to fail."""

import base64
import json
import re
import threading
from collections import defaultdict, deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

ADMIN, EDITOR, VIEWER = "glsa_admin_4f1c", "glsa_editor_9b27", "glsa_viewer_d803"
HANG, ANSWER_LOST, LOGIN_PAGE = "hang", "done, but a proxy loses the answer", "login page"

_RANKS = {ADMIN: 2, EDITOR: 1, VIEWER: 0}
_UID = re.compile(r"[A-Za-z0-9_-]{1,40}")
_TEXT = r"(?:[^,= \\\n\r\t]|\\[,= ])+"
_FIELD = rf"{_TEXT}=-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LINE = re.compile(rf"({_TEXT})((?:,{_TEXT}={_TEXT})*) ({_FIELD}(?:,{_FIELD})*) (\d{{19}})")


class Point(NamedTuple):
    measurement: str
    tags: dict
    fields: dict
    time: int


class Refusal(Exception):
    pass


def parse_line(line):
    """Influx line protocol, with float fields and a time in nanoseconds."""
    if not (found := _LINE.fullmatch(line)):
        raise ValueError(line)

    def pairs(text):
        return [
            [re.sub(r"\\(.)", r"\1", word) for word in pair]
            for pair in re.findall(rf"({_TEXT})=({_TEXT})", text)
        ]

    fields = {name: float(value) for name, value in pairs(found[3])}
    return Point(found[1], dict(pairs(found[2])), fields, int(found[4]))


class StandIn:
    """`faults[route]` is a queue of statuses or of the words above, one for each request.

    `broken` stands for every request until it is taken away.
    """

    def __init__(self, prefix="", tls=None, password=None):
        self.prefix, self.password = prefix, password
        self.tokens = dict(_RANKS)
        self.faults, self.broken = defaultdict(deque), None
        self.requests, self.pushes = [], []
        self.channels = defaultdict(list)
        self.annotations, self.folders, self.sources, self.dashboards, self.rules = (
            [],
            {},
            {},
            {},
            {},
        )
        self.released = threading.Event()
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.standin, self._server.handle_error = self, lambda *_: None
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.port}{prefix}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self._server.shutdown()
        self._server.server_close()

    def answer(self, method, target, headers, body):
        parts = urlsplit(target)
        matches = (
            (re.fullmatch(f"{verb} {self.prefix}/api{pattern}", f"{method} {parts.path}"), *rest)
            for verb, pattern, *rest in _ROUTES
        )
        found, rank, route = next((match for match in matches if match[0]), [None] * 3)
        if not found:
            return 404, {"message": "Not found"}
        self.requests.append(route)
        fault = self.broken or (self.faults[route] and self.faults[route].popleft())
        if fault == HANG:
            self.released.wait()
        if fault == LOGIN_PAGE:
            return 200, "<!doctype html><title>Sign in</title>"
        if fault and fault != ANSWER_LOST:
            return 504 if fault == HANG else fault, {"message": "as the test asked"}
        if (held := self._rank(headers.get("Authorization", ""))) is None:
            return 401, {"message": "Invalid API key"}
        if held < rank:
            return 403, {"message": "Permission denied"}
        if "json" in headers.get("Content-Type", "") and body:
            body = json.loads(body)
        try:
            with self._lock:
                answer = getattr(self, route)(
                    *found.groups(), body or parse_qs(parts.query), headers
                )
        except Refusal as refusal:
            return refusal.args[0], {"message": refusal.args[1]}
        return (504, None) if fault else (200, answer)

    def _rank(self, header):
        scheme, _, given = header.partition(" ")
        if scheme == "Basic":
            return 2 if base64.b64decode(given).decode() == f"admin:{self.password}" else None
        return self.tokens.get(given) if scheme == "Bearer" else None

    def push(self, stream, body, _):
        try:
            points = [parse_line(line) for line in body.decode().split("\n") if line]
        except ValueError:
            raise Refusal(500, "") from None
        channels = [f"stream/{stream}/{point.measurement}" for point in points]
        if len(body) >= 256_000 or not all(
            re.fullmatch(r"[\w/-]{1,160}", c, re.A) for c in channels
        ):
            raise Refusal(500, "")
        for channel, point in zip(channels, points, strict=True):
            self.channels[channel].append(point)
        self.pushes.append(points)

    def find_annotations(self, query, _):
        found = [a for a in self.annotations if set(query.get("tags", ())) <= set(a["tags"])]
        return found[::-1][: int(query.get("limit", [100])[0])]

    def add_annotation(self, body, _):
        _require(body.get("text"), 400, "text field should not be empty")
        _require(all(type(body[key]) is int for key in ("time", "timeEnd")), 400, "bad request")
        self.annotations.append(body | {"id": len(self.annotations) + 1})
        return {"message": "Annotation added", "id": len(self.annotations)}

    def patch_annotation(self, number, body, _):
        self.annotations[int(number) - 1] |= {key: value for key, value in body.items() if value}
        return {"message": "Annotation patched"}

    def list_folders(self, *_):
        return list(self.folders.values())

    def get_folder(self, uid, *_):
        return _require(self.folders.get(uid), 404, "Folder not found")

    def add_folder(self, body, _):
        taken = body["uid"] in self.folders or body["title"] in _all(self.folders, "title")
        _require(not taken, 409, "Folder already exists")
        return self.folders.setdefault(body["uid"], body)

    def get_source(self, uid, *_):
        return _require(self.sources.get(uid), 404, "Data source not found")

    def add_source(self, body, _):
        _require({"name", "type", "access", "url"} <= set(body), 400, "Required")
        taken = body["uid"] in self.sources or body["name"] in _all(self.sources, "name")
        _require(not taken, 409, "data source with the same name already exists")
        self.sources[body["uid"]] = body | {"readOnly": False}
        return {"message": "Datasource added"}

    def put_source(self, uid, body, _):
        _require(not self.get_source(uid)["readOnly"], 403, "Cannot update read-only data source")
        self.sources[uid] = body
        return {"message": "Datasource updated"}

    def get_dashboard(self, uid, *_):
        return _require(self.dashboards.get(uid), 404, "Dashboard not found")

    def save_dashboard(self, body, _):
        dashboard, folder = body["dashboard"], body["folderUid"]
        _require(_UID.fullmatch(dashboard["uid"]) and dashboard["title"], 400, "bad uid or title")
        _require(folder in self.folders, 400, "folder not found")
        _require(dashboard.get("id") is None, 404, "Dashboard not found")
        if old := self.dashboards.get(dashboard["uid"]):
            _require(not old["meta"]["provisioned"], 400, "Cannot save provisioned dashboard")
            _require(body.get("overwrite"), 412, "The dashboard has been changed by someone else")
        meta = {"folderUid": folder, "provisioned": False}
        self.dashboards[dashboard["uid"]] = {"dashboard": dashboard, "meta": meta}
        return {"status": "success", "uid": dashboard["uid"]}

    def list_rules(self, *_):
        return list(self.rules.values())

    def add_rule(self, body, headers):
        _require(body["uid"] not in self.rules, 409, "a conflicting alert rule is found")
        return self._save_rule(body, headers)

    def put_rule(self, uid, body, headers):
        old = _require(self.rules.get(uid), 404, "rule not found")
        _require(old.get("provenance") != "file", 409, "cannot change provenance")
        return self._save_rule(body, headers)

    def _save_rule(self, rule, headers):
        _require(_UID.fullmatch(rule["uid"]) and rule["folderUID"] in self.folders, 400, "invalid")
        _require(rule["condition"] in [node["refId"] for node in rule["data"]], 400, "no condition")
        sources = {node["datasourceUid"] for node in rule["data"]}
        _require(sources <= {"__expr__", *self.sources}, 400, "data source not found")
        origin = {} if "X-Disable-Provenance" in headers else {"provenance": "api"}
        self.rules[rule["uid"]] = rule | origin
        return rule


def _require(value, status, message):
    if not value:
        raise Refusal(status, message)
    return value


def _all(things, key):
    return [thing[key] for thing in things.values()]


_ROUTES = [
    ("POST", "/live/push/([^/]+)", 1, "push"),
    ("GET", "/annotations", 0, "find_annotations"),
    ("POST", "/annotations", 1, "add_annotation"),
    ("PATCH", r"/annotations/(\d+)", 1, "patch_annotation"),
    ("GET", "/folders", 0, "list_folders"),
    ("GET", "/folders/([^/]+)", 0, "get_folder"),
    ("POST", "/folders", 1, "add_folder"),
    ("GET", "/datasources/uid/([^/]+)", 2, "get_source"),
    ("POST", "/datasources", 2, "add_source"),
    ("PUT", "/datasources/uid/([^/]+)", 2, "put_source"),
    ("GET", "/dashboards/uid/([^/]+)", 0, "get_dashboard"),
    ("POST", "/dashboards/db", 1, "save_dashboard"),
    ("GET", "/v1/provisioning/alert-rules", 1, "list_rules"),
    ("POST", "/v1/provisioning/alert-rules", 1, "add_rule"),
    ("PUT", "/v1/provisioning/alert-rules/([^/]+)", 1, "put_rule"),
]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = self.server.standin.answer(self.command, self.path, self.headers, body)
        self.send_response(status)
        if status == 302:
            self.send_header("Location", "/api/folders")
        page = isinstance(answer, str)
        if answer is not None:  # a push is answered with nothing
            self.send_header("Content-Type", "text/html" if page else "application/json")
        text = b"" if answer is None else (answer if page else json.dumps(answer)).encode()
        self.send_header("Content-Length", len(text))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PUT = do_PATCH = respond

    def log_message(self, *_):
        pass
