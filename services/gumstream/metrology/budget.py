"""The uncertainty budget of every output of a window."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.metrology.combining import Combination
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.sources import Source
from gumstream.packing import pack, unpack


@dataclass(frozen=True)
class Contribution:
    """One line of an output's budget. `share` is its part of the output's variance."""

    name: str
    stage: str
    kind: str
    frequency: float | None
    shape: str
    standard: float
    expanded: float
    share: float


@dataclass(frozen=True)
class OutputBudget:
    """One output's error: within `±expanded`, and between `lower` and `upper`, at `confidence`."""

    name: str
    unit: str
    confidence: float
    standard: float
    expanded: float
    coverage_factor: float
    lower: float
    upper: float
    sources: tuple[Contribution, ...]
    coherence: tuple[tuple[float, ...], ...]

    def record(self) -> dict[str, object]:
        """The budget as `budget --json` prints it."""
        keys = ("name", "stage", "kind", "frequency", "shape", "u", "U", "share")
        return {
            "name": self.name,
            "unit": self.unit,
            "u": self.standard,
            "U": self.expanded,
            "k": self.coverage_factor,
            "lower": self.lower,
            "upper": self.upper,
            "sources": [dict(zip(keys, astuple(line), strict=True)) for line in self.sources],
            "coherence": [list(row) for row in self.coherence],
        }


@dataclass(frozen=True, eq=False)
class Budget:
    """Outputs whose errors have the same distribution share one row of `combination`."""

    outputs: Outputs
    unit: str
    method: str
    confidence: float
    sources: tuple[Source, ...]
    group: Integers
    """Each output's row."""
    combination: Combination

    @cached_property
    def standard(self) -> Floats:
        return self._spread(self.combination.standard)

    @cached_property
    def expanded(self) -> Floats:
        return self._spread(self.combination.expanded)

    @cached_property
    def limits(self) -> Floats | None:
        """A row of lower and a row of upper limits, or None where all errors are symmetric."""
        limits = self.combination.limits
        return None if limits is None else self._spread(limits)

    @cached_property
    def shares(self) -> Floats:
        """Each source's part of the variance: a row for each group, a column for each source."""
        variance = self.combination.term_standard**2
        total = variance.sum(axis=1, keepdims=True)
        return np.asarray(variance / np.where(total > 0, total, 1))

    def __getitem__(self, output: str | int) -> OutputBudget:
        position = self.outputs.position(output) if isinstance(output, str) else output
        row, combination = int(self.group[position]), self.combination
        standard, expanded = float(self.standard[position]), float(self.expanded[position])
        lower, upper = (-expanded, expanded) if self.limits is None else self.limits[:, position]
        return OutputBudget(
            name=self.outputs.names[position],
            unit=self.outputs.band_of(position % len(self.group)).unit.format(self.unit),
            confidence=self.confidence,
            standard=standard,
            expanded=expanded,
            coverage_factor=expanded / standard if standard else 0.0,
            lower=float(lower),
            upper=float(upper),
            sources=tuple(
                Contribution(
                    **vars(source),
                    shape=combination.shape_names[combination.term_shape[row, column]],
                    standard=float(combination.term_standard[row, column]),
                    expanded=float(combination.term_expanded[row, column]),
                    share=float(self.shares[row, column]),
                )
                for column, source in enumerate(self.sources)
            ),
            coherence=tuple(map(tuple, combination.coherence(row).tolist())),
        )

    def __len__(self) -> int:
        return len(self.group)

    def to_bytes(self) -> bytes:
        """For the store, whose layout version covers these fields."""
        combination = self.combination
        return pack(
            {
                "bands": [list(vars(band).values()) for band in self.outputs.bands],
                "unit": self.unit,
                "method": self.method,
                "confidence": self.confidence,
                "sources": [list(vars(source).values()) for source in self.sources],
                "group": self.group.astype(np.int32),
                "combination": {f.name: getattr(combination, f.name) for f in fields(combination)},
            }
        )

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Budget":
        data = unpack(packed)
        bands = (
            Band(name, size, unit, tuple(labels)) for name, size, unit, labels in data["bands"]
        )
        return cls(
            Outputs(tuple(bands)),
            data["unit"],
            data["method"],
            data["confidence"],
            tuple(Source(*source) for source in data["sources"]),
            data["group"].astype(np.int64),
            Combination(**data["combination"]),
        )

    def _spread(self, rows: Floats) -> Floats:
        spread = rows[..., self.group]
        spread.flags.writeable = False  # many windows share it
        return spread


def one_line_each(
    sources: Sequence[Source], combination: Combination
) -> tuple[tuple[Source, ...], Combination]:
    """Join the neighbouring terms of one source, of which each row has only one."""
    firsts = [i for i, source in enumerate(sources) if not i or source is not sources[i - 1]]
    if len(firsts) == len(sources):
        return tuple(sources), combination
    present = combination.term_standard > 0
    return tuple(sources[first] for first in firsts), replace(
        combination,
        term_standard=np.add.reduceat(combination.term_standard, firsts, axis=1),
        term_expanded=np.add.reduceat(combination.term_expanded, firsts, axis=1),
        term_shape=np.add.reduceat(combination.term_shape * present, firsts, axis=1),
        pooled=combination.pooled[firsts],
    )
