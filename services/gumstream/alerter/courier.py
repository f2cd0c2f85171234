"""Takes the log to one receiver, in order, in a thread that nothing else waits for."""

import contextlib
import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable

from gumstream.alerter.receivers import Receiver, Undelivered
from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS
from gumstream.store.alerts import AlertLog, KeptAlert
from gumstream.store.reader import START

log = logging.getLogger(__name__)

_LEASE_SECONDS = 4.0
_FIRST_PAUSE = 0.25
_REMEMBERED = 10_000


class Courier:
    """An alert comes twice only if the process dies, or the answer is lost, as it is delivered."""

    def __init__(self, receiver: Receiver, stop: threading.Event) -> None:
        self.receiver, self._stop = receiver, stop
        self.delivered = self.failures = 0
        self.problem: str | None = None
        self._failing_since: float | None = None
        self._log: AlertLog | None = None
        self._cursor = self._joined = START
        self._owner = uuid.uuid4().hex
        self._unlogged: deque[KeptAlert] = deque(maxlen=100)
        self._sent: dict[str, None] = {}
        """Recent ids. They enter the log again if Redis loses its last writes."""
        self._woken = threading.Event()
        self._throttle = Throttle(60)

    @property
    def waiting(self) -> float:
        """For how many seconds the receiver has been failing."""
        since = self._failing_since
        return 0.0 if since is None else time.monotonic() - since

    def attach(self, alerts: AlertLog) -> None:
        """Call it before anything is added to the log, or a new receiver would miss that."""
        self._joined = alerts.join(self.receiver.key)
        self._log = alerts

    def wake(self) -> None:
        self._woken.set()

    def carry(self, kept: KeptAlert) -> None:
        """Deliver an alert that cannot be logged yet, as it says that Redis is away."""
        self._unlogged.append(kept)
        self.wake()

    def run(self) -> None:
        pause = _FIRST_PAUSE
        while not self._stop.is_set():
            self._woken.clear()
            try:
                more = self._round()
            except Undelivered as failure:
                self._failed(failure)
                self._stop.wait(max(pause, failure.pause))
                pause = min(2 * pause, self.receiver.longest_pause)
            else:
                pause = _FIRST_PAUSE
                if not more:
                    self._woken.wait(1)
        if self._log:
            with contextlib.suppress(*REDIS_ERRORS):
                self._log.claim(self.receiver.key, self._owner, 0)

    def _round(self) -> bool:
        """Says whether there may be more to do at once."""
        while self._unlogged:
            self._deliver(self._unlogged[0], lambda: None)
            self._unlogged.popleft()
        with contextlib.suppress(*REDIS_ERRORS):
            return self._log is not None and self._from_log(self._log)
        return False

    def _from_log(self, alerts: AlertLog) -> bool:
        key = self.receiver.key

        def claim() -> bool:
            return alerts.claim(key, self._owner, _LEASE_SECONDS)

        if not alerts.since(self._cursor, 1) or not claim():
            return False
        # Another alerter may have got further, and Redis may have forgotten how far we got.
        self._cursor = max(self._cursor, alerts.delivered(key) or START, key=_order)
        entries, joined = alerts.since(self._cursor), _order(self._joined)
        firing = {kept.id for kept in alerts.active()} if _order(self._cursor) < joined else set()
        for cursor, kept in entries:
            # Of what came before a receiver was added, it gets what is still firing.
            wanted = _order(cursor) > joined or kept.id in firing
            if wanted:
                if self._stop.is_set() or not claim():
                    return False
                self._deliver(kept, claim)
            self._cursor = cursor
            if wanted or cursor == entries[-1][0]:
                alerts.mark_delivered(key, cursor)
        return bool(entries)

    def _deliver(self, kept: KeptAlert, renew: Callable[[], object]) -> None:
        if kept.id in self._sent:
            return
        errors: list[Undelivered] = []
        sending = threading.Thread(target=self._send, args=(kept, errors), daemon=True)
        sending.start()
        sending.join(1)
        while sending.is_alive():
            with contextlib.suppress(*REDIS_ERRORS):
                renew()
            sending.join(1)
        if errors:
            raise errors[0]
        self.delivered += 1
        self._sent[kept.id] = None
        if len(self._sent) > _REMEMBERED:
            del self._sent[next(iter(self._sent))]
        if self.problem:
            log.info("%s takes alerts again", self.receiver.name)
        self.problem = self._failing_since = None

    def _send(self, kept: KeptAlert, errors: list[Undelivered]) -> None:
        try:
            self.receiver.send(kept)
        except Undelivered as error:
            errors.append(error)
        except Exception as error:  # its text may hold the URL
            errors.append(Undelivered(type(error).__name__))

    def _failed(self, failure: Undelivered) -> None:
        self.failures += 1
        self._failing_since = self._failing_since or time.monotonic()
        self.problem = f"alerts wait for {self.receiver.name}: {failure}"
        if self._throttle():
            log.warning("%s", self.problem)


def _order(cursor: str) -> tuple[int, ...]:
    return tuple(map(int, cursor.split("-")))
