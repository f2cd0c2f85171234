"""Where, among the first lines of a file, the samples lie."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings.text import cells, dialect, moments
from gumstream.recordings.text.cells import EMPTY, MISSING, MOMENT, NUMBER, WORD

MOST_COLUMNS = 4096
_VALUES = NUMBER + MOMENT


@dataclass(frozen=True)
class Row:
    number: int
    """Its line, from 1."""
    text: str
    cells: list[str]
    kinds: str
    """A letter for each cell."""
    comment: bool

    @classmethod
    def parse(cls, number: int, line: str, separator: str) -> "Row":
        bare = dialect.uncomment(line, separator)
        text = line if bare is None else bare
        found = dialect.split(text, separator)
        while found and not found[-1]:
            found.pop()
        return cls(number, text, found, "".join(map(cells.kind, found)), bare is not None)

    def cell(self, position: int) -> str:
        return self.cells[position] if 0 <= position < len(self.cells) else ""

    def kind(self, position: int) -> str:
        return self.kinds[position] if 0 <= position < len(self.kinds) else EMPTY


@dataclass(frozen=True)
class Grid:
    separator: str
    above: list[Row]
    body: list[Row]
    kinds: str
    """What each column of the body mostly holds."""
    keys: tuple[int, ...]
    """Columns that name settings beside the samples; the next column holds their values."""

    def column(self, position: int) -> list[str]:
        return [row.cell(position) for row in self.body]

    @property
    def values(self) -> list[int]:
        return [position for position, kind in enumerate(self.kinds) if kind in _VALUES]


def find_grid(lines: Sequence[str], separator: str, data_line: int | None) -> Grid | None:
    """None if no line looks like samples."""
    rows = [Row.parse(number, line, separator) for number, line in enumerate(_unbroken(lines), 1)]
    rows = [row for row in rows if row.cells]
    if any(len(row.cells) > MOST_COLUMNS for row in rows):
        raise RecordingError(f"it has over {MOST_COLUMNS} columns; write a column for each channel")
    plain = [row for row in rows if not row.comment and row.number >= (data_line or 0)]
    if not (shape := _usual_shape(plain)):
        return None
    core = [position for position, kind in enumerate(shape) if kind in _VALUES]
    usual = [place for place, row in enumerate(plain) if _shape(row) == shape]
    labels = {position for position, kind in enumerate(shape) if kind == WORD}
    start = 0 if data_line else _start(plain, usual, core, labels)
    body = [row for row in plain[start:] if _is_data(row, core, labels)] or plain[start:]
    if not data_line and len(body) > 3 and _numbers_name_columns(body, core):
        start, body = plain.index(body[0]) + 1, body[1:]
    keys = _key_columns(body)
    kinds = [_column_kind(body, position) for position in range(max(len(r.cells) for r in body))]
    for key in keys:
        kinds[key + 1] = WORD
    if not any(kind in _VALUES for kind in kinds):
        return None
    first = plain[start].number
    above = [row for row in rows if row.number < first]
    return Grid(separator, above, body, "".join(kinds), keys)


def _unbroken(lines: Sequence[str]) -> list[str]:
    """A spreadsheet's heading may break lines within its quotes. It is put on its last line."""
    found = list(lines)
    for start, line in enumerate(found[:40]):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^\W\d][^"]*$', line):
            for end in range(start + 1, min(start + 64, len(found))):
                if (whole := " ".join(found[start : end + 1])).count('"') % 2 == 0:
                    found[start : end + 1] = [""] * (end - start) + [whole]
                    break
    return found


def _shape(row: Row) -> str:
    return row.kinds.replace(MISSING, NUMBER)


def _usual_shape(rows: Sequence[Row]) -> str | None:
    """Settings hold numbers too, but each is led by a word of its own."""
    leads = Counter(re.sub("[0-9]+", "", row.cells[0]) for row in rows)
    weights: dict[str, float] = {}
    for row in rows:
        if NUMBER in row.kinds:
            setting = row.kinds[0] == WORD and leads[re.sub("[0-9]+", "", row.cells[0])] < 3
            weight = sum(kind in _VALUES for kind in _shape(row)) * (0.01 if setting else 1)
            weights[_shape(row)] = weights.get(_shape(row), 0) + weight
    best = max(weights, key=lambda shape: weights[shape], default=None)
    if best and weights[best] < 1 and best.count(NUMBER) < 3 and best[0] == WORD:
        return None
    return best


def _is_data(row: Row, core: Sequence[int], labels: set[int]) -> bool:
    # Further right, the word may be the unit of a setting that stands beside the samples.
    if row.kind(core[0] - 1) == WORD and core[0] - 1 not in labels and core[0] < 3:
        return False
    filled = [row.kind(position) for position in core if row.kind(position) != EMPTY]
    if not filled:
        return NUMBER in row.kinds and WORD not in row.kinds
    if core[0] > 1 and row.kind(0) == WORD and 0 not in labels:
        return WORD not in filled and len(filled) == len(core)
    # A spoilt number is no heading: it is to be reported.
    lead = re.fullmatch(r"(\D*)\d+[.,．]\d\S*", row.cell(core[0]))
    if lead and filled[0] == WORD and len(filled) == len(core) and WORD not in filled[1:]:
        return len(core) > 1 or lead[1] in "+-"
    return filled[0] in _VALUES or WORD not in filled


def _start(rows: Sequence[Row], usual: Sequence[int], core: Sequence[int], labels: set[int]) -> int:
    start = usual[0]
    # A row or two of numbers above a row of names are settings.
    for place in range(start + 1, min(start + 60, usual[-1])):
        names = {rows[place].cell(at) for at in core if rows[place].kind(at) == WORD}
        if len(names) == len(core) > 1 and sum(before < place for before in usual) < 3:
            start = next(later for later in usual if later > place)
    while start and _is_data(rows[start - 1], core, labels):
        if all(re.fullmatch(r"[-*]*", cell) for cell in rows[start - 1].cells):
            break  # a rule under the names
        start -= 1
    while start < usual[0] and len(core) > 1 and rows[start].text.strip().isdecimal():
        start += 1  # a count of the rows
    return start


def _numbers_name_columns(body: Sequence[Row], core: Sequence[int]) -> bool:
    """As in `0,1,2` above fractions, or `,1,2` above a time column."""
    first, rest = body[0], body[1:]
    named = [position for position in core if first.cell(position)]
    if not named or not all(re.fullmatch("[0-9]{1,4}", first.cell(at)) for at in named):
        return False
    numbers = [int(first.cell(position)) for position in named]
    if numbers != sorted(set(numbers)):
        return False
    if core[0] == 0 and not first.cell(0) and all(row.cell(0) for row in rest):
        return True
    if len(named) < 2 or numbers[-1] - numbers[0] != len(numbers) - 1:
        return False
    # Zero and one also start a time column beside a cosine, where the next time is one step on.
    steps = np.diff(rough_numbers(row.cell(core[0]) for row in body[:8]))
    if len(steps) and steps[0] and np.ptp(steps) < 0.3 * abs(steps[0]):
        return False
    return all(re.search("[.,]", row.cell(at)) for row in rest for at in named if row.cell(at))


def rough_numbers(column: Iterable[str]) -> Floats:
    """The cells that are numbers, read before their decimal mark is known."""
    numbers = filter(None, map(cells.written, column))
    values = np.array([number.value(number.marks()[0]) for number in numbers], float)
    return values[abs(values) < 1e30]


def _column_kind(body: Sequence[Row], position: int) -> str:
    if all(moments.COMPACT.fullmatch(row.cell(position)) for row in body):
        return MOMENT
    counts = Counter(row.kind(position) for row in body)
    kind = max((NUMBER, MOMENT, WORD), key=lambda kind: counts[kind])
    if kind == WORD and counts[NUMBER] > counts[WORD] / 4:
        return NUMBER  # so that its bad cells are reported
    return kind if counts[kind] else EMPTY


def _key_columns(body: Sequence[Row]) -> tuple[int, ...]:
    keys: list[int] = []
    for position in range(max(len(row.cells) for row in body) - 1):
        keyed = [row for row in body if row.cell(position)]
        words = [row.cell(position) for row in keyed if row.kind(position) == WORD]
        if not words or len(words) < len(keyed) or position - 1 in keys or len(words) > 100:
            continue
        if len({re.sub("[0-9]+$", "", word) for word in words}) < 0.8 * len(words):
            continue
        beside = [row for row in body if row.cell(position + 1)]
        full = sum(row.kind(position + 1) == NUMBER for row in body) == len(body)
        if beside and not full and all(row.cell(position) for row in beside):
            keys.append(position)
    return tuple(keys)
