"""What a rule is, and the latch that turns its grades into one firing and one resolution."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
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

    def reset(self) -> bool:
        """Forget what was learnt of the device, and say whether that ends the rule's alert."""
        return False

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
        relapse = now - self._resolved < _RELAPSE * self._factor * self._usual_hold
        self._factor = min(2 * self._factor, _LONGEST_HOLD) if relapse else 1
        self.firing, self.due, self.source = True, math.inf, found.source
        self._subject, self._since = found.subject, time if found.since is None else found.since
        return Alert(index, time, self.rule, "firing", **vars(found) | {"since": self._since})

    def calm(self, now: int, time: float) -> None:
        """The cause is gone, from this window on."""
        self.due, self._calm_since = now + self._factor * self._usual_hold, time

    def resolve(self, at: Moment) -> Alert:
        lasted = self._calm_since - self._since
        message = self.released or (f"ended after {duration(lasted)}" if lasted > 0 else "ended")
        self._resolved = -math.inf if self.released else at.now
        self.firing, self.due, self.released = False, math.inf, ""
        return Alert(
            at.index,
            at.time_at(at.index),
            self.rule,
            "resolved",
            self._subject,
            f"{RULES[self.rule]}: {message}",
            self._since,
            source=self.source,
        )

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_usual_hold"}


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
