"""The past that open pages draw. Redis is read once, and from then on only for what is new."""

import math
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gumstream.arrays import Floats
from gumstream.store.info import DeviceInfo
from gumstream.store.reader import Reader
from gumstream.store.summaries import Summary
from gumstream.store.windows import StoredBlock
from gumstream.web.arrangement import Arrangement

MOST_STEPS = 360
MOST_WINDOWS = 200

_KEPT = 128
_BANDS_A_READ = 20_000
"""Hours of history come over several requests, so that none of them takes long."""
_SLIP_SECONDS = 2


@dataclass
class Step:
    """Some seconds of a device, with a number for each group of bands. No peak is averaged away."""

    time: float
    expanded: Floats
    lowest: Floats
    highest: Floats
    noise: float = 0.0
    warmth: float = 0.0
    readings: int = 0
    flags: frozenset[str] = frozenset()

    @property
    def temperature(self) -> float | None:
        return self.warmth / self.readings if self.readings else None


class Trend(NamedTuple):
    steps: list[Step]
    width: int
    """Seconds in a step."""
    complete: bool


class Point(NamedTuple):
    """One output of one window. The true value lies between `value + below` and `value + above`."""

    time: float
    value: float
    expanded: float
    below: float
    above: float
    flags: tuple[str, ...]


@dataclass
class _Steps:
    arrangement: Arrangement
    span: int
    cursor: str | None = None
    newest: float = -math.inf
    steps: dict[float, Step] = field(default_factory=dict)

    def read(self, reader: Reader, device: str) -> Trend:
        width = math.ceil(self.span / MOST_STEPS)
        if self.cursor is None:
            if not (last := reader.last_summaries(device, 1)):
                return Trend([], width, True)
            stored = int(last[0].cursor.partition("-")[0])
            self.cursor = f"{max(stored - 1000 * (self.span + width), 0)}-0"
        limit = _BANDS_A_READ // len(self.arrangement.outputs.bands) + 10
        summaries = reader.summaries_since(device, self.cursor, limit)
        for summary in summaries:
            self.cursor = summary.cursor
            if self.arrangement.fits(summary):
                self._add(summary, summary.time // width * width)
        oldest = self.newest - self.span - width
        self.steps = {time: self.steps[time] for time in sorted(self.steps) if time > oldest}
        return Trend([*self.steps.values()], width, len(summaries) < limit)

    def _add(self, summary: Summary, start: float) -> None:
        if summary.time < self.newest - _SLIP_SECONDS:
            # Sample time has gone back, as when a recording is replayed again.
            self.steps = {time: step for time, step in self.steps.items() if time < start}
        self.newest = summary.time
        bands, firsts = summary.bands, self.arrangement.first_bands
        figures = np.array(
            [
                (band.expanded_max, band.value_min, band.value_max) if band else (math.nan,) * 3
                for band in map(bands.get, self.arrangement.outputs.slices)
            ]
        )
        expanded = np.maximum.reduceat(figures[:, 0], firsts)
        lowest = np.minimum.reduceat(figures[:, 1], firsts)
        highest = np.maximum.reduceat(figures[:, 2], firsts)
        earlier = self.steps.get(start) or Step(start, expanded, lowest, highest)
        self.steps[start] = Step(
            start,
            np.maximum(earlier.expanded, expanded),
            np.minimum(earlier.lowest, lowest),
            np.maximum(earlier.highest, highest),
            max(earlier.noise, summary.noise_standard),
            earlier.warmth + (summary.temperature or 0.0),
            earlier.readings + (summary.temperature is not None),
            earlier.flags.union(summary.flags),
        )


@dataclass
class _Points:
    version: str
    position: int
    cursor: str = ""
    windows: int = 0
    points: deque[Point] = field(default_factory=lambda: deque(maxlen=MOST_WINDOWS))

    def read(self, reader: Reader, info: DeviceInfo) -> list[Point]:
        if self.cursor and 0 <= info.windows - self.windows < MOST_WINDOWS:
            blocks = reader.blocks_since(info.device, self.cursor)
        else:
            blocks = reader.last_blocks(info.device, MOST_WINDOWS)
            self.points.clear()
        self.windows = info.windows
        for block in blocks:
            self.cursor = block.cursor
            if block.chain_version == self.version:  # or the position may name another output
                self._add(block)
        return [*self.points]

    def _add(self, block: StoredBlock) -> None:
        expanded = float(block.expanded[self.position])
        limits = (-expanded, expanded) if block.limits is None else block.limits[:, self.position]
        below, above = -float(limits[1]), -float(limits[0])  # the error is taken off the value
        for row in range(max(len(block) - MOST_WINDOWS, 0), len(block)):
            time, value = block.time_of(row), float(block.values[row, self.position])
            while self.points and self.points[-1].time >= time:
                self.points.pop()
            self.points.append(Point(time, value, expanded, below, above, block.flags))


_Kept = TypeVar("_Kept")


class History:
    """Keeps what pages have most lately asked for."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def trend(self, reader: Reader, device: str, arrangement: Arrangement, span: int) -> Trend:
        """The last `span` seconds of sample time."""
        lock, steps = self._keep((device, arrangement, span), lambda: _Steps(arrangement, span))
        with lock:
            return steps.read(reader, device)

    def points(self, reader: Reader, info: DeviceInfo, version: str, position: int) -> list[Point]:
        """An output's last windows under this version of the chain."""
        key = (info.device, version, position)
        lock, points = self._keep(key, lambda: _Points(version, position))
        with lock:
            return points.read(reader, info)

    def _keep(self, key: Hashable, make: Callable[[], _Kept]) -> tuple[threading.Lock, _Kept]:
        with self._lock:
            entry = self._kept[key] = self._kept.pop(key, None) or (threading.Lock(), make())
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        return entry
