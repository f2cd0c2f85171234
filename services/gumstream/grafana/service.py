"""The bridge: a thread for Live, one for annotations, and a heartbeat that neither can delay."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence

from gumstream.connections.address import Stopped
from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS, open_redis
from gumstream.errors import GumstreamError
from gumstream.grafana.annotations import Annotations
from gumstream.grafana.intervals import Feeds
from gumstream.grafana.live import Live
from gumstream.grafana.server import Grafana, GrafanaError
from gumstream.store.alerts import AlertLog
from gumstream.store.health import Heartbeat
from gumstream.store.reader import Reader

log = logging.getLogger(__name__)

_TIMEOUT = 5.0
_LONGEST_PAUSE = 8.0
_LOCKOUT_PAUSE = 180.0
"""Grafana locks an account after five wrong passwords in five minutes, and two threads try."""


def serve(
    url: str,
    redis: str,
    stop: threading.Event,
    *,
    interval: float,
    devices: Sequence[str],
    max_devices: int,
) -> None:
    for_live, for_alerts = (Grafana(url, role="Editor", timeout=_TIMEOUT) for _ in range(2))
    with contextlib.suppress(Stopped):
        client = open_redis(redis, stop=stop)
        feeds = Feeds(Reader(client), devices, max_devices)
        live = Live(for_live, feeds, interval)
        annotations = Annotations(for_alerts, AlertLog(client))
        workers = [
            _Worker(live.step, interval, for_live, stop),
            _Worker(annotations.step, min(interval, 1.0), for_alerts, stop),
        ]
        heartbeat, throttle = Heartbeat(client, "grafana"), Throttle(3600)
        log.info("pushing to %s", for_live.url)
        for worker in workers:
            worker.start()
        while not stop.wait(0.25):
            totals = {**live.totals, **annotations.totals}
            totals["grafana_errors"] = sum(worker.errors for worker in workers)
            figures = {f"{name}_total": count for name, count in totals.items()}
            figures |= {"live_devices": len(feeds), "live_devices_omitted": feeds.omitted}
            heartbeat.beat(figures, [worker.problem for worker in workers if worker.problem])
            if feeds.omitted and throttle():
                log.warning(
                    "%d devices have no live view; raise --max-devices, or choose with --device",
                    feeds.omitted,
                )
        heartbeat.end()
        for worker in workers:
            worker.join(0.5)
            if worker.failure:
                raise worker.failure


class _Worker(threading.Thread):
    """Calls `step` every `period`, and less often while Grafana or Redis is away."""

    def __init__(
        self, step: Callable[[], bool], period: float, grafana: Grafana, stop: threading.Event
    ) -> None:
        super().__init__(daemon=True)  # a request that hangs must not hold up a stop
        self._step, self._period, self._grafana, self._ending = step, period, grafana, stop
        self._throttle = Throttle(60)
        self._pause = period
        self.errors = 0
        self.problem: str | None = None
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            while not self._ending.wait(self._attempt()):
                pass
        except Exception as error:
            self.failure = error
            self._ending.set()

    def _attempt(self) -> float:
        began = time.monotonic()
        try:
            if self._step() and self.problem:
                log.info("%s takes our requests again", self._grafana.url)
                self.problem = None
        except GrafanaError as error:
            self.errors += 1
            self.problem = str(error)
            self._warn(self.problem)
            return self._pause_after(error)
        except REDIS_ERRORS as error:
            self._warn(f"waiting for Redis: {error}")
        self._pause = self._period
        return max(began + self._period - time.monotonic(), self._period / 2)

    def _pause_after(self, error: GrafanaError) -> float:
        if error.status == 401 and self._grafana.has_password:
            self._ending.wait(_LOCKOUT_PAUSE)
        if error.status in (401, 403):
            with contextlib.suppress(GumstreamError):  # its file may be half written
                self._grafana.renew_login()
        if error.refused:
            return self._period
        self._pause = max(min(2 * self._pause, _LONGEST_PAUSE), self._period)
        return self._pause

    def _warn(self, problem: str) -> None:
        if self._throttle(problem):
            log.warning("%s", problem)
