"""A text file's rows, in blocks of numbers."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import BinaryIO

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings import units
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import LARGEST_STAMP, Table
from gumstream.recordings.text import cells, dialect, settings
from gumstream.recordings.text.decoding import Text
from gumstream.recordings.text.dialect import NONE, SPACES
from gumstream.recordings.text.fields import MomentField, NumberField
from gumstream.recordings.text.grid import Grid, Row, find_grid
from gumstream.recordings.text.headings import TIME_NAME, split_heading
from gumstream.recordings.text.layout import Layout, find_layout
from gumstream.recordings.text.printouts import find_printout

_HEADS = (600, 20_000)
"""How many lines are searched for the samples: at first, and if those are all settings."""
_LATEST_DATA_LINE = 1_000_000
_LONGEST_FOOTER = 200
_NUMERAL = re.compile(r"[+-]?[.,]?[0-9]\S*")
_OVERLOAD = (9.9e37, 9.9101e37)
"""SCPI instruments send these in the place of a reading."""

Line = tuple[int, list[str]]


def read_text(opener: Callable[[], BinaryIO], options: FileOptions) -> Table:
    if options.time_unit and not units.seconds(options.time_unit):
        raise RecordingError(
            f'--time-unit: "{options.time_unit}" is not s, ms, us, ns, min, h or d'
        )
    text = Text(opener, options.encoding)
    skipped = min(max(options.data_line or 0, 0), _LATEST_DATA_LINE)
    if printout := find_printout(text.head(_HEADS[0] + skipped), options):
        text.rewrite = printout.rewrite
    for count in _HEADS:
        head = text.head(count + skipped)
        separator = printout.separator if printout else dialect.find_separator(head, options)
        if turned := _transposed(head, separator):
            return read_text(lambda: io.BytesIO(turned.encode(text.encoding, "replace")), options)
        grid = find_grid(head, separator, options.data_line)
        keyed = grid and grid.kinds[0] == cells.WORD and len(set(grid.column(0))) > count / 2
        if len(head) < count or (grid and len(grid.body) > count / 4 and not keyed):
            break
    if grid is None:
        raise RecordingError(
            "it holds no rows of numbers; if it should, give --separator or --encoding"
        )
    if not printout and _aligned_by_tabs(grid):
        text.rewrite = partial(re.sub, r"\t\s*\t", "\t")
        grid = find_grid(text.head(len(head)), separator, options.data_line) or grid
    if printout and printout.names:
        names_row = Row.parse(grid.above[-1].number if grid.above else 0, printout.heading, "\t")
        grid = replace(grid, above=[*grid.above, names_row])
    with np.errstate(all="ignore"):
        layout = find_layout(grid, lambda: _all_rows(text, grid), options)
    table = _Reader(text, layout).table
    names = "".join(f"{column.name}{column.unit}" for column in table.columns)
    if text.guessed and not names.replace("°", "").replace("µ", "").isascii():
        table.notes.append(f"its names are read as {text.encoding}; --encoding changes that")
    return table


def _aligned_by_tabs(grid: Grid) -> bool:
    """Every row has a cell for each name, but after more tabs or fewer."""
    rows = [*grid.above[-1:], *grid.body]
    if grid.separator != "\t" or not grid.above or not all(row.cell(0) for row in rows):
        return False
    filled = {sum(map(bool, row.cells)) for row in rows}
    return len(filled) == 1 and len({len(row.cells) for row in rows}) > 1


def _transposed(lines: list[str], separator: str) -> str | None:
    """The file with its rows as columns, if a few long rows are all that it holds."""
    if len(lines) > 64 or separator == NONE:
        return None
    rows = [
        dialect.split(line, separator)
        for line in lines
        if dialect.uncomment(line, separator) is None
    ]
    rows = [row for row in rows if any(row)]
    if not rows or min(map(len, rows)) < (4 if len(rows) == 1 else 16 * len(rows)):
        return None
    if any(cells.kind(row[1]) == cells.WORD for row in rows):
        return None
    between = "\t" if separator == SPACES else separator
    return "".join(between.join(row) + between + "\n" for row in zip_longest(*rows, fillvalue=""))


def _body(text: Text, grid: Grid) -> Iterator[tuple[int, list[str]]]:
    """Blocks of lines from the first row of samples on, each with its first line's number."""
    first, number = grid.above[-1].number + 1 if grid.above else 1, 1
    for lines in text.blocks():
        if number + len(lines) > first:
            yield max(first, number), lines[max(first - number, 0) :]
        number += len(lines)


def _all_rows(text: Text, grid: Grid) -> Iterator[list[str]]:
    for _, lines in _body(text, grid):
        yield from (dialect.split(line, grid.separator) for line in lines)


def _another_table(number: int, row: list[str]) -> RecordingError:
    return RecordingError(
        f'line {number} ("{" ".join(filter(None, row))[:40]}") belongs to another table; split the '
        f"file there, or give --data-line {number + 1} to read only what follows"
    )


class _Reader:
    def __init__(self, text: Text, layout: Layout) -> None:
        self._text, self._layout, self._fields = text, layout, layout.fields
        grid = layout.grid
        self._separator = grid.separator
        self.table = Table(layout.columns, self._blocks, list(layout.notes))
        self._told: set[str] = set()
        self._clocks = {column.position: column.clock.position for column in layout.columns}
        self._axes = sorted({clock for clock in self._clocks.values() if clock is not None})
        self._timed = bool(self._axes)
        leads = {row.cells[0] for row in grid.body}
        self._above = {
            row.cells[0]: row
            for row in grid.above
            if row.kinds[0] == cells.WORD and row.cells[0] not in leads
        }
        self._texts_above = {row.text.strip() for row in grid.above if row.kinds == cells.WORD}
        widths = [len(row.cells) for row in grid.body]
        self._usual_width = max(set(widths), key=widths.count)
        last = max((field.position for field in self._fields), default=0)
        self._filled_width = min(self._usual_width, last + 1)
        self._narrowest = min(widths[:-1] or widths)
        marks = {field.mark for field in self._fields if isinstance(field, NumberField)}
        self._mark = marks.pop() if len(marks) == 1 else "?"
        self._plain = all(field.plain for field in self._fields) and self._mark != "?"

    def _blocks(self) -> Iterator[Floats]:
        for field in self._fields:
            if isinstance(field, MomentField):
                field.calendar.rewind()
        held: list[Line] = []
        for number, lines in _body(self._text, self._layout.grid) if self._fields else ():
            if not self._text.ends_with_newline and self._cut_short(number, lines):
                break
            block = None if held else self._quickly(lines)
            if block is None or not np.all(abs(block[:, self._axes]) < LARGEST_STAMP):
                rows = held + self._rows(number, lines)
                end = self._before_footer(rows)
                block, held = self._carefully(rows[:end]), rows[end:]
            overload = (abs(block) >= _OVERLOAD[0]) & (abs(block) <= _OVERLOAD[1])
            if overload.any() or np.isinf(block).any():
                self._tell("overload", "overloads (9.9E37 or infinity) count as lost samples")
                block[overload] = np.nan
            if len(block):
                yield block
        self._text.ends_with_newline = True
        if footer := [(number, row) for number, row in held if row]:
            text = " ".join(footer[0][1]).strip()[:40]
            self._tell("footer", f'from line {footer[0][0]} on ("{text}") nothing is read')

    def _cut_short(self, number: int, lines: list[str]) -> bool:
        """A last line that lacks both cells and its end may have lost digits too."""
        row = dialect.split(lines[0], self._separator)
        if (
            len(lines) > 1
            or len(row) >= self._narrowest
            or cells.kind(row[0] if row else "") == cells.WORD
        ):
            return False
        if any(row):
            self._tell("cut", f"line {number} is cut short, and is left out")
        return True

    def _quickly(self, lines: list[str]) -> Floats | None:
        """The block, if it is nothing but full rows of plain numbers."""
        if not self._plain:
            return None
        text, separator = "\n".join(lines), self._separator
        parted = separator not in (SPACES, NONE)
        if parted:
            parts = lines[0].count(separator)
            spare = lines[0].split(separator)[self._layout.width :]
            if text.count(separator) != parts * len(lines) or any(map(str.strip, spare)):
                return None
        if '"' in text or "" in lines or (self._mark == "," and "." in text):
            return None
        if self._mark == ",":
            lines = text.replace(",", ".").split("\n")
        wanted = [field.position for field in self._fields]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if parted:
                    return np.loadtxt(
                        lines, delimiter=separator, usecols=wanted, comments=None, ndmin=2
                    )
                block = np.loadtxt(lines, comments=None, ndmin=2)
        except (ValueError, TypeError):
            return None
        return block[:, wanted] if block.shape[1] == self._layout.width else None

    def _rows(self, first: int, lines: list[str]) -> list[Line]:
        """An empty row in the result stands for a break between segments."""
        rows: list[Line] = []
        for number, line in enumerate(lines, first):
            row = dialect.split(line, self._separator)
            if not any(row):
                if rows and not self._timed:
                    rows.append((-number, []))
            elif row[0] in self._above or line.strip() in self._texts_above:
                self._check_repeated(number, row)
                self._tell("segment", f"the heading comes again at line {number}")
                if not self._timed and not (rows and rows[-1][0] > 0 and not rows[-1][1]):
                    rows.append((number, []))
            elif row[0][:1].isdigit() or dialect.uncomment(line, self._separator) is None:
                if row[0][:1].isalpha() and self._heads_table(row):
                    raise _another_table(number, row)
                rows.append((number, row))
        filled = max((place for place, (_, row) in enumerate(rows) if row), default=0)
        if blank := next((-number for number, _ in rows[:filled] if number < 0), None):
            self._tell("blank", f"empty rows, as at line {blank}, are skipped: they are no gaps")
        return [(number, row) for number, row in rows if number > 0]

    def _check_repeated(self, number: int, row: list[str]) -> None:
        """A later segment may have another date, but not other channels, units or timing."""
        first = self._above.get(row[0])
        if first is None or [*filter(None, row)] == [*filter(None, first.cells)]:
            return
        keys = settings.NAME, settings.UNIT, *(() if self._timed else settings.TIMING)
        binding = any(key.fullmatch(settings.key_of(row[0])) for key in keys)
        if binding or first.cells == self._layout.labels[: len(first.cells)]:
            raise _another_table(number, row)

    def _heads_table(self, row: list[str]) -> bool:
        words = [cell for cell in row if cell]
        if len(words) < max(self._usual_width, 2) or set(map(cells.kind, words)) != {cells.WORD}:
            return False
        return bool(TIME_NAME.fullmatch(split_heading(row[0]).key))

    def _before_footer(self, rows: list[Line]) -> int:
        """Rows of remarks or totals are unreadable samples only if more samples follow them."""
        positions = sorted({field.position for field in self._fields})
        for end in range(len(rows), max(len(rows) - _LONGEST_FOOTER, 0), -1):
            row = rows[end - 1][1]
            kinds = [cells.kind(row[at]) for at in positions if at < len(row) and row[at]]
            stamped = not self._timed or any(
                row[f.position : f.position + 1] != [""] for f in self._fields[:1]
            )
            lead = (
                positions[0] == 1 and row[:1] != [""] and self._layout.grid.kinds[0] == cells.EMPTY
            )
            spoilt = kinds == [cells.WORD] and _NUMERAL.fullmatch("".join(row))
            if spoilt or (kinds and kinds[0] != cells.WORD and stamped and not lead):
                return end
        return 0 if len(rows) <= _LONGEST_FOOTER else len(rows)

    def _carefully(self, rows: list[Line]) -> Floats:
        width = self._layout.width
        block = np.full((len(rows), len(self._fields)), np.nan)
        if not rows:
            return block
        columns = list(zip_longest(*(row[:width] for _, row in rows), fillvalue=""))
        columns += [("",) * len(rows)] * (width - len(columns))
        failures = []
        for place, field in enumerate(self._fields):
            block[:, place], failed = field.read(columns)
            failures.append(failed)
        for place, (field, failed) in enumerate(zip(self._fields, failures, strict=True)):
            for at in failed:
                number, row = rows[at]
                if (
                    self._timed
                    and not any(cells.kind(cell) == cells.NUMBER for cell in row)
                    and np.isnan(block[at]).all()
                ):
                    self._tell(
                        "remark", f"lines of text among the samples, as line {number}, are skipped"
                    )
                    continue
                cell = columns[field.position][at][:40]
                what = "a date or a time" if isinstance(field, MomentField) else "a number"
                where = f"line {number}, column {field.position + 1}"
                self._refuse(place, f'{where}: "{cell}" is not {what} like the others')
                break
        for place, clock in self._clocks.items():
            if clock is not None and not failures[clock]:
                untimed = np.isfinite(block[:, place]) & ~(abs(block[:, clock]) < LARGEST_STAMP)
                for at in np.flatnonzero(untimed)[:1]:
                    self._refuse(place, f"line {rows[at][0]} has a reading but no time")
        # Rows that end early are usual where a channel is slow or has ended, but not one alone.
        short = np.array([0 < len(row) < self._filled_width for _, row in rows])
        lone = short & ~np.append(short[1:], True) & (short.mean() < 0.05)
        for at, (number, row) in enumerate(rows):
            if len(row) != self._usual_width and self._shifted(row, lone[at]):
                block[at] = np.nan
                cause = f"line {number} has {len(row)} cells, where the others have"
                for place in self._clocks:
                    self._refuse(place, f"{cause} {self._usual_width}")
        return block

    def _shifted(self, row: list[str], lone: bool) -> bool:
        """Whether the row's cells may be under the wrong headings."""
        kinds = [cells.kind(cell) for cell in row]
        if lone or (self._separator == SPACES and len(row) < self._usual_width):
            return cells.NUMBER in kinds
        return cells.NUMBER in kinds[self._layout.width :]

    def _refuse(self, place: int, cause: str) -> None:
        self.table.unreadable.setdefault(place, cause)

    def _tell(self, subject: str, note: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            self.table.notes.append(note)
