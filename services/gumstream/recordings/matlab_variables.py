"""A program that prints the real arrays and the texts of a .mat file, packed, by their names."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

from gumstream.packing import pack

_DEPTH = 6


def _flatten(values: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict) and depth:
            yield from _flatten(value, f"{prefix}{name}.", depth - 1)
        elif isinstance(value, np.ndarray | np.generic | int | float | str) and name[:2] != "__":
            yield prefix + name, np.asarray(value)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as stream:
        found = _flatten(scipy.io.loadmat(stream, simplify_cells=True), "", _DEPTH)
    kept = {name: array for name, array in found if array.size and array.dtype.kind in "biufU"}
    sys.stdout.buffer.write(pack(kept))
