"""Which columns tell the time, and which of them each channel goes by."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError, suggestion
from gumstream.recordings import units
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Clock
from gumstream.recordings.text.headings import INDEX_NAME, TIME_NAME, Heading
from gumstream.recordings.text.moments import DAY
from gumstream.recordings.timeline import Spacing, Timeline

_COUNTER, _MOMENTS, _ELAPSED = 1, 2, 3
"""Of neighbouring axes, the highest is used."""


@dataclass(frozen=True)
class Candidate:
    """A column, with the numbers of its first rows."""

    position: int
    heading: Heading
    numbers: Floats
    moments: bool = False
    origin: float | None = None

    @property
    def title(self) -> str:
        return (
            f'column "{self.heading.label}"'
            if self.heading.label
            else f"column {self.position + 1}"
        )


def find_axes(columns: Sequence[Candidate], options: FileOptions) -> dict[int, int | None]:
    """For each column that is a channel, the one that is its axis. Both are places in `columns`."""
    ranks = [_rank(column, place == 0) for place, column in enumerate(columns)]
    for place, (column, after) in enumerate(pairwise(columns)):
        if not place and not ranks[0] and ranks[1] and _numbers_rows(column.numbers):
            ranks[0] = _COUNTER  # whatever its name
        apart = place and column.position > columns[place - 1].position + 1
        apart = apart or (place == 1 and ranks[0] and _numbers_rows(columns[0].numbers))
        if apart and ranks[0] and not column.heading.label and not ranks[place + 1]:
            paired = after.position == column.position + 1
            ranks[place] = ranks[place] or _ELAPSED * (paired and steps_evenly(column.numbers))
    if ranks and all(ranks) and not columns[-1].moments:
        ranks[-1] = 0  # a ramp
    if options.time_column is not None:
        chosen = _chosen(columns, options.time_column)
        return {
            place: chosen
            for place, column in enumerate(columns)
            if place != chosen and not column.moments and (chosen is None or not ranks[place])
        }
    groups: list[list[int]] = []
    for place, rank in enumerate(ranks):
        if rank and groups and groups[-1][-1] == place - 1:
            groups[-1].append(place)
        elif rank:
            groups.append([place])
    axes = [max(group, key=lambda place: ranks[place]) for group in groups]
    axes = [place for place in axes if ranks[place] > _COUNTER] or axes
    trailing = bool(axes) and not ranks[0] and bool(ranks[-1])  # value, time, value, time
    found: dict[int, int | None] = {}
    for place in (place for place, rank in enumerate(ranks) if not rank):
        left, right = [a for a in axes if a < place][::-1], [a for a in axes if a > place]
        found[place] = next(iter(right + left if trailing else left + right), None)
    return found


def clock_of(
    axis: Candidate, place: int, rate: float | None, unit: str | None, notes: list[str]
) -> Clock:
    """`rate` and `unit` are what the settings or the options say."""
    if axis.moments:
        return Clock(place, 1.0, False, axis.origin, rate)
    stamps, key = axis.numbers, axis.heading.key
    unit = unit or (key if units.seconds(key) and len(key) > 1 else None)
    named = bool(TIME_NAME.fullmatch(key)) or key == "t"
    if not (unit and units.seconds(unit)) and _counts(stamps) and (rate or not named):
        return Clock(place, 1 / rate if rate else None, stated_rate=rate)
    seconds = units.seconds(unit) if unit else None
    size = abs(float(stamps[0])) if len(stamps) else 0.0
    for length in (seconds,) if seconds else (1.0, 1e-3, 1e-6, 1e-9):
        if 0.9e9 < size * length < 2.6e9:  # the years 1998 to 2052
            return Clock(place, length, False, 0.0, rate)
    spacing = Spacing.learn(np.sort(stamps), False)
    for length in (1.0, 1e-3, 1e-6, 1e-9) if seconds is None and rate and spacing else ():
        if rate and spacing and math.isclose(spacing.step * length * rate, 1, rel_tol=0.05):
            seconds = length
    serial = seconds is None and unit is None and 3e4 < size < 6e4
    if serial and ("date" in key or _round_in_days(stamps)):
        notes.append(f"{axis.title} is taken as a spreadsheet's days; --time-unit changes that")
        return Clock(place, DAY, False, -25569.0 * DAY, rate)
    if seconds is None and unit is None and (named or np.any(stamps != np.rint(stamps))):
        notes.append(f"{axis.title} is taken as the time in seconds; --time-unit changes that")
        seconds = 1.0
    elif seconds is None:
        notes.append(f"{axis.title} is taken as the time, in an unknown unit; give --time-unit")
    return Clock(place, seconds, False, None, rate)


def _round_in_days(stamps: Floats) -> bool:
    """The step is a round number of seconds if the stamps are days, and not if they are seconds."""
    step = float(np.ptp(stamps)) / max(len(stamps) - 1, 1)
    if step < 1e-12:
        return False
    days, period, rate = (
        abs(float(f"{x:.1e}") / x - 1) < 1e-3 for x in (step * DAY, step, 1 / step)
    )
    return days and not period and not rate


def _rank(column: Candidate, first: bool) -> int:
    heading, stamps = column.heading, column.numbers
    if column.moments:
        return _MOMENTS
    key, unit = heading.key, heading.unit
    timed = bool(unit and units.seconds(unit))
    if unit and not timed and units.is_known(unit):
        return 0
    named = bool(TIME_NAME.fullmatch(key)) or (len(key) > 1 and bool(units.seconds(key)))
    if first and len(stamps) and (key == "time" or (named and (timed or _moves_one_way(stamps)))):
        return _ELAPSED
    if not _moves_one_way(stamps):
        return 0
    weak = bool(re.fullmatch(r"[tx] ?[0-9]*|s|", key))
    if named or (timed and (first or weak)):
        return _ELAPSED
    if _counts(stamps) and INDEX_NAME.fullmatch(key) and (first or key):
        return _COUNTER
    if weak and (first or key) and (heading.name == "t" or _even(stamps)):
        return _ELAPSED
    return 0


def _moves_one_way(stamps: Floats) -> bool:
    steps = np.diff(stamps)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return min(rises, falls) < max(rises, falls) / 6


def _counts(stamps: Floats) -> bool:
    steps = abs(np.diff(stamps))
    whole = bool(np.all(stamps == np.rint(stamps))) and abs(stamps).max(initial=0) < 0.9e9
    return whole and bool(np.sum(steps == 1) > 0.5 * np.count_nonzero(steps))


def _numbers_rows(stamps: Floats) -> bool:
    return len(stamps) > 2 and stamps[0] in (0, 1) and bool(np.all(np.diff(stamps) == 1))


def steps_evenly(stamps: Floats) -> bool:
    return _moves_one_way(stamps) and _even(stamps)


def _even(stamps: Floats) -> bool:
    stamps = stamps if np.median(np.diff(stamps)) >= 0 else stamps[::-1]
    if len(stamps) < 3 or not (spacing := Spacing.learn(stamps, False)):
        return False
    timeline = Timeline(spacing, float(stamps[0]))
    timeline.place(stamps, final=True)
    return not timeline.uneven and not (
        spacing.tick > spacing.step and timeline.fit()[2] > 2 * spacing.tick
    )


def _chosen(columns: Sequence[Candidate], name: str) -> int | None:
    for place, column in enumerate(columns):
        if name.lower() in (column.heading.name.lower(), column.heading.label.lower()):
            return place
    if name.lower() == "none":
        return None
    for place, column in enumerate(columns):
        if name == str(column.position + 1):
            return place
    known = [column.heading.name or str(column.position + 1) for column in columns]
    raise RecordingError(f'--time-column: no column "{name}"; {suggestion(name, known)}')


def is_counter(column: Candidate) -> bool:
    return _counts(column.numbers) and bool(INDEX_NAME.fullmatch(column.heading.key))
