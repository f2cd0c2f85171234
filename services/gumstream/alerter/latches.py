"""Turns what the watches find into one firing and one resolution for each cause."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gumstream.alerter.watches import Findings
from gumstream.alerts import ENGINE_RULES
from gumstream.alerts.rule import ending, firing_alert, held_longer
from gumstream.engine.results import Alert
from gumstream.store.alerts import Cause, KeptAlert

HOLD_SECONDS = 2.0


@dataclass
class _Latch:
    factor: int = 1
    calm_since: float | None = None
    resolved: float = -math.inf


class Latches:
    """What is firing is for Redis to say, so that it outlasts the process."""

    def __init__(self) -> None:
        self._latches: dict[Cause, _Latch] = {}

    def turn(
        self, found: Findings, firing: Mapping[Cause, KeptAlert], now: float, time: float
    ) -> list[tuple[str, Alert]]:
        """The alerts that are due, each with its device."""
        due = []
        for cause, finding in found.items():
            if latch := self._latches.get(cause):
                latch.calm_since = None
            if finding and cause not in firing:
                latch = self._latches.setdefault(cause, _Latch())
                latch.factor = held_longer(latch.factor, (now - latch.resolved) / HOLD_SECONDS)
                due.append((cause[0], firing_alert(cause[1], finding, 0, time, cause[2])))
        for cause, kept in firing.items():
            if cause in found or kept.alert.rule in ENGINE_RULES:
                continue
            latch = self._latches.setdefault(cause, _Latch())
            if latch.calm_since is None:
                latch.calm_since = now
            if (calm := now - latch.calm_since) >= latch.factor * HOLD_SECONDS:
                latch.resolved = now
                due.append((cause[0], ending(kept.alert, 0, time, time - calm)))
        return due
