"""Reads back the records that `analyze --jsonl` and `export --jsonl` print."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings.text.decoding import Text


class SavedWindow(NamedTuple):
    index: int  # type: ignore[assignment]
    values: Floats
    expanded: Floats
    flags: tuple[str, ...]
    names: tuple[str, ...] = ()


class SavedAlert(NamedTuple):
    index: int  # type: ignore[assignment]
    rule: str
    subject: str
    state: str


def read_saved(path: Path) -> Iterator[SavedWindow | SavedAlert]:
    """Records of other types, which a later release may add, are passed over."""
    number = 1
    try:
        # PowerShell's > writes UTF-16.
        lines = (line for block in Text(lambda: path.open("rb")).blocks() for line in block)
        for line in lines:
            record: Any = json.loads(line) if line.strip() else {"type": None}
            if record["type"] == "window":
                values, expanded = np.array([record["values"], record["U"]], np.float64)
                if values.ndim != 1 or not np.isfinite([values, expanded]).all():
                    raise ValueError
                yield SavedWindow(
                    int(record["index"]), values, expanded, tuple(map(str, record["flags"]))
                )
            elif record["type"] == "alert":
                words = record["rule"], record.get("subject", ""), record["state"]
                yield SavedAlert(int(record["index"]), *map(str, words))
            number += 1
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise RecordingError(
            f"{path}: line {number} is not a record as `analyze --jsonl` prints it; save the "
            "results again, with `compare --update`"
        ) from None
