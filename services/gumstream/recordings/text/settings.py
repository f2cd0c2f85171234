"""The settings that a file states above its samples or beside them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gumstream.recordings import units
from gumstream.recordings.text import cells
from gumstream.recordings.text.cells import EMPTY, NUMBER, WORD
from gumstream.recordings.text.dialect import SPACES
from gumstream.recordings.text.grid import Grid, Row
from gumstream.recordings.timeline import simplest_rate

RATE = re.compile(
    r"(\w+ )?((sampl(e|ing)|scan|acq(uisition)?|logging|data) ?(rate|freq(uency)?)|fs|sps|srate)"
    r"|rate|sr|abtast(rate|frequenz)|samples per sec(ond)?"
)
INTERVAL = re.compile(
    r"((\w+ )?(sampl(e|ing)|time|scan|log(ging)?|record(ing)?|storage|wf|[xth]|x axis|horizontal) ?"
    r"(interval|period|step|incr?(ement)?|delta|spacing))|increment|interval|d[tx]|delta ?[xt]"
    r"|h ?resolution|sampl(e|ing) time|abtastintervall|time per (sample|point)"
)
TIMING = RATE, INTERVAL
UNIT = re.compile(
    r"((vert(ical)?|y|v|channel|signal|data|amplitude) ?(axis )?)?units?( label| ?name)?|einheit"
)
TIME_UNIT = re.compile(r"(horizontal|horz|x|h|time) ?(axis )?units?( label)?")
NAME = re.compile(r"source|(trace|channel|signal) ?(names?|titles?)?|(ch )?names?")
_TITLE = re.compile("title")
_OTHER = re.compile(
    r"model|serial( n\w+)?|firmware.*|operator|instrument|device|record length|points|start"
    r"|t0|x0|(probe|vertical|horizontal|trigger) \w+|gain|range|offset|version|coupling|mode"
    r"|[xy] (label|scale|size|resolution)|title|comments?"
)
_PAIR = re.compile(
    r"([^\W\d][\w /()\[\].]{0,40}?)\s*[:=]\s*"
    r"([+-]?[0-9][0-9.,]*(?<!,)(?:[eE][+-]?[0-9]+)?(?: ?[^\W\d][\w/]*+(?!\s*[:=]))?|[^\s,;=:]+)"
)
_RATE_UNIT = re.compile(r"([kKMGm]?) ?(?i:hz|sa?/s(ec)?|sps|samples?/s(ec(ond)?)?|1/s|/s|)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Setting(NamedTuple):
    key: str
    """In lower case, without its unit and punctuation."""
    values: dict[int, str]
    """By column. A setting that belongs to no column is under -1."""
    unit: str = ""
    beside: int | None = None
    """The column of its key, if it stands beside the samples."""

    def at(self, position: int) -> str:
        return self.values.get(position) or next(iter(self.values.values()))


def key_of(cell: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", _BRACKETS.sub(" ", cell[:200]).lower()).split())


def is_key(cell: str) -> bool:
    return any(p.fullmatch(key_of(cell)) for p in (RATE, INTERVAL, UNIT, TIME_UNIT, _OTHER))


def stated_rate(setting: Setting, position: int, mark: str, time_unit: str | None) -> float | None:
    text = re.sub(r"^\w+:", "", setting.at(position))
    match = re.fullmatch(r"([+.,0-9]+(?:[eE][+-]?[0-9]+)?) *(.*)", text)
    if not match or not (number := cells.written(match[1])):
        return None
    value = number.value(mark if mark in number.marks() else number.marks())
    if not 1e-30 < value < 1e30:
        return None
    unit = match[2] or setting.unit
    digits = len(re.sub("[^0-9]", "", number.digits).strip("0"))
    prefix = _RATE_UNIT.fullmatch(unit)
    if prefix and (unit or RATE.fullmatch(setting.key)):
        return float(f"{value * 10.0 ** (units.prefix_power(prefix[1]) or 0):.15g}")
    if seconds := units.seconds(unit or time_unit or "s"):
        # 2.083333e-05 s is 48 kHz, to the digits that were written.
        return simplest_rate(value * seconds, 5 * 10.0**-digits if digits > 4 else 0.0)
    return None


class Settings:
    def __init__(self, grid: Grid) -> None:
        self._all = [setting for setting in _find(grid) if setting.values]

    def matching(self, key: re.Pattern[str], position: int) -> list[Setting]:
        """Of several sets that stand side by side, the one to the column's left comes first."""
        found = [setting for setting in self._all if key.fullmatch(setting.key)]
        left = [s for s in reversed(found) if s.beside is not None and s.beside < position]
        return sorted(left, key=lambda setting: -(setting.beside or 0)) + found

    def time_unit(self, position: int) -> str | None:
        stated = (setting.at(position) for setting in self.matching(TIME_UNIT, position))
        return next((unit for unit in stated if units.seconds(unit)), None)

    def rate(self, position: int, mark: str) -> float | None:
        # An oscilloscope's rate is its converter's; the interval is that of the rows it saved.
        for setting in self.matching(INTERVAL, position) + self.matching(RATE, position):
            if rate := stated_rate(setting, position, mark, self.time_unit(position)):
                return rate
        return None

    def unit(self, position: int, place: int, count: int) -> str | None:
        """That of the channel in this column, which is at `place` among `count` channels."""
        return self._own(self.matching(UNIT, position), position, place, count)

    def name(self, position: int, place: int, count: int) -> str | None:
        found = self.matching(NAME, position) + self.matching(_TITLE, position) * (count == 1)
        own = [s for s in found if count == 1 or s.beside is not None or -1 not in s.values]
        return self._own(own, position, place, count)

    def _own(self, found: list[Setting], position: int, place: int, count: int) -> str | None:
        general = {s.values[-1] for s in found if -1 in s.values and s.beside is None}
        if len(found) == count and all(len(s.values) == 1 and s.beside is None for s in found):
            own = [found[place]]  # each channel has a block of settings
        elif len(general) > 1:
            own = [s for s in found if position in s.values]
        else:
            own = [s for s in found if position in s.values or -1 in s.values or count == 1]
        return re.sub(r"^\w+:", "", own[0].at(position)) if own else None


def _find(grid: Grid) -> Iterator[Setting]:
    for row, below in zip(grid.above, [*grid.above[1:], grid.body[0]], strict=False):
        written = list(_in_text(row.text[:2000]))
        if not (written and grid.separator == SPACES):  # where the words are in no columns
            yield from _across(row, grid.separator)
        yield from written
        for position, cell in enumerate(row.cells):
            under = below.kind(position) == NUMBER and row.kind(position + 1) != NUMBER
            sampled = below is grid.body[0] and all(grid.column(position)[:2])
            if under and not sampled:
                yield _setting(cell, {-1: below.cell(position)})
    for key in grid.keys:
        for row in grid.body:
            if row.cell(key) and row.cell(key + 1):
                unit = row.cell(key + 2) if row.kind(key + 2) == WORD else ""
                yield _setting(row.cell(key), {-1: row.cell(key + 1)}, unit)._replace(beside=key)
    for row in grid.body[:40]:
        for cell, kind in zip(row.cells, row.kinds, strict=True):
            yield from _in_text(cell) if kind == WORD else ()


def _in_text(text: str) -> Iterator[Setting]:
    for key, value in _PAIR.findall(text):
        yield _setting(key, {-1: value})
    for value in re.findall(r"(?:sampled|channels?|recorded) at ([0-9.]+ ?[kMG]?Hz)", text):
        yield Setting("rate", {-1: value})
    if match := re.fullmatch(r"\s*([^\W\d][^0-9:=]{0,40}?)\s+([0-9][^:=]{0,30})", text):
        yield _setting(match[1], {-1: match[2].strip()})


def _across(row: Row, separator: str) -> Iterator[Setting]:
    if len(row.cells) == 1 and separator not in ",;\t":  # one column of samples under pairs
        row = Row.parse(row.number, re.sub("[;\t]|(?<![0-9]),", "\t", row.text), "\t")
        if len(row.cells) > 1:
            yield _setting(row.cells[0], {-1: row.cells[1]}, row.cell(2))
        return
    filled = [position for position, kind in enumerate(row.kinds) if kind != EMPTY]
    for place, position in enumerate(filled[:-1][:64]):
        after = filled[place + 1 :]
        if row.kind(position) != WORD:
            continue
        again = row.cells.count(row.cells[position]) > 1
        if place == 0 and not again and len({row.kind(at) for at in after}) == 1:
            yield _setting(row.cells[position], {at: row.cells[at] for at in after})
        elif not UNIT.fullmatch(key_of(row.cells[position])) or units.is_known(row.cell(after[0])):
            unit = row.cell(after[0] + 1)
            known = units.seconds(unit) or _RATE_UNIT.fullmatch(unit)
            yield _setting(row.cells[position], {after[0]: row.cells[after[0]]}, unit * bool(known))


def _setting(key: str, values: dict[int, str], unit: str = "") -> Setting:
    name = key_of(key)
    if match := _BRACKETS.search(key):
        unit = match[1].strip()
    elif match := re.fullmatch(r"(.+?) (?:in )?(k?hz|[munµ]?s)", name):
        name, unit = match[1], match[2]
    return Setting(name, values, unit)
