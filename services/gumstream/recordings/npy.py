"""NumPy's .npy, read in blocks: a mapped file would count against the memory in use."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings.arrays import library_errors, named_table
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Table, as_floats, block_rows

MAGIC = b"\x93NUMPY"


class Header(NamedTuple):
    rows: int
    width: int
    fortran: bool
    dtype: np.dtype[Any]


def read_header(stream: BinaryIO, size: int) -> Header:
    with library_errors(".npy"):
        first = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
    types = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if wrong := [kind for kind in types if kind.kind not in "biuf"]:
        raise RecordingError(f"it holds {wrong[0].name}, not real numbers; save an array of floats")
    shape = tuple(length for length in shape if length != 1) if len(shape) > 2 else shape
    if len(shape) > (1 if dtype.names else 2) or min(shape, default=0) < 0:
        raise RecordingError(f"its array has the shape {shape}; save samples by channels")
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise RecordingError(f"it is cut short of the shape {shape} that it states; save it again")
    if 0 in shape:
        raise RecordingError("it holds no numbers")
    rows, width = (*shape, 1, 1)[:2]
    return Header(rows, width, fortran, dtype)


def read_npy(path: Path, options: FileOptions) -> list[Table]:
    with path.open("rb") as stream:
        rows, width, fortran, dtype = read_header(stream, path.stat().st_size)
        offset = stream.tell()
    if width > rows:  # channels by samples
        rows, width, fortran = width, rows, not fortran

    def blocks() -> Iterator[Floats]:
        with path.open("rb") as stream:

            def read(start: int, count: int) -> Any:
                stream.seek(offset + start * dtype.itemsize)
                return np.frombuffer(stream.read(count * dtype.itemsize), dtype)

            step = block_rows(len(dtype.names or range(width)))
            for start in range(0, rows, step):
                count = min(step, rows - start)
                if dtype.names:
                    records = read(start, count)
                    yield np.column_stack([as_floats(records[name]) for name in dtype.names])
                elif fortran:
                    parts = [read(column * rows + start, count) for column in range(width)]
                    yield as_floats(np.column_stack(parts))
                else:
                    yield as_floats(read(start * width, count * width).reshape(count, width))

    return [named_table(dtype.names or [""] * width, blocks, None, options)]
