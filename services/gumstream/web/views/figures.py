"""Numbers for the page: as text, and on the axes of plots."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from gumstream.notation import prefixed, si

NOTHING = "–"

_Item = TypeVar("_Item")


def uncertainty(value: float, unit: str) -> str:
    """To two significant digits, as JCGM 100, 7.2.6 advises."""
    return si(float(value), unit, 2)


def share(part: float) -> str:
    return f"{100 * part:.1f} %"


def celsius(reading: float | None) -> str:
    return NOTHING if reading is None else f"{reading:z.1f} °C"


def duration(seconds: float) -> str:
    for length, unit in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Axis:
    """A unit with the prefix that suits the numbers on it."""

    unit: str
    factor: float

    @classmethod
    def holding(cls, values: Iterable[float | None], unit: str) -> "Axis":
        largest = max((abs(v) for v in values if v and math.isfinite(v)), default=0.0)
        factor, label = prefixed(largest, unit)
        return cls(label, factor)

    def place(self, values: Iterable[float | None], digits: int = 5) -> list[float | None]:
        return [None if v is None else float(f"{v / self.factor:.{digits}g}") for v in values]


def broken(items: Sequence[_Item], times: Sequence[float], longest: float) -> list[_Item | None]:
    """With a None at each pause of more than `longest`, so that no line is drawn across it."""
    found: list[_Item | None] = []
    for number, item in enumerate(items):
        if number and times[number] - times[number - 1] > longest:
            found.append(None)
        found.append(item)
    return found
