"""What one cell holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from gumstream.recordings import units
from gumstream.recordings.text import moments

EMPTY, MISSING, NUMBER, MOMENT, WORD = "_", "?", "N", "T", "W"

_MISSING = re.compile(
    r"[+-]?(nan(\(\w*\))?|inf(inity)?|∞|1\.#(inf|ind|qnan)\d*|o\.?l\.?|ovl?d?|ovf"
    r"|over(load|flow|range)?|under(flow|range)?|open|burnout)"
    r"|n/?a|null|none|missing|[-+*#?–—]+|-+[.,]-+"
    r"|#(n/a|nv|div/0!|value!|num!|ref!|name\?|wert!|zahl!)",
    re.IGNORECASE,
)
_PLAIN = str.maketrans("−–⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹\u00a0\u202f\u2009’", "---+0123456789   '")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) *(?P<digits>[0-9](?:[0-9.,' ]*[0-9])?\.?|[.,][0-9]+)"
    r"(?:(?:[eEdD]| ?[x×*·] ?10\^?)(?P<power>[+-]?[0-9]{1,4})|(?<=[0-9]{4})(?P<bare>[+-][0-9]{3}))?"
    r"(?P<space> *)(?P<suffix>(?:[^\W\d_]|[°%℃℉])(?:[^\W\d_]|[°%/*·]){0,9}"
    r"(?:\^?[23])?(?: [A-Z]{1,3})?)?"
)
_ORDINARY = re.compile(r"([+-]?)([0-9]+(?:[.,][0-9]+)?)(?:[eE]([+-]?[0-9]{1,4}))?")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(\.[0-9a-f]*)?(p[+-]?[0-9]{1,3})?", re.IGNORECASE)
_MANTISSA = {
    mark: re.compile(
        rf"[0-9]*(?:\{mark}[0-9]*)?|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        rf"(?:\{mark}[0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 120


class Written(NamedTuple):
    """A number as it is written, before its decimal mark is known."""

    sign: str
    digits: str
    power: int
    suffix: str

    def marks(self) -> str:
        """The decimal marks under which it is a number."""
        return "".join(mark for mark in ".," if _MANTISSA[mark].fullmatch(self.digits))

    def ambiguous(self) -> bool:
        """As 1,234 is: a thousand times more under one mark than under the other."""
        return not self.power and bool(_EITHER.fullmatch(self.digits))

    def value(self, mark: str, power: int = 0) -> float:
        whole, _, fraction = self.digits.partition(mark)
        return float(f"{self.sign}0{re.sub('[^0-9]', '', whole)}.{fraction}e{self.power + power}")


def written(cell: str) -> Written | None:
    return _written(cell) if len(cell) <= _LONGEST else None


@lru_cache(maxsize=1 << 12)
def _written(cell: str) -> Written | None:
    if plain := _ORDINARY.fullmatch(cell):
        return Written(plain[1], plain[2], int(plain[3] or 0), "")
    cell = cell.translate(_PLAIN).removeprefix("=").strip("\"' ")
    if _HEXADECIMAL.fullmatch(cell) and len(cell) < 32:
        try:
            cell = f"{float.fromhex(cell):.17e}" if "p" in cell.lower() else str(int(cell, 16))
        except (ValueError, OverflowError):
            return None
    if re.fullmatch(r"\([0-9.,' ]+[.,][0-9]+\)", cell):  # as accountants write a negative
        cell = "-" + cell[1:-1]
    elif cell[-1:] == "-" and cell[:1].isdigit():
        cell = "-" + cell[:-1]
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    suffix = match["suffix"] or ""
    known = units.is_known(suffix) or units.prefix_power(suffix) is not None
    if not (known or match["space"]):
        return None
    number = Written(
        match["sign"], match["digits"], int(match["power"] or match["bare"] or 0), suffix
    )
    return number if number.marks() else None


def kind(cell: str) -> str:
    return _kind(cell.translate(_ONES)) if len(cell) <= _LONGEST else WORD


_ONES = str.maketrans("23456789", "11111111")


@lru_cache(maxsize=1 << 14)
def _kind(cell: str) -> str:
    """Cells of one shape are of one kind, so most come from the cache."""
    if not cell:
        return EMPTY
    if is_missing(cell):
        return MISSING
    if moments.looks_like(cell):
        return MOMENT
    return NUMBER if written(re.sub(r"(?<=[s^])1$", "2", cell)) else WORD


def is_missing(cell: str) -> bool:
    """A mark that an instrument or a spreadsheet puts in the place of a reading."""
    return len(cell) < 20 and bool(_MISSING.fullmatch(cell))
