"""The real web service on a real Redis, and results to put there."""

import http.client
import json
import time
import uuid
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np

from gumstream.engine.results import Alert
from gumstream.store.alerts import AlertKeeper, KeptAlert
from gumstream.store.reader import Reader
from gumstream.wire.frame import Frame
from gumstream.wire.topics import STATUS
from tests.support import stored
from tests.support.chains import DB4, NOISE, chain_of
from tests.support.servers import HOST, Service, free_port, wait_until

RATE = 1000
START = 1_800_000_000.0
"""2027-01-15 08:00:00 UTC."""
HOUR = 3600

ERRORS = (
    NOISE,
    {"name": "offset", "kind": "static", "shape": "uniform", "half_width": 2e-3},
    {"name": "drift", "kind": "temperature", "per_kelvin": 1e-3},
)


def chain(algorithm=DB4, errors=ERRORS, unit="V", **tables):
    return chain_of(
        *errors,
        algorithm=algorithm,
        samples={"rate": RATE, "unit": unit, "limits": [-2, 2]},
        signal={"kind": "sine", "tones": [{"frequency": 125, "amplitude": 0.5}]},
        temperature={"reference": 20, "ambient": {"half_width": 5}, "sensor": {"std": 0.3}},
        **{"name": "bench"} | tables,
    )


def frames(seconds, noise=1e-3, **fields):
    """A 0.5 V tone at 125 Hz. `seconds` are a count, or the seconds since `START` to send."""
    found = []
    for second in range(seconds) if isinstance(seconds, int) else seconds:
        index = RATE * second + np.arange(RATE)
        samples = 0.5 * np.sin(np.pi * index / 4 + 0.3)
        samples += np.random.default_rng(second).normal(0, noise, RATE)
        frame = Frame(1, RATE * second, samples, time=START + second, temperature=21.5)
        found.append(replace(frame, **fields))
    return found


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text, parse_constant=lambda word: 1 / 0)


class Web(Service):
    def __init__(self, redis, *words, env=None):
        port = free_port()
        super().__init__("web", "--redis", redis.url, "--port", port, *words, env=env, port=port)
        self.redis, self.url = redis, f"http://{HOST}:{port}/"

    @property
    def reader(self):
        return Reader(self.redis.client)

    def get(self, path, headers=None, body=None):
        connection = http.client.HTTPConnection(HOST, self.port, timeout=30)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            answer = connection.getresponse()
            return Answer(answer.status, answer.headers, answer.read().decode())
        finally:
            connection.close()

    def view(self, until=lambda view: True, **keys):
        """What the page is sent, once it satisfies `until`."""

        def ready():
            view = self.get(f"/_page/view?{urlencode(keys)}").json
            whole = view.get("kind", "unknown") != "unknown"
            return whole and view.get("timeline", {}).get("complete", True) and until(view) and view

        return wait_until(ready, 30)

    def store(self, device, sent, served_by=None, *, ago=-HOUR, site="lab", status=None):
        """Through the real estimator, whose clock runs ahead so that the device stays live.

        `served_by` is a chain, or False for none. Returns the latest result.
        """
        path = self.folder / "chain.toml"
        path.write_text((served_by or chain()).text)
        source = f"another={path}" if served_by is False else path
        messages = stored.messages(device, [*sent, *filter(None, [status])], site)
        for message in messages:
            message.arrival = time.time() - ago
        if status:
            messages[-1].topic = messages[-1].topic._replace(kind=STATUS)
        stored.devices(self.redis.client, source).store(messages)
        return self.reader.latest(device)

    def alert(self, device, rule, state, second, message="it moved", subject=""):
        """As the alerter keeps it, a second after its cause began."""
        alert = Alert(0, START + second, rule, state, subject, message, START + second - 1)
        keeper = AlertKeeper(self.redis.client)
        ends = keeper.active.get((device, rule, subject))
        kept = KeptAlert(uuid.uuid4().hex, device, "lab", alert, ends and ends.id)
        assert keeper.keep([kept], {})
