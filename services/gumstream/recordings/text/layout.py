"""From the first lines of a file to the plan by which all of it is read."""

import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gumstream.errors import RecordingError
from gumstream.recordings import units
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Column, per_row
from gumstream.recordings.text import axes, dialect, moments, settings
from gumstream.recordings.text.cells import EMPTY, MOMENT, NUMBER, WORD
from gumstream.recordings.text.fields import (
    Cells,
    Field,
    MomentField,
    NumberField,
    joined,
    with_units,
)
from gumstream.recordings.text.grid import Grid, rough_numbers
from gumstream.recordings.text.headings import Heading, find_headings, split_heading

_LABEL = re.compile(
    r"(channel|ch|chan|sensor|signal|tag|variable|parameter|quantity|kanal)( ?(name|id|no))?|name"
)
_FRACTION = {"ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3, "us": 1e-6}
_FRACTION |= {"fractional seconds": 1.0}
_CALENDAR = (
    *(("year", "yyyy"), ("month", "mon"), ("day", "dd"), ("hour", "hours", "hr", "hh")),
    *(("minute", "minutes", "min"), ("second", "seconds", "sec", "ss")),
)
_SPREADS = ((0, 6, "{}-{}-{} {}:{}:{}"), (0, 5, "{}-{}-{} {}:{}"), (3, 6, "{}:{}:{}"))
_STATE = re.compile("stat(us|e)|flags?|quality|range|mode|alarms?|events?|comments?|notes?")
_NUMBERED = re.compile("(channel|kanal|ch|sensor) (id|no|nr|number)|channel")
_SWITCH = re.compile("(?i)true|false|on|off|yes|no|ok|pass|fail|good|bad|high|low")
_MOST_LABELS = 256

Rows = Callable[[], Iterator[list[str]]]
"""Gives the cells of every row of samples in the file."""


@dataclass(frozen=True)
class Layout:
    grid: Grid
    width: int
    labels: list[str]
    """The row of names."""
    fields: list[Field]
    columns: list[Column]
    """Their positions, and those of their clocks, are places in `fields`."""
    notes: list[str]


def find_layout(grid: Grid, rows: Rows, options: FileOptions) -> Layout:
    headings = _without_strays(grid, find_headings(grid))
    _check_width(grid, options)
    head = [grid.column(position) for position in range(len(headings))]
    notes: list[str] = []
    numeric = _numeric_positions(grid, headings)
    mark = options.decimal or dialect.sure_mark(cell for at in numeric for cell in head[at][:200])
    stated = settings.Settings(grid)
    label = _label_position(grid, headings)
    timed = _moment_fields(grid, headings, head, options, notes)
    taken = {field.fraction[0].position for field in timed if field.fraction} | {label}
    taken |= {position for field in timed for position in field.spread}
    fields: list[Field] = [*timed]
    fields += [
        _number_field(grid, at, headings, mark, options) for at in numeric if at not in taken
    ]
    fields.sort(key=lambda field: field.position)
    candidates = [_candidate(field, headings[field.position], head) for field in fields]
    channels = axes.find_axes(candidates, options)
    if len(channels) > 1 and options.time_column is None and not any(channels.values()):
        first = candidates[0]
        if 0 in channels and axes.steps_evenly(first.numbers):
            notes.append(f"{first.title} steps evenly; if it is the time, give --time-column")
    labels = [headings[fields[place].position].label for place in channels]
    if labels and labels[0] and not labels[-1]:
        notes.append("it has more columns than names; see that each name is over its own column")
    used = sorted({axis for axis in channels.values() if axis is not None})
    chosen = [_axis_field(fields[axis], head, headings) for axis in used]
    columns: list[Column] = []
    for count, (place, axis) in enumerate(channels.items(), 1):
        field = fields[place]
        assert isinstance(field, NumberField)
        rate = stated.rate(field.position, mark or ".")
        clock = per_row(rate)
        if axis is not None:
            unit = options.time_unit or candidates[axis].heading.unit
            if unit is None or unit.lower() in ("sequence", "index", "rn", "#"):
                counted = axes.is_counter(candidates[axis])
                unit = None if counted else stated.time_unit(field.position)
            clock = axes.clock_of(candidates[axis], used.index(axis), rate, unit, notes)
        heading = _completed(headings, stated, field.position, count - 1, len(channels))
        heading = replace(heading, name=heading.name or f"ch{count}")
        for part, name in _parts(field, heading, label, head, rows, len(channels) == 1):
            # LabVIEW's unit is free text that the user chose, so it is kept as it is.
            literal = any(row.cell(0) == "Y_Unit_Label" for row in grid.above)
            unit = part.unit if literal or not part.unit else units.symbol(part.unit)
            columns.append(Column(name, unit, len(chosen), clock, heading.label))
            chosen.append(part)
    for position, heading in enumerate(headings[: len(grid.kinds)]):
        numeral = grid.kinds[position] == WORD and re.match(r"[+-]?[0-9]", head[position][0])
        if numeral and position - 1 not in grid.keys and position != label:
            name = heading.label or str(position + 1)
            notes.append(f'column {name} is left out: "{head[position][0]}" is not a number')
    return Layout(grid, len(headings), [h.label for h in headings], chosen, columns, notes)


def _without_strays(grid: Grid, headings: list[Heading]) -> list[Heading]:
    """A few cells just beyond the last name are no column, but rows that ran together."""
    named = max((at + 1 for at, heading in enumerate(headings) if heading.label), default=0)
    beyond = grid.kinds[named:]
    few = sum(map(bool, grid.column(named))) < len(grid.body) / 20
    stray = named and few and set(beyond) == {NUMBER}
    return headings[:named] if stray else headings


def _check_width(grid: Grid, options: FileOptions) -> None:
    """Unquoted decimal commas in a comma-separated file would double its columns."""
    if grid.separator != "," or not grid.above or options.separator:
        return
    names, row = grid.above[-1], max(grid.body[:50], key=lambda row: len(row.cells))
    whole = all(re.fullmatch(r"[+-]?[0-9]+([eE][+-]?[0-9]+)?|.*:.*", cell) for cell in row.cells)
    thousandths = all(re.fullmatch("[0-9]{3}", cell) for cell in grid.column(1))
    whole = whole or (grid.kinds[0] == MOMENT and thousandths)
    short = 1 < len(names.cells) < len(row.cells) and set(names.kinds) == {WORD}
    if short and whole and not names.comment and not settings.is_key(names.cells[0]):
        raise RecordingError(
            f"line {row.number} has {len(row.cells)} cells under {len(names.cells)} names, as if "
            "commas both parted the cells and marked the decimals; export it with another "
            "separator, or give --separator , if each cell is a number of its own"
        )


def _numeric_positions(grid: Grid, headings: list[Heading]) -> list[int]:
    """A named column that is empty so far may be a slow channel."""
    return [
        position
        for position, heading in enumerate(headings)
        if not (
            heading.name
            and settings.is_key(heading.name)
            and not any(grid.column(position)[1:])
            and len(grid.body) > 1
        )
        and (
            grid.kinds[position : position + 1] == NUMBER
            or (grid.kinds[position : position + 1] in ("", EMPTY) and _may_fill(heading))
        )
    ]


def _may_fill(heading: Heading) -> bool:
    remark = re.fullmatch(r"(comment|note|remark|event|marker|annotation)s?|x value", heading.key)
    return bool(heading.name) and not remark and "=" not in heading.name


def _label_position(grid: Grid, headings: list[Heading]) -> int | None:
    """The column that says which channel a row belongs to."""
    for position, kind in enumerate(grid.kinds[: len(headings)]):
        column = grid.column(position)
        counts = Counter(column)
        if kind not in (WORD, NUMBER) or "" in counts or len(counts) > min(len(column) / 2, 64):
            continue
        key, before = headings[position].key, position < grid.values[-1]
        if kind == NUMBER:
            named = _LABEL.fullmatch(key) and key != "signal"
            cycles = column[len(counts) :] == column[: -len(counts)] and len(counts) > 1
            surely = _NUMBERED.fullmatch(key) and len(counts) > 1
            cycles = cycles and bool(named or (not key and "0" not in counts))
            if (surely or cycles) and all(map(str.isdecimal, counts)) and len(grid.values) > 1:
                return position
        elif _LABEL.fullmatch(key):
            return position
        elif all(map(_SWITCH.fullmatch, counts)):
            continue
        elif before and not _STATE.fullmatch(key) and not _holds_units(grid, position):
            turns = sum(a != b for a, b in pairwise(column)) / len(column)
            leads = position == 0 and not key  # another label may come only later
            if turns > 0.1 or leads or _interrupts(column, grid.column(grid.values[-1])):
                return position
    return None


def _interrupts(labels: list[str], values: list[str]) -> bool:
    """Single rows have another label and quite other values, as a slow channel's would."""
    usual = statistics.mode(labels)
    common, rare = (
        rough_numbers(v for v, label in zip(values, labels, strict=True) if (label == usual) == own)
        for own in (True, False)
    )
    if not len(rare) or not len(common) or any(a == b != usual for a, b in pairwise(labels)):
        return False
    return bool(np.all((rare < common.min()) | (rare > common.max())))


def _holds_units(grid: Grid, position: int) -> bool:
    found = set(grid.column(position)) - {""}
    beside = grid.kinds[position - 1 : position + 1] == NUMBER + WORD
    return beside and position not in grid.keys and all(map(units.is_known, found))


def _moment_fields(
    grid: Grid, headings: list[Heading], head: Cells, options: FileOptions, notes: list[str]
) -> list[MomentField]:
    fields = []
    for spread, template in _moment_columns(grid, headings, head):
        calendar = moments.Calendar(joined(head, spread, template), options.date_order)
        if calendar.undecided:
            notes.append(
                f'the date "{calendar.undecided}" can be read in two ways, so times count from '
                "the first sample; --date-order settles it"
            )
        after, fraction = max(spread) + 1, None
        if grid.kinds[after : after + 1] == NUMBER and (part := _FRACTION.get(headings[after].key)):
            numbers = NumberField(after).read(head)[0] * part
            if np.all((numbers >= 0) & (numbers < 1)):
                fraction = NumberField(after), part
        fields.append(MomentField(spread[0], calendar, spread, template, fraction))
    return fields


def _moment_columns(
    grid: Grid, headings: list[Heading], head: Cells
) -> Iterator[tuple[tuple[int, ...], str]]:
    """The columns of each moment, with the template that joins their cells."""
    parts = {
        position: statistics.mode(moments.parts(cell) for cell in head[position] if cell)
        for position, kind in enumerate(grid.kinds)
        if kind == MOMENT
    }
    for position in list(parts):
        if position not in parts:
            continue
        if {parts[position], parts.get(position + 1)} == {(True, False), (False, True)}:
            yield (position, position + 1)[:: 1 if parts[position][0] else -1], "{} {}"
            del parts[position + 1]
        else:
            yield (position,), "{}"
    keys = {
        headings[at].key: at for at, _ in enumerate(headings) if grid.kinds[at : at + 1] == NUMBER
    }
    found = [next((keys[name] for name in names if name in keys), -1) for names in _CALENDAR]
    for first, end, template in _SPREADS if not parts else ():
        if min(found[first:end]) >= 0:
            yield tuple(found[first:end]), template
            return


def _number_field(
    grid: Grid, position: int, headings: list[Heading], mark: str | None, options: FileOptions
) -> NumberField:
    column = grid.column(position)
    own = options.decimal or dialect.decimal_mark(column, grid.separator, mark) or mark
    if own is None and grid.separator == ",":
        own = "."
    grouped = bool(options.decimal) or (own == "." and dialect.sure_mark(column) is None)
    beside = position + 1 if _holds_units(grid, position + 1) else None
    if beside and headings[beside].key not in ("", "unit", "units", "einheit"):
        beside = beside if "unit" in headings[beside].key else None
    return NumberField(position, own, grouped, unit_position=beside)


def _axis_field(field: Field, head: Cells, headings: list[Heading]) -> Field:
    if isinstance(field, MomentField):
        return field
    return with_units(field, field.texts(head), headings[field.position].unit)[0]


def _candidate(field: Field, heading: Heading, head: Cells) -> axes.Candidate:
    if isinstance(field, MomentField):
        return axes.Candidate(field.position, heading, np.zeros(0), True, field.calendar.origin)
    field = with_units(field, field.texts(head), heading.unit)[0]
    numbers = field.read(head)[0]
    return axes.Candidate(
        field.position, replace(heading, unit=field.unit), numbers[abs(numbers) < 1e30]
    )


def _completed(
    headings: list[Heading], stated: settings.Settings, position: int, place: int, count: int
) -> Heading:
    """With what the settings add to it."""
    heading = headings[position]
    nameless = heading.name in ("", heading.unit) or heading.key == "value"
    name = stated.name(position, place, count) if nameless else None
    unit = heading.unit or stated.unit(position, place, count)
    return replace(heading, name=name or heading.name, unit=unit)


def _parts(
    field: NumberField, heading: Heading, label: int | None, head: Cells, rows: Rows, alone: bool
) -> Iterator[tuple[NumberField, str]]:
    """The channels in one column, by their rows' labels or by their cells' units."""
    if label is None:
        parts = with_units(field, field.texts(head), heading.unit)
        for part in parts:
            yield part, heading.name if len(parts) == 1 else f"{heading.name} ({part.unit})"
        return
    examples: dict[str, list[list[str]]] = {}
    for row in rows():
        if (
            len(row) > max(label, field.position)
            and row[label]
            and re.search("[0-9]", row[field.position])
        ):
            if len(kept := examples.setdefault(row[label], [])) < 200:
                kept.append((row + [""] * len(head))[: len(head)])
            if len(examples) > _MOST_LABELS:
                raise RecordingError(f"column {label + 1} names over {_MOST_LABELS} channels")
    for text, kept in examples.items():
        part = replace(field, label=(label, text))
        own = split_heading(text)
        part = with_units(
            part, part.texts(list(zip(*kept, strict=True))), own.unit or heading.unit
        )[0]
        name = own.name or text
        yield replace(part, siblings=()), name if alone else f"{name} {heading.name}"
