"""The names and units that stand above the columns."""

import re
from dataclasses import dataclass, replace

from gumstream.recordings import units
from gumstream.recordings.text import settings
from gumstream.recordings.text.cells import EMPTY, MOMENT, NUMBER, WORD, kind
from gumstream.recordings.text.dialect import NONE, SPACES
from gumstream.recordings.text.grid import Grid, Row

TIME_NAME = re.compile(
    r"(.* )?(time( ?stamps?)?|date ?time|elapsed|zeit|uhrzeit)( .*)?|\w*time|time\w*|date|datum"
    r"|temps|tiempo|tempo|tijd|tid|czas|[čc]as|время|时间|時間|시간|epoch|unix|millis|micros|ts"
    r"|x ?(axis|value)"
)
INDEX_NAME = re.compile(
    r"(sample|scan|record|row|point|reading|seq(uence)?|index|idx)s?"
    r"( ?(n[or]?|num(ber)?|index|id))?"
    r"|n[or]?|num(ber)?|count(er)?|id|[ikx]|unnamed 0|"
)
_SEARCHED = 40


@dataclass(frozen=True)
class Heading:
    name: str = ""
    unit: str | None = None
    label: str = ""

    @property
    def key(self) -> str:
        return settings.key_of(self.name)


def find_headings(grid: Grid) -> list[Heading]:
    """One for each column, of the body or of the names, whichever has more."""
    rows = [_regrouped(row, grid) for row in grid.above[-_SEARCHED:]]
    rows = [row for row in rows if _covers(row, grid)]
    unit_row = next((row for row in reversed(rows[-4:]) if _holds_units(row, grid)), None)
    candidates = [row for row in reversed(rows) if row is not unit_row and _holds_names(row, grid)]
    names = max(candidates, key=lambda row: _merit(row, grid, unit_row), default=None)
    if unit_row and (names is None or names.number < unit_row.number - 12 or _titled(names, grid)):
        names = None
    if names is None and unit_row and not _surely_units(unit_row, grid):
        names, unit_row = unit_row, None
    if names and not unit_row:
        unit_row = next((row for row in rows if _follows_as_units(row, names, grid)), None)
    headings = []
    for position in range(max(len(grid.kinds), len(names.cells) if names else 0)):
        heading = split_heading(names.cell(position) if names else "")
        unit = _bare(unit_row.cell(position)) if unit_row else ""
        if kind(unit) == WORD and not settings.UNIT.fullmatch(unit.lower()):
            heading = replace(heading, unit=unit)
        headings.append(heading)
    return headings


def split_heading(label: str) -> Heading:
    """`Voltage (mV)`, `U [mV]`, `U/mV`, `U in mV`, `U, mV` and `u_mV` all state a unit."""
    text = " ".join(label.split())[:200]
    for inner in reversed(list(re.finditer(r"\(([^()]*)\)|\[([^\[\]]*)\]|<([^<>]*)>", text))):
        unit = inner[inner.lastindex or 0].strip()
        name = text[: inner.start()] + text[inner.end() :]
        lettered = re.fullmatch("(?i)(ch(annel)?|phase|input) *", name) and unit in ("A", "C")
        squared = inner[2] and not re.fullmatch(r"[0-9:\s]*", unit)
        if (units.is_known(unit) and not lettered) or squared:
            return Heading(" ".join(name.split()), unit, label)
    match = re.fullmatch(r"(.*?)(?:(?:^| )in | ?/ ?|, ?)([^\s,]+)( \(.*\))?", text)
    if match and units.is_known(match[2]) and not units.is_known(text):
        return Heading(match[1], match[2], label)
    if match := re.fullmatch(r"(.+)[_ ](\S+)|(CH[0-9]+)(m?[VA])", text):
        name, word = match[1] or match[3], match[2] or match[4]
        if trailing := _trailing_unit(name.lower(), word):
            return Heading(text, trailing, label)
    spelt = len(text) > 3 and units.symbol(text) != text
    return Heading(text, text if spelt or text in ("mV", "uV", "µV", "mA", "°C") else None, label)


def _trailing_unit(name: str, word: str) -> str | None:
    """One letter is as often a channel's as a unit's: `phase_A`, `Channel C`, `accel_g`."""
    if "temp" in name and word.upper() in ("C", "F", "K"):
        return {"C": "°C", "F": "°F", "K": "K"}[word.upper()]
    if word in ("V", "v", "s") or (word == "A" and re.match(r"i\b|i_|curr", name)):
        return None if re.fullmatch("phase|ch(annel)?", name) else word
    word = {"mv": "mV", "uv": "uV", "ma": "mA"}.get(word, word)
    if word in ("min", "raw", "adc", "count", "day") or len(word) < 2:
        return None
    return word if units.is_known(word) else None


def _bare(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip()


def _regrouped(row: Row, grid: Grid) -> Row:
    """Where spaces part the cells, a name may hold spaces too."""
    if grid.separator != SPACES or '"' in row.text:
        return row
    glued = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", row.text)
    for found in (row.cells, re.split(r"\s{2,}|\t", row.text.strip()), glued):
        if len(found) == len(grid.kinds):
            return replace(Row.parse(row.number, "\t".join(found), "\t"), comment=row.comment)
    return replace(row, cells=[], kinds="")


def _covers(row: Row, grid: Grid) -> bool:
    """It has a cell over every column of values, but perhaps for the first."""
    values = grid.values
    missing = [position for position in values if row.kind(position) == EMPTY]
    return len(missing) < len(values) and (
        missing in ([], values[:1]) or len(missing) * 2 < len(values)
    )


def _holds_units(row: Row, grid: Grid) -> bool:
    found = [row.cell(at) for at in grid.values if row.cell(at) and grid.kinds[at] != MOMENT]
    if settings.is_key(row.cell(0)) and not settings.UNIT.fullmatch(settings.key_of(row.cell(0))):
        return False
    known = [cell != _bare(cell) or units.is_known(cell) for cell in found]
    return any(known) and sum(known) >= len(known) / 2 and known[-1] | any(known[1:])


def _surely_units(row: Row, grid: Grid) -> bool:
    """With no names above it, `A,B` and `t,V` are names, but `(s),(V)` and `s,V,V` are units."""
    found = [row.cell(position) for position in grid.values]
    if all(cell != _bare(cell) for cell in found):
        return True
    repeated = len(set(found)) < len(found)
    return repeated or bool(settings.UNIT.fullmatch(settings.key_of(found[0])))


def _holds_names(row: Row, grid: Grid) -> bool:
    found = [row.cell(position) for position in grid.values]
    kinds = {row.kind(position) for position in grid.values}
    if MOMENT in kinds or all(re.fullmatch(r"[-=*_ ]*", cell) for cell in found):
        return False
    paired = NUMBER in row.kinds or len(row.cells) < 3 or len(set(found)) < len(found)
    if paired and settings.is_key(row.cell(0)):
        return False
    if any(row.kind(at) == NUMBER and not row.cell(at).isdecimal() for at in grid.values):
        return False
    if len(found) == 1 or row.comment:  # not a remark or a setting
        text = re.sub(r"[(\[].*?[)\]]", "", row.cell(grid.values[0]))
        wordy = len(text.split()) > (2 if row.comment else 4)
        paired = grid.separator == NONE and bool(re.search("[,;\t] *[0-9]", text))
        return not (wordy or paired or re.search("[:=]", text) or kinds == {NUMBER})
    return not row.cell(0).endswith((":", "="))


def _merit(row: Row, grid: Grid, unit_row: Row | None) -> tuple[bool, bool, bool]:
    """Of equals, the lowest row is taken."""
    found = [row.cell(position) for position in grid.values]
    first = split_heading(row.cell(0)).key
    axis = bool(first and (TIME_NAME.fullmatch(first) or INDEX_NAME.fullmatch(first)))
    above_units = unit_row is None or row.number < unit_row.number
    nearest = row is grid.above[-1] or row.number == grid.above[-1].number
    distinct = len(set(found)) == len(found)
    wordy = all(row.kind(position) != NUMBER for position in grid.values)
    return (
        (axis and (above_units or nearest))
        or (bool(settings.NAME.fullmatch(first)) and not nearest and unit_row is not None),
        (nearest and wordy and unit_row is None) or (distinct and above_units and wordy),
        distinct,
    )


def _titled(names: Row, grid: Grid) -> bool:
    return len(grid.values) > 1 and len(names.cells) == 1


def _follows_as_units(row: Row, names: Row, grid: Grid) -> bool:
    """A second row is of units, known or not, if it starts with that of the time."""
    first = _bare(row.cell(grid.values[0]))
    timed = units.seconds(first) is not None or first.lower() == "sequence"
    return row.number == names.number + 1 and timed
