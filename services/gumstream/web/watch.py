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
_PATIENCE_SECONDS = 3.0
_REST = 4
"""The thread rests this many times as long as it worked, however many clients ask."""


class RedisAway(GumstreamError):
    """Redis cannot be read just now."""


@dataclass(frozen=True)
class Snapshot:
    time: float
    devices: dict[str, Device]
    services: list[ServiceHealth]
    alerts: list[KeptAlert]
    """Those that are firing."""


class Watch:
    def __init__(self, url: str, stop: threading.Event) -> None:
        self._url, self._stop = url, stop
        self._away = f"Redis at {Address.parse(url, 'redis')} does not answer"
        self._reader: Reader | None = None
        self._snapshot: Snapshot | None = None
        self._failure: Exception | None = None
        self._cost = self._fresh_until = 0.0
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
        """The fleet now, or as it was up to `age` seconds ago."""
        with self._read:
            snapshot, now = self._snapshot, time.monotonic()
            if not snapshot or now > self._fresh_until + age:
                self._wanted.set()
                answered = self._read.wait(_PATIENCE_SECONDS + 3 * self._cost)
                snapshot = self._snapshot if answered else None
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
                snapshot = Snapshot(now, fleet, services(client), AlertLog(client).active())
            except REDIS_ERRORS as error:
                if throttle():
                    log.warning("%s: %s", self._away, error)
            with self._read:
                self._snapshot, self._cost = snapshot, time.thread_time() - began
                self._fresh_until = time.monotonic() + _REST * self._cost
                self._wanted.clear()
                self._read.notify_all()
            self._wanted.wait(max(_IDLE_SECONDS, _REST * self._cost))
        heartbeat.end()
