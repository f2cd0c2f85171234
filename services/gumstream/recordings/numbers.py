"""Small files of plain numbers, such as the taps and matrices that chain files name."""

import io
import os
from pathlib import Path

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError


def parse_numbers(data: bytes, name: str) -> Floats:
    """Rows by columns, from text with or without a header, or from .npy. No cell may be empty."""
    try:
        if data.startswith(b"\x93NUMPY"):
            array = np.load(io.BytesIO(data)).astype(np.float64)
            return np.asarray(array.reshape(len(array), -1))
        lines = data.decode("utf-8-sig").replace(",", " ").strip().splitlines()
        return np.loadtxt(lines[lines[0][0].isalpha() :], ndmin=2)
    except (ValueError, IndexError) as error:
        raise RecordingError(f"{name}: {error}") from None


def read_numbers(path: str | os.PathLike[str]) -> Floats:
    """The numbers of a file that holds one column or one row."""
    rows = parse_numbers(Path(path).read_bytes(), str(path))
    if min(rows.shape) > 1:
        raise RecordingError(f"{path}: it has {rows.shape[1]} columns; give a file with one")
    return rows.ravel()
