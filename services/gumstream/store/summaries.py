"""One second of a device's windows, by band, in plain numbers."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gumstream.engine.results import Block
from gumstream.store.info import Fields

_FLAG, _UNIT = "flag:", "unit:"
_STATISTICS = ("U_max", "U_mean", "min", "max")
_HELD_VALUES = 1 << 14
MOST_BANDS = 512
"""Later bands are left out: a script in Redis cannot give one command 8,000 words."""


@dataclass(frozen=True)
class BandSummary:
    expanded_max: float
    expanded_mean: float
    value_min: float
    value_max: float


@dataclass(frozen=True)
class Summary:
    cursor: str
    time: float
    """The whole second, of sample time, in which its windows begin."""
    windows: int
    noise_standard: float
    temperature: float | None
    flags: dict[str, int]
    """How many windows carry each flag. Flags that none carries are left out."""
    bands: dict[str, BandSummary]
    unit: str
    """The chain's at that time."""

    @classmethod
    def from_fields(cls, cursor: str, fields: Mapping[bytes, bytes]) -> "Summary":
        numbers = {name.decode(): float(value) for name, value in fields.items()}
        bands = (name.removesuffix(":U_max") for name in numbers if name.endswith(":U_max"))
        return cls(
            cursor,
            numbers["time"],
            int(numbers["windows"]),
            numbers["noise"],
            numbers.get("temperature"),
            {n.removeprefix(_FLAG): int(v) for n, v in numbers.items() if n.startswith(_FLAG)},
            {b: BandSummary(*(numbers[f"{b}:{s}"] for s in _STATISTICS)) for b in bands},
            next(name.removeprefix(_UNIT) for name in numbers if name.startswith(_UNIT)),
        )


class Summariser:
    """Gathers blocks, and gives each second's fields as soon as its last window is in."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._second = state
        # Blocks are reduced many at a time, which costs far less than one by one.
        self._held: list[tuple[Block, int, int]] = []
        self._held_values = 0

    def state(self) -> dict[str, Any] | None:
        self._reduce()
        return self._second

    def add(self, block: Block) -> list[Fields]:
        finished = []
        start, count = 0, len(block)
        while start < count:
            second = math.floor(block.time_of(start))
            if self._second and (
                self._second["time"] != second or self._second["chain"] != block.chain_version
            ):
                finished.append(self._finish())
            self._second = self._second or _empty(second, block)
            end = count
            if block.time_of(count - 1) >= second + 1:
                end = next(
                    row for row in range(start + 1, count) if block.time_of(row) >= second + 1
                )
            self._held.append((block, start, end))
            self._held_values += (end - start) * block.values.shape[1]
            if block.time_of(end) >= second + 1:
                finished.append(self._finish())
            elif self._held_values > _HELD_VALUES:
                self._reduce()
            start = end
        return finished

    def _reduce(self) -> None:
        second, held = self._second, self._held
        if not (second and held):
            return
        self._held, self._held_values = [], 0
        values = np.concatenate([block.values[start:end] for block, start, end in held])
        expanded = np.array([block.budget.expanded for block, _, _ in held])
        weights = np.array([end - start for _, start, end in held], float)
        second["U_max"] = np.maximum(second["U_max"], expanded.max(axis=0))
        second["U_sum"] = second["U_sum"] + weights @ expanded
        second["min"] = np.minimum(second["min"], values.min(axis=0))
        second["max"] = np.maximum(second["max"], values.max(axis=0))
        second["windows"] += len(values)
        flags = Counter(second["flags"])
        for block, start, end in held:
            conditions, count = block.conditions, end - start
            second["noise_sum"] += count * conditions.noise_standard
            if conditions.temperature is not None:
                second["temperature_sum"] += count * conditions.temperature
                second["readings"] += count
            for flag in block.flags:
                flags[flag] += count
        second["flags"] = dict(flags)

    def _finish(self) -> Fields:
        self._reduce()
        second, self._second = self._second, None
        assert second
        windows, starts = second["windows"], second["starts"][:-1]
        fields: Fields = {
            "time": second["time"],
            "windows": windows,
            "noise": float(second["noise_sum"] / windows),
            _UNIT + second["unit"]: 1,
        }
        if second["readings"]:
            fields["temperature"] = float(second["temperature_sum"] / second["readings"])
        fields |= {_FLAG + flag: count for flag, count in second["flags"].items()}
        columns = (
            np.maximum.reduceat(second["U_max"], starts),
            np.add.reduceat(second["U_sum"], starts) / np.diff(second["starts"]) / windows,
            np.minimum.reduceat(second["min"], starts),
            np.maximum.reduceat(second["max"], starts),
        )
        rows = np.transpose(columns)[:MOST_BANDS].tolist()
        for band, row in zip(second["bands"], rows, strict=False):
            fields |= {f"{band}:{s}": value for s, value in zip(_STATISTICS, row, strict=True)}
        return fields


def _empty(second: int, block: Block) -> dict[str, Any]:
    outputs = block.budget.outputs
    return {
        "time": second,
        "chain": block.chain_version,
        "unit": block.budget.unit,
        "bands": [band.name for band in outputs.bands],
        "starts": list(outputs.starts),
        "flags": {},
        "min": math.inf,
        "max": -math.inf,
        **dict.fromkeys(("U_max", "U_sum", "noise_sum", "temperature_sum"), 0.0),
        **dict.fromkeys(("windows", "readings"), 0),
    }
