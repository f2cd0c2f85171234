"""The broker, Redis and every service on this machine, as `up` and `demo` run them."""

import contextlib
import errno
import fcntl
import gc
import http.client
import logging
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gumstream.connections.address import Address, Stopped, authority, is_loopback
from gumstream.connections.inbox import frames_inbox
from gumstream.connections.process import secret
from gumstream.connections.redis import REDIS_ERRORS, Client, open_redis
from gumstream.errors import GumstreamError
from gumstream.local.broker import broker_command
from gumstream.local.supervisor import Child, Supervisor
from gumstream.local.valkey import valkey_command, valkey_settings
from gumstream.store.health import services
from gumstream.store.reader import Reader

LOOPBACK = "127.0.0.1"
_LOCK_SECONDS = 4.0
_ESTIMATOR = "estimator"
_COMPILING = "the estimator, which compiles its code on the first start (a minute or two, once)"
_NARROWING = ("GUMSTREAM_SITE", "GUMSTREAM_DEVICE")
"""Set for another command, these would have the services here pass over devices."""


@dataclass(frozen=True)
class Stack:
    """A port of 0 stands for any free one."""

    chains: Sequence[str]
    host: str = LOOPBACK
    port: int = 0
    mqtt_host: str = LOOPBACK
    mqtt_port: int = 0
    redis_port: int = 0
    data: Path | None = None
    """Without it nothing is kept."""
    estimator_options: Sequence[str] = ()
    grafana: str | None = None
    simulated: bool = False

    def run(self, stop: threading.Event) -> None:
        """Start everything, print where it is, and keep it running until `stop` is set."""
        self._check_secrets()
        print("Starting the broker, Redis and the services.", file=sys.stderr, flush=True)
        with contextlib.ExitStack() as cleanup, contextlib.suppress(Stopped):
            folder = self.data or Path(tempfile.mkdtemp(prefix="gumstream-"))
            lock = cleanup.enter_context(_locked(folder))
            # Notices, ours and the services', would announce addresses before all is ready.
            logging.getLogger("gumstream.connections.mqtt").setLevel(logging.WARNING)
            env = {"GUMSTREAM_LOG_LEVEL": "warning", **os.environ}
            env = {name: value for name, value in env.items() if name not in _NARROWING}
            supervisor = Supervisor(stop, env, lock, scratch=None if self.data else folder)
            cleanup.callback(supervisor.close)
            self._with_free_ports()._start(supervisor, folder.resolve(), stop)
            gc.freeze()  # or Python would go through numba's many objects before it exits
            supervisor.watch()

    def _check_secrets(self) -> None:
        for host, name, what in (
            (self.host, "WEB_TOKEN", "the page needs a token"),
            (self.mqtt_host, "MQTT_PASSWORD", "the broker needs a password"),
        ):
            if not secret(name) and not is_loopback(host):
                raise GumstreamError(
                    f"other machines can reach {host}, so {what}; "
                    f"set GUMSTREAM_{name} or GUMSTREAM_{name}_FILE"
                )

    def _with_free_ports(self) -> "Stack":
        with (
            _bound(self.host, self.port, "--port") as page,
            _bound(self.mqtt_host, self.mqtt_port, "--mqtt-port") as broker,
            _bound(LOOPBACK, self.redis_port, "--redis-port") as redis,
        ):
            return replace(
                self,
                port=page[1],
                mqtt_host=broker[0],  # the broker takes no names
                mqtt_port=broker[1],
                redis_port=redis[1],
            )

    def _start(self, supervisor: Supervisor, folder: Path, stop: threading.Event) -> None:
        began = time.time()
        page, broker = (_local(self.host), self.port), (_local(self.mqtt_host), self.mqtt_port)
        mqtt_url, redis_url = (
            f"mqtt://{authority(*broker)}",
            f"redis://{LOOPBACK}:{self.redis_port}",
        )
        mqtt, redis = f"--mqtt={mqtt_url}", f"--redis={redis_url}"
        chains = [f"--chain={chain}" for chain in self.chains]

        (files := folder / "redis").mkdir(exist_ok=True)
        address = Address.parse(redis_url, "redis")
        settings = valkey_settings(address, files, persistent=self.data is not None)
        supervisor.start(Child("Redis", valkey_command(), settings, True, files / "log.txt"))
        supervisor.start(
            Child("the broker", broker_command(self.mqtt_host, broker[1]), server=True)
        )
        supervisor.wait_until(lambda: _listens(broker), "the broker")
        # Devices that are running connect at once. From here on the broker keeps their frames.
        with contextlib.closing(frames_inbox(mqtt_url, _ESTIMATOR, [], stop)) as session:
            session.open()
        supervisor.wait_until(lambda: _listens((LOOPBACK, self.redis_port)), "Redis")

        options = [f"--name={_ESTIMATOR}", *self.estimator_options]
        clips = folder / "recordings"
        supervisor.start(_service("estimator", *chains, mqtt, redis, *options))
        supervisor.start(_service("web", redis, f"--host={self.host}", f"--port={self.port}"))
        supervisor.start(_service("alerter", redis, mqtt))
        supervisor.start(_service("record", str(clips), "--around-alerts", *chains, mqtt))
        if self.grafana:
            supervisor.start(_service("grafana", f"--url={self.grafana}", redis))
        with contextlib.closing(open_redis(redis_url, stop=stop)) as client:
            supervisor.wait_until(lambda: _beats(client, "estimator", began), _COMPILING)
            supervisor.wait_until(lambda: _beats(client, "alerter", began), "the alerter")
            supervisor.wait_until(lambda: _answers(page), "the page")
            if self.simulated:
                supervisor.start(_service("simulate", *chains, mqtt))
                supervisor.wait_until(lambda: _has_results(client), "the simulated devices")

        print(f"Devices publish to  mqtt://{authority(self.mqtt_host, self.mqtt_port)}")
        print(f"Results are in      {redis_url}" + (f", kept in {folder}" if self.data else ""))
        print(f"Alerts' clips go to {clips}" + ("" if self.data else ", until this stops"))
        print(f"The page is at      http://{authority(*page)}/")
        print("Ctrl-C stops everything.", flush=True)


def _service(name: str, *words: str) -> Child:
    return Child(name, [sys.executable, "-P", "-m", "gumstream", name, *words])


def _local(host: str) -> str:
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[int]:
    """Two servers on one folder would ruin it. One that was just killed gets time to go."""
    folder.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + _LOCK_SECONDS
    with open(folder / "lock", "w") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise GumstreamError(
                        f"{folder} is in use by another `gumstream up`; stop that one, "
                        "or give this one its own --data"
                    ) from None
                time.sleep(0.1)
        yield file.fileno()


@contextlib.contextmanager
def _bound(host: str, port: int, option: str) -> Iterator[tuple[str, int]]:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        server = socket.create_server((host, port), family=family)
    except OSError as error:
        place = authority(host, port)
        if error.errno == errno.EADDRINUSE:
            problem = f"{place} is in use; stop what listens there, or choose another {option}"
        else:
            cause = str(error.strerror).partition(" (while")[0]
            problem = f"cannot listen on {place}: {cause}; check --host and {option}"
        raise GumstreamError(problem) from None
    with server:
        yield server.getsockname()[:2]


def _listens(place: tuple[str, int]) -> bool:
    with contextlib.suppress(OSError), socket.create_connection(place, 1):
        return True
    return False


def _answers(place: tuple[str, int]) -> bool:
    connection = http.client.HTTPConnection(*place, timeout=2)
    with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
        connection.request("GET", "/healthz")
        return connection.getresponse().status < 500
    return False


def _beats(client: Client, service: str, since: float) -> bool:
    with contextlib.suppress(*REDIS_ERRORS):
        return any(s.service == service and s.started > since for s in services(client))
    return False


def _has_results(client: Client) -> bool:
    with contextlib.suppress(*REDIS_ERRORS):
        return min((info.windows for info in Reader(client).infos()), default=0) > 0
    return False
