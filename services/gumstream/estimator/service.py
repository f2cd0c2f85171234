"""The estimator's loop: receive, store, and only then acknowledge."""

import contextlib
import gc
import logging
import resource
import sys
import threading
import time
from collections.abc import Sequence

import numpy as np
from paho.mqtt.client import MQTTMessage

from gumstream.connections.address import Stopped
from gumstream.connections.inbox import Inbox, frames_inbox
from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS, open_redis
from gumstream.engine.device import DeviceEngine
from gumstream.estimator.device import Message
from gumstream.estimator.devices import Devices
from gumstream.estimator.lag import Lag
from gumstream.fleet import Fleet
from gumstream.metrology.chain import Chain
from gumstream.store.health import Heartbeat
from gumstream.store.writer import Retention, Writer
from gumstream.wire import topics
from gumstream.wire.frame import Frame

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_GATHER_SECONDS = 0.01
_FULL_BATCH = 20
_LAG_WARNED = 5.0


def serve(
    fleet: Fleet,
    mqtt: str,
    redis: str,
    stop: threading.Event,
    *,
    sites: Sequence[str],
    name: str,
    method: str | None,
    lease: float,
    max_devices: int,
    retention: Retention,
) -> None:
    # The broker first: from here on it keeps the frames, however long the rest takes.
    inbox = frames_inbox(mqtt, name, sites, stop)
    with contextlib.suppress(Stopped), contextlib.closing(inbox):
        inbox.open()
        writer = Writer(open_redis(redis, stop=stop), name, lease, retention)
        log.info("preparing; the first start after installing also compiles, for about a minute")
        for chain in fleet.chains[:8]:
            _warm_up(chain, method)
        gc.freeze()  # or each full collection would pause to go through numba's many objects
        _Loop(inbox, writer, fleet, stop, sites, method, max_devices).run()


class _Loop:
    def __init__(
        self,
        inbox: Inbox,
        writer: Writer,
        fleet: Fleet,
        stop: threading.Event,
        sites: Sequence[str],
        method: str | None,
        max_devices: int,
    ) -> None:
        self._inbox, self._fleet, self._stop, self._sites = inbox, fleet, stop, sites
        self._devices = Devices(fleet, writer, self._stalled, method=method, limit=max_devices)
        self._heartbeat = Heartbeat(writer.client, "estimator", writer.owner)
        self._throttle = Throttle()
        self._lag = Lag(time.monotonic(), inbox.idle)

    def run(self) -> None:
        self._beat()
        log.info("ready for frames")
        batch: list[MQTTMessage] = []
        while not self._stop.is_set():
            before, batch = len(batch), self._inbox.receive(_TICK_SECONDS / 2)
            began = time.monotonic()
            if batch:
                self._lag.took(len(batch), sum(len(message.payload) for message in batch))
                self._devices.store(self._ours(batch))
                self._inbox.acknowledge(batch)
            if time.monotonic() - self._lag.judged > _TICK_SECONDS:
                self._tick()
            # A write costs much the same for one frame as for several. A full batch may be all
            # that the broker allows at once, and then waiting would only slow us.
            if batch and max(before, len(batch)) < _FULL_BATCH:
                self._inbox.pause(max(0, began + _GATHER_SECONDS - time.monotonic()))
        with contextlib.suppress(*REDIS_ERRORS):
            self._devices.release()
            self._heartbeat.end()

    def _ours(self, batch: list[MQTTMessage]) -> list[Message]:
        now, messages = time.time(), []
        for message in batch:
            try:
                name = message.topic
            except UnicodeDecodeError:
                name = "(not UTF-8)"
            topic = topics.parse_topic(name)
            if topic is None:
                self._devices.totals["refused"] += 1
                if self._throttle("topic"):
                    log.warning("topic %.200r is refused: its site or device is no valid id", name)
            elif not self._sites or topic.site in self._sites:  # a session keeps its old filters
                messages.append(Message(topic, bytes(message.payload), now))
        return messages

    def _tick(self) -> None:
        self._devices.lag = lag = self._lag.judge(time.monotonic(), self._inbox.idle)
        self._devices.tend()
        problems = []
        if lag > _LAG_WARNED:
            problems.append(f"behind for {lag:.0f} s; divide the sites among more estimators")
            if self._throttle("lag"):
                log.warning("%s", problems[0])
        self._beat(*problems)

    def _stalled(self, error: Exception) -> None:
        problem = f"cannot write to Redis, so frames wait at the broker: {str(error)[:200]}"
        if self._throttle("redis"):
            log.warning("%s", problem)
        if self._stop.wait(0.2):
            raise Stopped
        self._lag.stalled(self._inbox.idle)
        self._beat(problem)

    def _beat(self, *problems: str) -> None:
        devices = self._devices
        figures = {
            "lag_seconds": max(devices.lag, self._stuck()),
            "devices": len(devices),
            "broker_connected": int(self._inbox.connected),
            "memory_bytes": _peak_memory(),
            **{f"{name}_total": count for name, count in devices.totals.items()},
        }
        lasting = filter(None, [self._inbox.problem, *self._fleet.problems, *devices.problems])
        self._heartbeat.beat(figures, [*problems, *lasting])

    def _stuck(self) -> float:
        now, lag = time.monotonic(), self._lag
        return now - lag.caught_up if now - lag.judged > 2 * _TICK_SECONDS else 0.0


def _peak_memory() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _warm_up(chain: Chain, method: str | None) -> None:
    """Prepare the chain's matrices and compile the hot loops before frames depend on them."""
    # The drift rule begins only after some spans, which would be slow where windows overlap much.
    spans = max(2 * chain.span, min(10 * chain.span, 2000 * chain.algorithm.hop, 100_000))
    count = spans + chain.algorithm.window
    samples = np.sin(np.arange(count)) + np.random.default_rng(0).normal(0, 0.01, count)
    middle = np.mean(chain.samples.limits or 0)
    engine = DeviceEngine(chain, method)
    with contextlib.suppress(Exception):  # whatever fails here is reported with a real frame
        engine.push(Frame(0, 0, samples + middle), 0.0)
