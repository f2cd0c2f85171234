"""One thread that reads the fleet from Redis, for every page and scrape at once."""

import logging
import threading
import time
from dataclasses import dataclass

from gumstream.connections.address import Address, Stopped
from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS, Client, open_redis
from gumstream.errors import GumstreamError
from gumstream.store.alerts import AlertLog, KeptAlert
from gumstream.store.health import Heartbeat, ServiceHealth, services
from gumstream.store.reader import Reader
from gumstream.web.devices import Device, Devices

log = logging.getLogger(__name__)

_IDLE_SECONDS = 5.0
_PATIENCE_SECONDS = 2.0
_REST = 4
"""The thread rests this many times as long as it worked, however many clients ask."""


class RedisAway(GumstreamError):
    """Redis cannot be read just now."""


@dataclass(frozen=True)
class Snapshot:
    time: float
    devices: dict[str, Device]
    services: list[ServiceHealth]
    """Those that were alive at `time`."""
    silent: list[ServiceHealth]
    alerts: list[KeptAlert]
    """Those that are firing."""


class Watch:
    def __init__(self, url: str, stop: threading.Event) -> None:
        self._url, self._stop = url, stop
        self._away = f"Redis at {Address.parse(url, 'redis')} does not answer"
        self._reader: Reader | None = None
        self._snapshot: Snapshot | None = None
        self._failure: Exception | None = None
        self._fresh_until = 0.0
        self._wanted, self._read = threading.Event(), threading.Condition()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self) -> None:
        """Call it once `stop` is set. It raises what stopped the thread, such as a bad password."""
        self._wanted.set()
        self._thread.join(1)
        if self._failure:
            raise self._failure

    def reader(self) -> Reader:
        """For reads of one device. It fails at once while Redis is known to be away."""
        if not self._snapshot:
            self.current()
        assert self._reader
        return self._reader

    def current(self, age: float = 0.0) -> Snapshot:
        """The fleet as it was up to `age` seconds ago, or before if it is slow to read."""
        with self._read:
            if not self._snapshot or time.monotonic() > self._fresh_until + age:
                self._wanted.set()
                self._read.wait(_PATIENCE_SECONDS)
            snapshot = self._snapshot
        if not snapshot:
            raise RedisAway(self._away)
        return snapshot

    def _run(self) -> None:
        try:
            self._follow(open_redis(self._url, stop=self._stop))
        except Stopped:
            pass
        except Exception as error:
            self._failure = error
            self._stop.set()

    def _follow(self, client: Client) -> None:
        devices, heartbeat, throttle = Devices(), Heartbeat(client, "web"), Throttle(30)
        while not self._stop.is_set():
            now, began = time.time(), time.thread_time()
            snapshot = None
            try:
                heartbeat.beat()
                self._reader = reader = Reader(client)
                fleet = devices.read(reader, now)
                heard = services(client)
                alive = [health for health in heard if health.alive]
                silent = [health for health in heard if health not in alive]
                snapshot = Snapshot(now, fleet, alive, silent, AlertLog(client).active())
            except REDIS_ERRORS as error:
                if throttle():
                    log.warning("%s: %s", self._away, error)
            rest = _REST * (time.thread_time() - began)
            with self._read:
                self._snapshot, self._fresh_until = snapshot, time.monotonic() + rest
                self._wanted.clear()
                self._read.notify_all()
            self._wanted.wait(max(_IDLE_SECONDS, rest))
        heartbeat.end()
