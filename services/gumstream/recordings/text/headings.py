"""The names and units that stand above the columns."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gumstream.recordings import units
from gumstream.recordings.text import settings
from gumstream.recordings.text.cells import EMPTY, MOMENT, NUMBER, WORD, kind
from gumstream.recordings.text.dialect import NONE, SPACES
from gumstream.recordings.text.grid import Grid, Row, rough_numbers

TIME_NAME = re.compile(
    r"(.* )?(time( ?stamps?)?|date ?time|elapsed|zeit|uhrzeit)( .*)?|\w*time|time\w*|date|datum"
    r"|temps|tiempo|tempo|tijd|tid|czas|[čc]as|aika|idő|zaman|время|时间|時間|시간"
    r"|(epoch|unix)( .*)?|millis|micros|ts|x ?(axis|value)"
)
INDEX_NAME = re.compile(
    r"(sample|scan|record|row|point|reading|seq(uence)?|index|idx)s?"
    r"( ?(n[or]?|num(ber)?|index|id))?"
    r"|n[or]?|num(ber)?|count(er)?|id|[ikx]|unnamed 0|"
)
_LIST = re.compile("(head(er|ing)|column|field|label)s?")
_FACTORED = re.compile(
    r"([x×*] ?)?(10(\^|\*\*)?[-+⁻]?[0-9¹²³⁶⁹]*|1[eE][-+]?[0-9]+|0\.0*1) ?[mµu]?[VAs]"
)
"""A unit with a factor is kept whole, so that it is not taken for the plain one."""
_BRACKETS = str.maketrans("（）［］【】", "()[][]")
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
    rows = [_shifted(_regrouped(row, grid), grid) for row in grid.above[-_SEARCHED:]]
    rows = [row for row in rows if _covers(row, grid)]
    unit_row = next((row for row in reversed(rows[-4:]) if _holds_units(row, grid)), None)
    if unit_row and [row for row in rows if _names_time(row)] == [unit_row]:
        unit_row = None  # as in `time,volts,code`
    candidates = [row for row in reversed(rows) if row is not unit_row and _holds_names(row, grid)]
    timed = [row for row in candidates if _names_axis(row)]
    candidates = [r for r in candidates if not any(_follows_as_units(r, t, grid) for t in timed)]
    if len(grid.values) == 1:  # any line of text could pass for the name
        last = unit_row.number if unit_row else rows[-1].number if rows else 0
        candidates = [row for row in candidates if row.number >= last - 1]
    names = max(candidates, key=lambda row: _merit(row, grid, unit_row), default=None)
    if names and _keyed(names, settings.NAME, grid):
        names = replace(names, cells=["", *names.cells[1:]])
    if names and unit_row and (names.number < unit_row.number - 12 or _titled(names, grid)):
        names = None
    if names is None and unit_row and not _surely_units(unit_row, grid):
        names, unit_row = unit_row, None
    if names and not unit_row:
        unit_row = next((row for row in rows if _follows_as_units(row, names, grid)), None)
    headings = []
    for position in range(max(len(grid.kinds), len(names.cells) if names else 0)):
        heading = split_heading(names.cell(position) if names else "")
        unit = _bare(unit_row.cell(position)) if unit_row else ""
        own = heading.unit and names and unit_row and unit_row.number < names.number
        if kind(unit) == WORD and not _is_no_unit(unit) and not own:
            heading = replace(heading, unit=unit)
        headings.append(heading)
    return headings


def split_heading(label: str) -> Heading:
    """`Voltage (mV)`, `U [mV]`, `U/mV`, `U in mV`, `U, mV` and `u_mV` all state a unit."""
    text = " ".join(label.split())[:200].translate(_BRACKETS)
    for inner in reversed(list(re.finditer(r"\(([^()]*)\)|\[([^\[\]]*)\]|<([^<>]*)>", text))):
        unit = inner[inner.lastindex or 0].strip()
        name = text[: inner.start()] + text[inner.end() :]
        lettered = re.fullmatch("(?i)(ch(annel)?|phase|input) *", name) and unit in ("A", "C")
        squared = inner[2] and not re.fullmatch(r"[0-9:\s]*", unit)
        node = name in ("V", "I") and units.split(unit)[1] not in ("V", "A")  # as SPICE has them
        known = units.is_known(unit) and not lettered and not node
        if known or squared or _FACTORED.fullmatch(unit):
            return Heading(" ".join(name.split()), unit, label)
    match = re.fullmatch(r"(.*?)(?:(?:^| )in | ?/ ?|, ?)([^\s,]+)( \(.*\))?", text)
    if match and units.is_known(match[2]) and not units.is_known(text):
        return Heading(match[1], match[2], label)
    if match := re.fullmatch(r"(.+)[_ ](\S+)|(CH[0-9]+)(m?[VA])", text):
        name, word = match[1] or match[3], match[2] or match[4]
        if trailing := _trailing_unit(name.lower(), word):
            return Heading(text, trailing, label)
    if match := re.fullmatch(
        r"(?:[Tt]|[Tt]ime(?:[Ss]tamp)?|[Ee]lapsed)([MUN]s|Millis|Micros)", text
    ):
        return Heading("time", units.symbol(match[1].lower()), label)
    spelt = len(text) > 3 and units.symbol(text) != text
    return Heading(text, text if spelt or text in ("mV", "uV", "µV", "mA", "°C") else None, label)


def _trailing_unit(name: str, word: str) -> str | None:
    """One letter is as often a channel's as a unit's: `phase_A`, `Channel C`, `accel_g`."""
    if "temp" in name and word.upper() in ("C", "F", "K"):
        return {"C": "°C", "F": "°F", "K": "K"}[word.upper()]
    if word in ("V", "v", "s") or (word == "A" and re.match(r"i\b|i_|curr", name)):
        return None if re.fullmatch("phase|ch(annel)?", name) else word
    word = {"mv": "mV", "uv": "uV", "ma": "mA"}.get(word, word)
    if word in ("min", "raw", "adc", "count", "day", "Digits") or len(word) < 2:
        return None
    return word if units.is_known(word) else None


def _is_no_unit(cell: str) -> bool:
    return cell.lower() == "value" or bool(settings.UNIT.fullmatch(settings.key_of(cell)))


def _bare(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip()


def _regrouped(row: Row, grid: Grid) -> Row:
    """Where spaces part the cells, a name may hold spaces too."""
    spaced = grid.separator == "\t" and len(row.cells) == 1 and "  " in row.text.strip()
    if spaced and len(found := re.split(r"\s{2,}", row.cells[0])) == len(grid.kinds):
        return _with_cells(row, found)
    if grid.separator != SPACES or '"' in row.text:
        return row
    glued = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", row.text)
    for found in (row.cells, re.split(r"\s{2,}|\t", row.text.strip()), glued):
        if len(found) == len(grid.kinds):
            return _with_cells(row, found)
    return row if _lacks_counter(row, grid) else _with_cells(row, [])


def _with_cells(row: Row, found: list[str]) -> Row:
    return replace(row, cells=found, kinds="".join(map(kind, found)))


def _shifted(row: Row, grid: Grid) -> Row:
    """A list of names or units may have a key in front, or nothing over the rows' numbers."""
    if len(row.cells) == len(grid.kinds) + 1:
        key = settings.key_of(row.cells[0])
        if any(pattern.fullmatch(key) for pattern in (settings.NAME, settings.UNIT, _LIST)):
            return _with_cells(row, row.cells[1:]) if grid.kinds[0] != WORD else row
    return _with_cells(row, ["", *row.cells]) if _lacks_counter(row, grid) else row


def _lacks_counter(row: Row, grid: Grid) -> bool:
    """As R writes a table, and as `# time volts` reads once its mark is taken for a comment's."""
    counted = grid.column(0)[:20] == [str(n + 1) for n in range(min(len(grid.body), 20))]
    short = len(row.cells) == len(grid.kinds) - 1 and row.number == grid.above[-1].number
    return counted and short and grid.separator == SPACES and (row.comment or '"' in row.text)


def _keyed(row: Row, key: re.Pattern[str], grid: Grid) -> bool:
    """Its first cell says what the row is, as in `TraceName,CH1,CH2`, and heads no channel."""
    if len(grid.above) < 3 or len(row.cells) < 2 or grid.kinds[0] == WORD:
        return False
    rising = np.all(np.diff(rough_numbers(grid.column(0)[:50])) >= 0)
    return bool(rising and key.fullmatch(settings.key_of(row.cells[0])))


def _names_time(row: Row) -> bool:
    keys = (split_heading(cell).key for cell in row.cells[:2])
    return any(TIME_NAME.fullmatch(key) and not units.seconds(key) for key in keys)


def _names_axis(row: Row) -> bool:
    first = split_heading(row.cell(0)).key
    return bool(first and (TIME_NAME.fullmatch(first) or INDEX_NAME.fullmatch(first)))


def _covers(row: Row, grid: Grid) -> bool:
    """It has a cell over every column of values, but perhaps for the first."""
    values = grid.values
    missing = [position for position in values if row.kind(position) == EMPTY]
    if row.cell(0).endswith((":", "=")) and missing not in ([], values[:1]):
        return False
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
    if MOMENT in kinds or all(re.fullmatch(r"[-=*_:+ ]*", cell) for cell in found):
        return False
    if _keyed(row, settings.NAME, grid):
        return NUMBER not in kinds
    if _keyed(row, settings.UNIT, grid) or re.fullmatch(r"(?i)\w+ data", row.text.strip(",; ")):
        return False
    prose = (row.comment or grid.separator == SPACES) and NUMBER in kinds
    if prose and (not _names_axis(row) or settings.is_key(" ".join(row.cells[:2]))):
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
    heads = _names_axis(row) and kinds == {WORD} and row.number == grid.above[-1].number
    return heads or not row.cell(0).endswith((":", "="))


def _merit(row: Row, grid: Grid, unit_row: Row | None) -> tuple[bool, ...]:
    """Of equals, the lowest row is taken."""
    found = [row.cell(position) for position in grid.values]
    above_units = unit_row is None or row.number < unit_row.number
    nearest = row.number == grid.above[-1].number
    distinct = len(set(found)) == len(found)
    wordy = all(row.kind(position) != NUMBER for position in grid.values)
    return (
        _names_axis(row) and (above_units or nearest),
        _keyed(row, settings.NAME, grid) and settings.key_of(row.cells[0]) != "name",
        (nearest and wordy and unit_row is None) or (distinct and above_units and wordy),
        distinct,
    )


def _titled(names: Row, grid: Grid) -> bool:
    return len(grid.values) > 1 and len(names.cells) == 1


def _follows_as_units(row: Row, names: Row, grid: Grid) -> bool:
    """A second row is of units, known or not, if it starts with that of the time."""
    first = _bare(row.cell(grid.values[0]))
    timed = units.seconds(first) is not None or first.lower() in ("sequence", "ts")
    worded = NUMBER not in map(row.kind, grid.values)
    return row.number == names.number + 1 and timed and worded
