"""Small files of plain numbers, such as the taps and matrices that chain files name."""

import io
import os
import re
from pathlib import Path

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings import npy
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import as_floats
from gumstream.recordings.text import cells, dialect
from gumstream.recordings.text.decoding import decode
from gumstream.recordings.text.fields import NumberField

_SPOILT = re.compile(r"[^:=]{0,80}\d[.,．]\d\S{0,40}|[+-]?\d\S{0,40}")
"""Skipped as a heading, such a line would take a tap from a filter."""


def parse_numbers(data: bytes, name: str) -> Floats:
    """Rows by columns, from text with or without a header, or from .npy. No cell may be empty."""
    try:
        rows = _from_npy(data) if data.startswith(npy.MAGIC) else _from_text(data)
    except RecordingError as error:
        # The options that such a message may name belong to files of samples.
        cause = str(error).split("; give --")[0].split(", or give --")[0]
        raise RecordingError(f"{name}: {cause}") from None
    if not rows.size:
        raise RecordingError(f"{name}: it holds no numbers")
    if len(bad := np.argwhere(~np.isfinite(rows))):
        row, column = bad[0] + 1
        raise RecordingError(f"{name}: row {row}, column {column} is not a finite number")
    return rows


def read_numbers(path: str | os.PathLike[str]) -> Floats:
    """The numbers of a file that holds one column or one row."""
    rows = parse_numbers(Path(path).read_bytes(), str(path))
    if min(rows.shape) > 1:
        raise RecordingError(f"{path}: it has {rows.shape[1]} columns; give a file with one")
    return rows.ravel()


def _from_npy(data: bytes) -> Floats:
    stream = io.BytesIO(data)
    header = npy.read_header(stream, len(data))
    if header.dtype.names:
        raise RecordingError("its array has named fields; save a plain array")
    flat = np.frombuffer(data, header.dtype, header.rows * header.width, stream.tell())
    return as_floats(
        flat.reshape((header.rows, header.width), order="F" if header.fortran else "C")
    ).copy()


def _from_text(data: bytes) -> Floats:
    lines = decode(data).split("\n")
    separator = dialect.find_separator(lines, FileOptions(), guess=True)
    numbers: list[int] = []
    rows: list[list[str]] = []
    spoilt = ""
    for number, line in enumerate(lines, 1):
        row = dialect.split(line, separator)
        while row and not row[-1]:
            row.pop()
        if not row or dialect.uncomment(line, separator) is not None:
            continue
        if rows or (row[0] and cells.kind(row[0]) != cells.WORD) or _mostly_numbers(row):
            numbers.append(number)
            rows.append(row)
            if len(row) != len(rows[0]):
                raise RecordingError(
                    f"line {number} has {len(row)} cells, but line {numbers[0]} has {len(rows[0])}"
                )
        elif _SPOILT.fullmatch(line.strip()):
            spoilt = f'line {number}: "{line.strip()[:40]}" is not a number'
    if not rows:
        return np.zeros((0, 0))
    if spoilt and len(rows[0]) == 1:
        raise RecordingError(f"{spoilt}; if it is a title, start it with #")
    flat = [cell for row in rows for cell in row]
    mark = dialect.decimal_mark(flat[:5000], separator, None)
    values, failed = NumberField(0, mark).read([flat])
    for place in failed or np.flatnonzero(np.isnan(values)).tolist():
        at, column = numbers[place // len(rows[0])], place % len(rows[0]) + 1
        raise RecordingError(f'line {at}, column {column}: "{flat[place][:40]}" is not a number')
    return values.reshape(len(rows), -1)


def _mostly_numbers(row: list[str]) -> bool:
    """Such a row is not a heading, but one with a bad first cell."""
    return sum(cells.kind(cell) == cells.NUMBER and not cell.isdecimal() for cell in row) > max(
        len(row) / 2, 1
    )
