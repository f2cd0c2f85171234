"""A column of time stamps, read as a rate, gaps and faults, in bounded memory.

Stamps are in the file's own unit throughout. They may be rounded more coarsely than the step
between samples, or carry a logger's jitter; neither is a gap.
"""

import math
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Booleans, Floats, Integers

HEAD = 1 << 15
"""The step is learnt from this many stamps."""
_AHEAD = 8
"""A late stamp is no gap if the stamps catch up within this many samples."""
_MARKS = 4096
_LONGEST_GAP = 2.0**40


@dataclass(frozen=True)
class Spacing:
    """The usual step between stamps, and the coarsest rounding that they were seen to have."""

    step: float
    tick: float = 0.0
    counts: bool = False

    @classmethod
    def learn(cls, stamps: Floats, counts: bool) -> "Spacing | None":
        """None if the stamps do not move."""
        steps = np.diff(stamps)
        forward = steps[steps > 0]
        if not len(forward):
            return None
        if counts:
            return cls(float(forward.min()), counts=True)
        steps = steps[steps >= 0]
        usual, least = float(np.quantile(steps, 0.5, method="lower")), float(forward.min())
        if np.mean(steps == 0) > 0.2:
            tick = float(np.quantile(forward, 0.5, method="lower"))
            tick = max(tick, float(resolution(stamps).max()))
            changes = np.flatnonzero(steps)
            whole = steps[changes[0] + 1 : changes[-1] + 1] if len(changes) > 1 else steps
            kept = whole[whole < 1.5 * tick]
            return cls(float(kept.mean()) if kept.any() else least, tick)
        tick = float(resolution(stamps).max())
        if usual > 2.5 * tick:
            return cls(float(steps[abs(steps - usual) <= usual / 2].mean()))
        near = steps[abs(steps - usual) < 1.5 * tick]
        line = np.cumsum(near - near.mean())
        # Rounding spreads its odd steps evenly; lost or repeated rows fall anywhere.
        # A step that is left out as a gap moves the line by up to a tick.
        room = 1.5 + (len(steps) - len(near)) * (usual > 1.5 * tick)
        if np.sum(abs(near - usual) > tick / 2) >= 4 and np.ptp(line) < room * tick:
            return cls(float(near.mean()), tick)
        return cls(usual)

    def slack(self, stamps: Floats) -> Floats:
        """How far rounding alone can move each step."""
        if self.counts:
            return np.zeros(len(stamps) - 1)
        ticks = resolution(stamps)
        ticks = np.maximum(ticks[1:], ticks[:-1])
        multiple = self.step / ticks
        exact = (abs(multiple - np.rint(multiple)) < 1e-4) & (multiple > 0.5)
        return np.maximum(np.where(exact, 0.0, ticks), self.tick)


def resolution(stamps: Floats) -> Floats:
    """The last place of each stamp, whether it was cut to decimals, to digits or to float32."""
    size = np.maximum(abs(stamps), 1e-200)
    chosen = slice(None, None, len(stamps) // 509 | 1)
    noise = 4 * np.spacing(size)
    decade = 10.0 ** np.floor(np.log10(size))

    def coarsest(places: Floats) -> Floats:
        for digits in range(17):
            tick = places[chosen] * 10.0**-digits
            if np.all(abs(stamps[chosen] - np.rint(stamps[chosen] / tick) * tick) <= noise[chosen]):
                return places * 10.0**-digits
        return noise

    ticks = np.maximum(coarsest(decade), coarsest(np.full_like(decade, decade.max())))
    single = stamps.astype(np.float32)
    if np.array_equal(single, stamps):
        ticks = np.maximum(ticks, np.spacing(abs(single)))
    return np.asarray(np.maximum(ticks, noise))


class Timeline:
    """Gives each sample its index, and keeps count of what is wrong with the stamps."""

    def __init__(self, spacing: Spacing, first: float) -> None:
        self.spacing = spacing
        self.steps = self.gaps = self.lost = self.odd = self.repeats = self.reversals = 0
        self.first_gap: int | None = None
        self.first_fault: int | None = None
        """These two count the samples before the place."""
        self._index = -1
        self._last = first
        self._waiting: Floats = np.zeros(0)
        self._elapsed, self._regular, self._stride = 0.0, 0, 1
        self._marks: Floats = np.zeros(1)
        """The time taken by every `_stride` regular steps: gaps and faults are left out."""

    def place(self, stamps: Floats, final: bool = False) -> Integers:
        """The indices of the next samples. The last few wait for later stamps, until `final`."""
        opening = np.zeros(int(self._index < 0 and len(stamps) > 0), np.int64)
        if len(opening):
            self._index, stamps = 0, stamps[1:]
        line = np.concatenate([[self._last], self._waiting, stamps])
        ready = max(len(line) - 1 - (0 if final else _AHEAD), 0)
        self._last, self._waiting = float(line[ready]), line[ready + 1 :]
        if not ready:
            return opening
        steps = np.diff(line)[:ready]
        lost, regular = self._judge(line, steps)
        self._mark(steps[regular])
        self.steps += ready
        indices = self._index + np.cumsum(lost + 1)
        self._index = int(indices[-1])
        return np.concatenate([opening, indices])

    def _judge(self, line: Floats, steps: Floats) -> tuple[Integers, Booleans]:
        step, lost = self.spacing.step, np.zeros(len(steps), np.int64)
        away = abs(steps - step)
        if away.max() <= step / 4:
            return lost, np.ones(len(steps), bool)
        slack = 1.01 * self.spacing.slack(line)[: len(steps)]
        off = away > np.maximum(step / 4, slack)
        late = np.flatnonzero(off & (steps >= 1.5 * step))
        lag = (line - line[0]) / step - np.arange(len(line))
        ahead = np.minimum(late[:, None] + np.arange(1, _AHEAD + 1), len(line) - 1)
        after = np.where(lag[ahead] > lag[late, None] - 1, lag[ahead], np.inf)
        # Coarse stamps saw up and down by a tick, which says nothing of catching up.
        settled = np.where(slack[late] > step, lag[late + 1], after.min(axis=1))
        shift = settled - lag[late] - np.maximum(slack[late] / step - 1, 0)
        lost[late] = np.rint(np.clip(shift, 0, _LONGEST_GAP))
        backward, repeated = steps < 0, off & (steps == 0)
        if len(where := np.flatnonzero(lost)) and self.first_gap is None:
            self.first_gap = self.steps + int(where[0]) + 1
        if len(where := np.flatnonzero(backward | repeated)) and self.first_fault is None:
            self.first_fault = self.steps + int(where[0]) + 1
        self.gaps += int(np.count_nonzero(lost))
        self.lost += int(lost.sum())
        self.reversals += int(backward.sum())
        self.repeats += int(repeated.sum())
        regular = (lost == 0) & ~backward & ~repeated
        self.odd += int(np.sum(off & regular))
        return lost, regular

    def _mark(self, steps: Floats) -> None:
        if not len(steps):
            return
        elapsed = self._elapsed + np.cumsum(steps)
        due = elapsed[(-self._regular - 1) % self._stride :: self._stride]
        self._marks = np.concatenate([self._marks, due])
        self._elapsed, self._regular = float(elapsed[-1]), self._regular + len(steps)
        while len(self._marks) > _MARKS:
            self._marks, self._stride = self._marks[::2], 2 * self._stride

    def fit(self) -> tuple[float, float, float]:
        """The mean step, its relative doubt, and the stamps' furthest stray from it."""
        marks = self._marks
        if len(marks) < 2 or marks[-1] <= 0:
            return self.spacing.step, 0.0, 0.0
        places = np.arange(len(marks)) - (len(marks) - 1) / 2
        slope = float(places @ (marks - marks.mean()) / (places @ places))
        stray = float(abs(marks - marks.mean() - slope * places).max())
        doubt = 2 * stray * math.sqrt(1 + self.gaps) / float(marks[-1])
        return slope / self._stride, doubt, stray

    @property
    def uneven(self) -> bool:
        """No one rate describes the stamps."""
        if self.spacing.counts:
            return False
        step, _, stray = self.fit()
        wanders = stray > max(2 * step + self.spacing.tick, 2e-3 * self._elapsed)
        return wanders or self.odd > 0.2 * self.steps or self.gaps > max(0.2 * self.steps, 2)


def simplest_rate(step: float, doubt: float) -> float:
    """The rate that takes the fewest digits, itself or as a period, within a relative doubt."""
    doubt = min(max(doubt, 1e-12), 0.02)
    for digits in range(12):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= doubt:
                return float(f"{rate:.15g}")
    return 1 / step
