"""The alert that Redis is away. It goes to the receivers from memory, and into the log later."""

import time
from collections import deque

from gumstream.alerter.latches import Latches
from gumstream.alerter.watches import Findings
from gumstream.alerts.rule import Finding, duration
from gumstream.store.alerts import Cause, KeptAlert

CAUSE = ("", "redis_unreachable", "")


class Outage:
    def __init__(self, address: str, patience: float) -> None:
        self._address, self._patience = address, patience
        self._latches = Latches()
        self.firing: dict[Cause, KeptAlert] = {}
        self.unlogged: deque[KeptAlert] = deque()
        self.asked: float | None = time.monotonic()
        """Since when Redis owes the collector an answer."""

    def check(self) -> list[KeptAlert]:
        asked, now, clock = self.asked, time.monotonic(), time.time()
        away = 0.0 if asked is None else now - asked
        found: Findings = {CAUSE: None} if away > self._patience / 2 else {}
        if away > self._patience:
            message = (
                f"Redis at {self._address} has not served for {duration(away)}, so no results "
                "are stored and no device is watched"
            )
            found[CAUSE] = Finding(message, since=clock - away, value=away, unit="s")
        due = []
        for _, alert in self._latches.turn(found, self.firing, now, clock):
            due.append(KeptAlert.of("", "", alert, self.firing.get(CAUSE)))
            self.unlogged.append(due[-1])
            self.firing = {CAUSE: due[-1]} if alert.state == "firing" else {}
        return due
