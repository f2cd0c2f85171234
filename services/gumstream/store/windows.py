"""Windows as they are stored: in blocks, and the latest with its whole budget."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gumstream.arrays import Floats
from gumstream.engine.results import Block, Window, window_record
from gumstream.metrology.budget import Budget
from gumstream.metrology.chain import Tone
from gumstream.metrology.conditions import Conditions
from gumstream.packing import pack, unpack

_TONES_KEPT = 8


@dataclass(frozen=True, eq=False)
class StoredBlock:
    """Consecutive windows that share their uncertainties and flags."""

    cursor: str
    index: int
    hop: int
    anchor: tuple[int, float]
    rate: float
    flags: tuple[str, ...]
    chain_version: str
    temperature: float | None
    values: Floats
    """A row for each window."""
    standard: Floats
    expanded: Floats
    limits: Floats | None
    unit: str
    bands: tuple[tuple[str, int], ...]
    """Each band's name and size. With `unit`, they may differ from before a chain was edited."""

    def __len__(self) -> int:
        return len(self.values)

    def time_of(self, row: int) -> float:
        return Block.time_of(self, row)  # type: ignore[arg-type]

    @property
    def times(self) -> Floats:
        return np.array([self.time_of(row) for row in range(len(self))])

    def records(self) -> Iterator[dict[str, Any]]:
        for row, values in enumerate(self.values):
            yield window_record(
                index=self.index + row * self.hop,
                time=self.time_of(row),
                values=values,
                standard=self.standard,
                expanded=self.expanded,
                limits=self.limits,
                flags=self.flags,
                chain_version=self.chain_version,
                temperature=self.temperature,
            )


@dataclass(frozen=True, eq=False)
class Latest:
    """A device's newest window, and the conditions that its budget rests on."""

    window: Window
    budget: Budget
    level: float
    tones: tuple[Tone, ...]
    """The strongest first."""
    noise_standard: float
    noise_measured: bool
    """False while the declared noise stands."""


def pack_block(block: Block) -> bytes:
    budget = block.budget
    return pack(
        {
            "index": block.index,
            "hop": block.hop,
            "anchor": block.anchor,
            "rate": block.rate,
            "flags": block.flags,
            "chain": block.chain_version,
            "temperature": block.conditions.temperature,
            "values": _bytes(block.values),
            "unit": budget.unit,
            "bands": [(band.name, band.size) for band in budget.outputs.bands],
            "u": _bytes(budget.standard),
            "U": _bytes(budget.expanded),
            "limits": None if budget.limits is None else _bytes(budget.limits),
        }
    )


def unpack_block(cursor: str, packed: bytes) -> StoredBlock:
    data = unpack(packed)
    expanded = _floats(data["U"])
    return StoredBlock(
        cursor=cursor,
        index=data["index"],
        hop=data["hop"],
        anchor=tuple(data["anchor"]),
        rate=data["rate"],
        flags=tuple(data["flags"]),
        chain_version=data["chain"],
        temperature=data["temperature"],
        values=_floats(data["values"]).reshape(-1, len(expanded)),
        standard=_floats(data["u"]),
        expanded=expanded,
        limits=data["limits"] and _floats(data["limits"]).reshape(2, -1),
        unit=data["unit"],
        bands=tuple(map(tuple, data["bands"])),
    )


def pack_last_window(block: Block) -> bytes:
    row = len(block) - 1
    return pack(
        {
            "index": block.index + row * block.hop,
            "time": block.time_of(row),
            "flags": block.flags,
            "chain": block.chain_version,
            "temperature": block.conditions.temperature,
            "values": _bytes(block.values[row]),
        }
    )


def pack_conditions(conditions: Conditions) -> bytes:
    tones = conditions.tones
    pairs = zip(tones.frequency.tolist(), tones.amplitude.tolist(), strict=True)
    return pack(
        {
            "level": conditions.level,
            "tones": sorted(pairs, key=lambda pair: -pair[1])[:_TONES_KEPT],
            "noise": conditions.noise_standard,
            "noise_measured": conditions.noise is not None,
        }
    )


def unpack_latest(fields: Mapping[bytes, bytes]) -> Latest:
    window, conditions = unpack(fields[b"window"]), unpack(fields[b"conditions"])
    budget = Budget.from_bytes(fields[b"budget"])
    return Latest(
        Window(
            window["index"],
            window["time"],
            _floats(window["values"]),
            tuple(window["flags"]),
            window["chain"],
            window["temperature"],
            budget,
        ),
        budget,
        conditions["level"],
        tuple(Tone(*pair) for pair in conditions["tones"]),
        conditions["noise"],
        conditions["noise_measured"],
    )


def _bytes(array: Floats) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def _floats(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8")
