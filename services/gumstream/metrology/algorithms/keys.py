"""Keys that several algorithms take."""

import numpy as np

from gumstream.arrays import Integers
from gumstream.metrology.table import Table


def read_places(table: Table, key: str, default: int, highest: int) -> Integers:
    """Bins or lags in rising order: a list of them, or the last of a run from 0."""
    if key not in table or not isinstance(table.entries[key], list):
        return np.arange(table.integer(key, default, least=0, most=highest) + 1)
    places = table.numbers(key)
    if (places % 1).any() or not 0 <= places.min() <= places.max() <= highest:
        table.fail(f'"{key}" must be whole numbers from 0 to {highest} with this window')
    if (np.diff(places) <= 0).any():
        table.fail(f'"{key}" must rise, with none given twice')
    return places.astype(np.int64)
