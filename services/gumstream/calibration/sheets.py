"""Small tables with named columns, as people write them in an editor or a spreadsheet."""

import codecs
import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from gumstream.errors import GumstreamError, suggestion

_LARGEST = 4 << 20
_MARKED = re.compile(r"[-+−]?\d*([.,])\d+(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Row:
    place: str
    cells: Mapping[str, str]
    """Those that are not empty."""
    decimal_comma: bool = False

    def fail(self, cause: str) -> NoReturn:
        raise GumstreamError(f"{self.place}: {cause}")

    def text(self, column: str) -> str:
        return self.cells.get(column) or self.fail(f'"{column}" is missing; give it')

    def number(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        if default is not None and column not in self.cells:
            return default
        text = self.text(column)
        plain = text.replace("−", "-").replace(",", "." if self.decimal_comma else ",")
        try:
            number = float(plain)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e100:
            self.fail(f'"{column}" is "{text}"; give a finite number, with no unit')
        if positive and number <= 0:
            self.fail(f'"{column}" is {text}; it must be above zero')
        return number


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str]) -> list[Row]:
    """A title and columns of other names are left alone, unless one looks like a slip."""
    lines = [
        (number, line)
        for number, line in enumerate(_text(path).replace("\r\n", "\n").splitlines(), 1)
        if line.strip(" \t,;") and not line.lstrip().startswith("#")
    ]
    wanted = ", ".join([*required, *optional])
    heading = re.compile(rf'(^|[,;\t])[ "]*{required[0]}[ "]*([,;\t]|$)', re.IGNORECASE)
    lines = lines[next((n for n, (_, line) in enumerate(lines) if heading.search(line)), 0) :]
    if len(lines) < 2:
        raise GumstreamError(f"{path}: no rows; give a header line ({wanted}) and rows below it")
    separator = max(",;\t", key=lines[0][1].count)

    def split(number: int, line: str) -> list[str]:
        try:
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            raise GumstreamError(f"{path}: line {number}: {error}; check its quotes") from None
        return [cell.strip() for cell in cells]

    header = [name.lower() for name in split(*lines[0])]
    for name in filter(None, header):
        mend = suggestion(name, [known for known in (*required, *optional) if known not in header])
        if name not in (*required, *optional) and mend.startswith("did"):
            raise GumstreamError(f'{path}: unknown column "{name}"; {mend}')
        if header.count(name) > 1:
            raise GumstreamError(f'{path}: two columns are named "{name}"; remove one')
    if absent := [name for name in required if name not in header]:
        raise GumstreamError(
            f'{path}: no column "{absent[0]}"; the first line names them: {wanted}'
        )
    rows = []
    for number, line in lines[1:]:
        cells = split(number, line)
        named = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
        rows.append(Row(f"{path}: line {number}", named, separator != ","))
        if len(cells) < len(header) or any(cells[len(header) :]):
            rows[-1].fail(f"{len(cells)} cells under {len(header)} columns; give one for each")
    _refuse_mixed_marks(path, rows, [*required, *optional])
    return rows


def _refuse_mixed_marks(path: Path, rows: Sequence[Row], columns: Sequence[str]) -> None:
    """Beside decimal commas, 1.000 is a thousand; and 1,000 beside decimal points."""
    cells = (row.cells.get(column, "") for row in rows if row.decimal_comma for column in columns)
    marked = {found[1]: found[0] for cell in cells if (found := _MARKED.fullmatch(cell))}
    if len(marked) > 1:
        raise GumstreamError(
            f'{path}: "{marked["."]}" has a point and "{marked[","]}" a comma; '
            "use one decimal mark, and no mark between thousands"
        )


def _text(path: Path) -> str:
    with path.open("rb") as stream:
        data = stream.read(_LARGEST + 1)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if len(data) > _LARGEST or (b"\0" in data and not wide):
        raise GumstreamError(f"{path}: not a small table of text; save it as CSV")
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
