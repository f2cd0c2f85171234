"""What a rule is, and the latch that turns its grades into one firing and one resolution."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from gumstream.alerts import RULES
from gumstream.engine.results import Alert, Block

CLEAR, NEAR, BEYOND = range(3)
"""Grades. `NEAR` raises no alert, but keeps one firing."""

_RELAPSE = 10
_LONGEST_HOLD = 512


@dataclass(slots=True)
class Moment:
    """The window that the rules are looking at."""

    block: Block
    row: int
    now: int
    """The window's start on a count of samples that runs on across reboots."""
    fitted: bool
    """This is the first window to rest on a new, undisturbed fit to unclipped samples."""
    calm: bool
    """U is not inflated by a start or a jump."""

    def time_at(self, index: int) -> float:
        first, time = self.block.anchor
        return time + (index - first) / self.block.rate

    @property
    def index(self) -> int:
        return self.block.index + self.row * self.block.hop


@dataclass(frozen=True)
class Finding:
    """The fields of an `Alert` that its rule knows. Without `since`, the cause began just now."""

    message: str
    subject: str = ""
    since: float | None = None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    source: str | None = None


class Rule(ABC):
    """It is asked whenever a window differs from the last in more than its values, and at `due`.

    It may be asked at any other window too, so asking again must change nothing: that is what
    makes alerts independent of how the samples were cut into frames.
    """

    name: str
    due: float = math.inf
    hold_share = 1.0
    kept: ClassVar[tuple[str, ...]] = ()
    """The attributes that a snapshot holds."""
    basis: Any = None
    """What they mean nothing without, as plain data."""

    @abstractmethod
    def grade(self, at: Moment) -> int: ...

    @abstractmethod
    def describe(self, at: Moment) -> Finding:
        """Called just after a grade of `BEYOND`."""

    def reset(self) -> None:  # noqa: B027
        """Forget what was learnt of the device."""

    def explained_by(self, latches: dict[str, "Latch"]) -> bool:
        """Whether an alert that is firing already tells of the same cause."""
        return False


class Latch:
    """Resolves after `hold` samples of calm. Each relapse doubles that, so that it cannot flap."""

    def __init__(self, rule: str, hold: float) -> None:
        self.rule, self._usual_hold = rule, hold
        self.firing = False
        self.due = math.inf
        self.source: str | None = None
        self.released = ""
        """Why it is to resolve at the next window, whatever its rule says."""
        self._factor, self._resolved = 1, -math.inf
        self._subject, self._since, self._calm_since = "", 0.0, 0.0

    def fire(self, index: int, time: float, now: int, found: Finding) -> Alert:
        self._factor = held_longer(self._factor, (now - self._resolved) / self._usual_hold)
        alert = firing_alert(self.rule, found, index, time, found.subject)
        self.firing, self.due, self.source = True, math.inf, found.source
        self._subject, self._since = alert.subject, alert.since
        return alert

    def calm(self, now: int, time: float) -> None:
        """The cause is gone, from this window on."""
        self.due, self._calm_since = now + self._factor * self._usual_hold, time

    def resolve(self, at: Moment) -> Alert:
        fired = Alert(0, 0, self.rule, "firing", self._subject, "", self._since, source=self.source)
        alert = ending(fired, at.index, at.time_at(at.index), self._calm_since, self.released)
        self._resolved = -math.inf if self.released else at.now
        self.firing, self.due, self.released = False, math.inf, ""
        return alert

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_usual_hold"}


def held_longer(factor: int, quiet: float) -> int:
    """The factor on the hold of an alert that fires `quiet` usual holds after it resolved."""
    return min(2 * factor, _LONGEST_HOLD) if quiet < _RELAPSE * factor else 1


def firing_alert(rule: str, found: Finding, index: int, time: float, subject: str) -> Alert:
    since = time if found.since is None else found.since
    # An output can overflow, and JSON has no infinity: receivers would refuse the alert.
    value = found.value if found.value is not None and math.isfinite(found.value) else None
    found = replace(found, subject=subject, since=since, value=value)
    return Alert(index, time, rule, "firing", **vars(found))


def ending(alert: Alert, index: int, time: float, gone: float, why: str = "") -> Alert:
    """The resolution of an alert whose cause went at the time `gone`, or that ends for `why`."""
    lasted = gone - alert.since
    told = why or (f"ended after {duration(lasted)}" if lasted > 0 else "ended")
    message = f"{RULES.get(alert.rule, alert.rule)}: {told}"
    return Alert(
        index,
        time,
        alert.rule,
        "resolved",
        alert.subject,
        message,
        alert.since,
        source=alert.source,
    )


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
