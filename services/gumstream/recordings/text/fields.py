"""How the cells of one column become numbers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gumstream.arrays import Floats
from gumstream.recordings import units
from gumstream.recordings.text import cells
from gumstream.recordings.text.moments import Calendar

Cells = Sequence[Sequence[str]]
"""A list of cells for each column of the file."""

_NOT_PLAIN = re.compile(r"[^0-9eE+.\n-]")


@dataclass(frozen=True)
class NumberField:
    position: int
    mark: str | None = None
    """The decimal mark. None takes either, in a cell that can be read in only one way."""
    grouped: bool = False
    """The other mark parts thousands."""
    unit: str | None = None
    """What the units in its cells are converted to."""
    prefixed: bool = False
    """Its cells end in bare SI prefixes, as 4.7k does."""
    mixed: bool = False
    """Its cells differ in their prefixes, so one without a unit means nothing."""
    unit_position: int | None = None
    label: tuple[int, str] | None = None
    """Only the rows that have this label in this column are the field's."""
    siblings: tuple[str, ...] = ()
    """Cells in these base units belong to other fields."""

    @property
    def plain(self) -> bool:
        return self.unit_position is None and self.label is None and not self.mixed

    def texts(self, columns: Cells) -> Sequence[str]:
        texts = columns[self.position]
        if self.unit_position is not None:
            texts = [
                f"{text} {units.symbol(unit)}".rstrip()
                if text and not cells.is_missing(text)
                else text
                for text, unit in zip(texts, columns[self.unit_position], strict=True)
            ]
        if self.label:
            position, label = self.label
            texts = [
                t if own == label else "" for t, own in zip(texts, columns[position], strict=True)
            ]
        return texts

    def read(self, columns: Cells) -> tuple[Floats, list[int]]:
        """The numbers, with NaN where there is none, and the rows that could not be read."""
        texts = self.texts(columns)
        whole = "\n".join(texts)
        if self.mark == "," and "." not in whole:
            whole = whole.replace(",", ".")
        elif self.mark != "." and "." in whole:
            whole = "?"
        if not self.mixed and not _NOT_PLAIN.search(whole):
            try:
                return np.array([float(text or "nan") for text in whole.split("\n")]), []
            except ValueError:
                pass
        known = {text: self._number(text) for text in set(texts)}
        found = [known[text] for text in texts]
        return np.array(found, float), [row for row, value in enumerate(found) if value is None]

    def _number(self, text: str) -> float | None:
        if not text or cells.is_missing(text):
            return math.nan
        if not (number := cells.written(text)):
            return None
        marks, mark = number.marks(), self.mark
        if mark is None:
            if number.ambiguous() and "," in number.digits:
                return None
            mark = marks[0]
        elif mark not in marks or (number.ambiguous() and mark not in text and not self.grouped):
            return None
        suffix = number.suffix
        if not suffix:
            return None if self.mixed and number.value(mark) else number.value(mark)
        if self.prefixed and (power := units.prefix_power(suffix)) is not None:
            return number.value(mark, power)
        if units.seconds(suffix) and self.unit and units.seconds(self.unit):
            suffix = suffix.replace("S", "s")
        power, base = units.split(suffix)
        wanted_power, wanted = units.split(self.unit or "")
        if base == wanted:
            return number.value(mark, power - wanted_power)
        return math.nan if base in self.siblings else None


def with_units(field: NumberField, texts: Sequence[str], stated: str | None) -> list[NumberField]:
    """The field with the unit that its cells show: several, if volts and degrees take turns."""
    numbers = [number for text in texts if (number := cells.written(text))]
    other = "," if field.mark == "." else "."
    grouped = any(other in number.digits and not number.ambiguous() for number in numbers)
    field = replace(field, unit=stated, grouped=field.grouped or grouped)
    suffixes = Counter(number.suffix for number in numbers if number.suffix)
    if suffixes.total() <= len(numbers) / 5:
        return [field]
    if all(units.prefix_power(suffix) is not None for suffix in suffixes):
        # A column that is all in "m" or "K" is in metres or kelvins, unless its heading differs.
        sole = next(iter(suffixes))
        whole = suffixes[sole] == len(numbers) and units.is_known(sole)
        if not whole or (stated and units.factor(sole, stated) is None):
            return [replace(field, prefixed=True)]
    bases: dict[str, list[str]] = {}
    for suffix, count in suffixes.most_common():
        if units.is_known(suffix) or count > len(numbers) / 2:
            timed = len(suffix) == 2 and stated != "S" and units.seconds(suffix)
            unit = suffix.replace("S", "s") if timed else units.symbol(suffix)
            bases.setdefault(units.split(unit)[1], []).append(unit)
    found = []
    for base, seen in bases.items():
        unit = seen[0] if len(set(seen)) == 1 else base
        if stated and units.factor(unit, stated):
            unit = stated
        mixed = len(set(seen)) > 1 or len(bases) > 1
        found.append(replace(field, unit=unit, mixed=mixed, siblings=tuple(bases)))
    return found or [field]


@dataclass(frozen=True)
class MomentField:
    """A date, a time of day or both, which may be spread over columns."""

    position: int
    calendar: Calendar
    spread: tuple[int, ...]
    template: str
    """How the cells of the columns in `spread` are put together."""
    fraction: tuple[NumberField, float] | None = None
    """A column of the second's parts, and the length of one part."""
    plain = False

    def texts(self, columns: Cells) -> Sequence[str]:
        return joined(columns, self.spread, self.template)

    def read(self, columns: Cells) -> tuple[Floats, list[int]]:
        found = [self.calendar.seconds(text) if text else math.nan for text in self.texts(columns)]
        seconds = np.array(found, float)
        if self.fraction:
            seconds += self.fraction[0].read(columns)[0] * self.fraction[1]
        return seconds, [row for row, value in enumerate(found) if value is None]


def joined(columns: Cells, spread: Sequence[int], template: str) -> Sequence[str]:
    rows = zip(*(columns[position] for position in spread), strict=True)
    return [template.format(*row) if row[-1] else "" for row in rows]


Field = NumberField | MomentField
