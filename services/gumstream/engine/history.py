"""A device's latest unbroken run of samples, in the chain's unit."""

from typing import Any

import numpy as np

from gumstream.arrays import Floats, compiled_strictly
from gumstream.metrology.chain import Samples


class History:
    """Keeps at least the last `depth` samples, and takes up to `depth` more at a time."""

    def __init__(self, samples: Samples, depth: int, index: int) -> None:
        self.depth = depth
        self._offset, self._scale = samples.offset, samples.scale
        self._limits = samples.limits or (-np.inf, np.inf)
        self._values = np.zeros(2 * depth)
        self._clipped = np.zeros(2 * depth, np.bool_)
        self.restart(index)

    def restart(self, index: int) -> None:
        self.first = self.end = index
        self._last_clipped = -1

    @property
    def values(self) -> Floats:
        """The samples from `first` to `end`."""
        return self._values[: self.end - self.first]

    def between(self, start: int, end: int) -> Floats:
        return self._values[start - self.first : end - self.first]

    def extend(self, raw: Floats, margin: float = 0.0) -> None:
        """A raw sample within `margin` of a limit counts as clipped."""
        held = self.end - self.first
        if held + len(raw) > len(self._values):
            for array in (self._values, self._clipped):
                array[: self.depth] = array[held - self.depth : held]
            self.first, held = self.end - self.depth, self.depth
        low, high = self._limits[0] + margin, self._limits[1] - margin
        last = _convert(
            raw, self._offset, self._scale, low, high, self._values, self._clipped, held
        )
        if last >= 0:
            self._last_clipped = self.end + last
        self.end += len(raw)

    def windows(self, start: int, count: int, window: int, hop: int) -> Floats:
        run = self.between(start, start + (count - 1) * hop + window)
        if hop == window:
            return run.reshape(count, window)
        return np.lib.stride_tricks.sliding_window_view(run, window)[::hop]

    def clipped(self, start: int, count: int, window: int, hop: int) -> dict[int, int]:
        """Which of some windows hold clipped samples, and how many."""
        if self._last_clipped < start:
            return {}
        marks = self._clipped[start - self.first :][: (count - 1) * hop + window]
        before = np.concatenate([[0], np.cumsum(marks)])
        starts = np.arange(count) * hop
        held = (before[starts + window] - before[starts]).tolist()
        return {row: clipped for row, clipped in enumerate(held) if clipped}

    def state(self) -> dict[str, Any]:
        held = slice(max(self.end - self.first - self.depth, 0), self.end - self.first)
        return {
            "end": self.end,
            "values": self._values[held],
            "clipped": np.flatnonzero(self._clipped[held]),
            "scaling": [self._offset, self._scale],
        }

    def restore(self, state: dict[str, Any]) -> None:
        values, (offset, scale) = state["values"], state["scaling"]
        if (offset, scale) != (self._offset, self._scale):
            values = (values / scale + offset - self._offset) * self._scale
        clipped = np.zeros(len(values), np.bool_)
        clipped[state["clipped"]] = True
        held = min(len(values), self.depth)
        self.first, self.end = state["end"] - held, state["end"]
        self._values[:held], self._clipped[:held] = (
            values[len(values) - held :],
            clipped[len(values) - held :],
        )
        self._last_clipped = self.end - 1 if clipped.any() else -1


@compiled_strictly
def _convert(
    raw: Floats,
    offset: float,
    scale: float,
    low: float,
    high: float,
    values: Floats,
    clipped: np.ndarray,
    held: int,
) -> int:
    last = -1
    for n in range(len(raw)):
        values[held + n] = (raw[n] - offset) * scale
        clipped[held + n] = raw[n] <= low or raw[n] >= high
        if clipped[held + n]:
            last = n
    return last
