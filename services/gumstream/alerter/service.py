"""The alerter's threads: one reads Redis, one watches that one, and each receiver has its own."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence

from gumstream.alerter.collector import Collector, tell
from gumstream.alerter.courier import Courier
from gumstream.alerter.outage import Outage
from gumstream.alerter.receivers import Broker, Receiver
from gumstream.alerter.watches import Patience
from gumstream.connections.address import Address, Stopped
from gumstream.connections.mqtt import open_mqtt
from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS, open_redis
from gumstream.store.alerts import AlertLog
from gumstream.store.health import Heartbeat

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_REST = 3
"""The collector rests this many times as long as it worked, however large the fleet."""
_GRACE_SECONDS = 3.0


def serve(
    redis: str, mqtt: str, receivers: Sequence[Receiver], patience: Patience, stop: threading.Event
) -> None:
    # The broker is one receiver among others, and they do not wait for it.
    with open_mqtt(mqtt, wait=False) as client:
        couriers = [Courier(receiver, stop) for receiver in (Broker(client, mqtt), *receivers)]
        _Alerter(redis, couriers, patience, stop).run()


class _Alerter:
    def __init__(
        self, url: str, couriers: list[Courier], patience: Patience, stop: threading.Event
    ) -> None:
        self._url, self._couriers, self._patience, self._stop = url, couriers, patience, stop
        self._address = Address.parse(url, "redis")
        self._outage = Outage(str(self._address), patience.silence)
        self._failure: Exception | None = None

    def run(self) -> None:
        threads = [self._start(job) for job in (self._collect, *(c.run for c in self._couriers))]
        while not self._stop.wait(_TICK_SECONDS):
            for kept in self._outage.check():
                tell(kept)
                for courier in self._couriers:
                    courier.carry(kept)
        for courier in self._couriers:
            courier.wake()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if self._failure:
            raise self._failure

    def _start(self, job: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                with contextlib.suppress(Stopped):
                    job()
            except Exception as error:  # better to end and be restarted than to run on, deaf
                self._failure = error
                self._stop.set()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _collect(self) -> None:
        client = open_redis(self._url, stop=self._stop)
        heartbeat = Heartbeat(client, "alerter")
        collector, throttle, rest = None, Throttle(30), 0.0
        while not self._stop.wait(rest):
            began = time.thread_time()
            self._outage.asked = self._outage.asked or time.monotonic()
            try:
                collector = collector or self._begin(AlertLog(client))
                if collector.collect():
                    for courier in self._couriers:
                        courier.wake()
                self._outage.asked = None
                self._beat(heartbeat, collector)
            except REDIS_ERRORS as error:
                if throttle():
                    log.warning("cannot keep alerts in %s: %s", self._address, str(error)[:200])
            rest = max(_TICK_SECONDS, _REST * (time.thread_time() - began))
        heartbeat.end()

    def _begin(self, alerts: AlertLog) -> Collector:
        for courier in self._couriers:
            courier.attach(alerts)
            courier.wake()
        log.info("delivering alerts to %s", ", ".join(c.receiver.name for c in self._couriers))
        return Collector(alerts.client, self._patience, self._outage)

    def _beat(self, heartbeat: Heartbeat, collector: Collector) -> None:
        couriers = self._couriers
        figures = {
            "alerts_total": collector.kept,
            "delivered_total": sum(courier.delivered for courier in couriers),
            "delivery_failures_total": sum(courier.failures for courier in couriers),
            "waiting_seconds": max(courier.waiting for courier in couriers),
        }
        heartbeat.beat(figures, [*filter(None, (courier.problem for courier in couriers))])
