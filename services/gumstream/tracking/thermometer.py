"""A device's temperature readings, on sample time."""

import math
from itertools import pairwise
from statistics import median
from typing import Any

_RECENT = 16
_POINTS_A_SPAN = 32


class Thermometer:
    def __init__(self, lifetime: float, span: int) -> None:
        """A reading stays fresh for `lifetime` samples."""
        self._lifetime, self._span = lifetime, span
        self._index = 0
        self._recent: list[float] = []
        self._course: list[tuple[int, float]] = []
        self.step = 0.0
        """The usual change between readings, as of the last `review`."""

    @property
    def reading(self) -> float | None:
        return self._recent[-1] if self._recent else None

    @property
    def fresh_until(self) -> float:
        """The last sample that the reading holds for."""
        return self._index + self._lifetime if self._recent else -math.inf

    def knows(self, index: int, celsius: float | None) -> bool:
        """Whether a reading is the latest over again, or older."""
        return index < self._index or (index == self._index and celsius == self.reading)

    def read(self, index: int, celsius: float) -> None:
        if self.knows(index, celsius):
            return
        previous, course = self.reading, self._course
        if index > self.fresh_until:
            self._recent.clear()
        self._index, self._recent = index, [*self._recent[1 - _RECENT :], celsius]
        if celsius != previous:
            if len(course) > 1 and (index - course[-2][0]) * _POINTS_A_SPAN < self._span:
                course.pop()
            course.append((index, celsius))
            while len(course) > 1 and course[1][0] < index - self._span:
                del course[0]

    def review(self) -> None:
        # The median, so that neither the sensor's noise nor a single step looks like a trend.
        changes = [after - before for before, after in pairwise(self._recent)]
        self.step = abs(median(changes)) if len(changes) > 2 else 0.0

    def swing(self, start: int) -> float:
        """How far the temperature may have ranged since sample `start`, between readings too."""
        ends = [index for index, _ in self._course[1:]] + [math.inf]
        held = [
            celsius for (_, celsius), end in zip(self._course, ends, strict=False) if end > start
        ]
        return max(held) - min(held) + 2 * self.step if held else 0.0

    def state(self) -> dict[str, Any]:
        return {
            "index": self._index,
            "recent": self._recent,
            "course": self._course,
            "step": self.step,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._index, self._recent, self.step = state["index"], state["recent"], state["step"]
        self._course = [(index, celsius) for index, celsius in state["course"]]
