"""Records as JSON lines and as CSV, one at a time."""

import csv
import json
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TextIO

Record = Mapping[str, Any]


class Writer(Protocol):
    def write(self, record: Record) -> None: ...


class JsonLines:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last: dict[str, tuple[object, str]] = {}

    def write(self, record: Record) -> None:
        fields = (f'"{key}": {self._encode(key, value)}' for key, value in record.items())
        self._stream.write("{" + ", ".join(fields) + "}\n")

    def _encode(self, key: str, value: object) -> str:
        # Printing floats is most of the work, and many windows in a row share their budget.
        if not isinstance(value, list):
            return json.dumps(value)
        if key not in self._last or self._last[key][0] != value:
            self._last[key] = value, json.dumps(value)
        return self._last[key][1]


class Csv:
    """A row for each window and each alert, with a value and a U column for each output."""

    def __init__(self, stream: TextIO, names: Sequence[str], positions: Sequence[int]) -> None:
        self._rows, self._count, self._positions = csv.writer(stream), len(names), positions
        heading = ["type", "index", "time", "flags", "temperature", "chain", "alert"]
        for position in positions:
            heading += [names[position], f"U({names[position]})"]
        self._rows.writerow(map(inert, heading))

    def write(self, record: Record) -> None:
        row = [record["type"], record["index"], record["time"]]
        if record["type"] == "alert":
            text = f"{record['rule']} {record['state']}: {record.get('message', '')}"
            row += ["", "", "", inert(text), *[""] * (2 * len(self._positions))]
        else:
            flags, chain = " ".join(record["flags"]), str(record.get("chain", ""))
            row += [inert(flags), record.get("temperature"), inert(chain), ""]
            values, expanded = record["values"], record["U"]
            # After an edit of the chain the columns would name other outputs.
            fits = len(values) == self._count
            for position in self._positions:
                row += [values[position], expanded[position]] if fits else ["", ""]
        self._rows.writerow(row)


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    dangerous = text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(
        ("\t", "\r", "\n")
    )
    return "'" + text if dangerous else text
