"""What the engine gives: windows, in blocks that share a budget, and alerts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from gumstream.arrays import Floats
from gumstream.metrology.budget import Budget, OutputBudget
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.covariance import covariance
from gumstream.metrology.model import ErrorModel
from gumstream.notation import percent, plus_minus

FLAGS = {
    "clipped": "a sample is at the converter's limit, so U does not hold",
    "gap": "samples were lost just before this window",
    "mismatch": "the device's coefficients disagree with its samples",
    "reboot": "the first window since the device restarted",
    "settling": "too few samples yet to measure the noise: the declared noise stands",
    "transient": "the signal or the noise has just jumped, and U counts the jump as noise",
    "stale_temperature": "the last reading is too old: the ambient distribution stands",
    "wrong_chain": "the device was built for another chain",
    "wrong_rate": "the device's real sample rate is not the chain's",
    "approximate": "the error model does not hold well for this signal",
}
"""Stored as bits in this order, so new flags go at the end."""


@dataclass(frozen=True)
class Result(OutputBudget):
    """One output of one window: its value, with its budget."""

    value: float

    def __str__(self) -> str:
        interval = plus_minus(self.value, self.expanded, self.unit)
        return f"{interval} (k = {self.coverage_factor:.2f}, {percent(self.confidence)})"


@dataclass(frozen=True, eq=False)
class Window:
    """Every output of one window. `window["D3[7]"]` or `window[23]` gives one of them whole."""

    index: int
    time: float
    values: Floats
    flags: tuple[str, ...]
    chain_version: str
    temperature: float | None
    """The reading that the values were corrected for."""
    _budget: Budget = field(repr=False)
    _origin: tuple[ErrorModel, Conditions] | None = field(default=None, repr=False)
    """What made the budget, which the store does not keep."""

    @property
    def names(self) -> tuple[str, ...]:
        return self._budget.outputs.names

    @property
    def standard(self) -> Floats:
        return self._budget.standard

    @property
    def expanded(self) -> Floats:
        return self._budget.expanded

    def __getitem__(self, output: str | int) -> Result:
        position = self._budget.outputs.position(output) if isinstance(output, str) else output
        return Result(**vars(self._budget[position]), value=float(self.values[position]))

    def __len__(self) -> int:
        return len(self.values)

    def covariance(self, outputs: Iterable[str] | None = None) -> Floats:
        """Between the errors of all outputs, or of the outputs and bands that are named."""
        assert self._origin is not None
        return covariance(*self._origin, self._budget, outputs, self.values)

    def record(self) -> dict[str, Any]:
        """The window as `analyze --jsonl` and `export --jsonl` print it."""
        budget = self._budget
        return window_record(
            index=self.index,
            time=self.time,
            values=self.values,
            standard=budget.standard,
            expanded=budget.expanded,
            limits=budget.limits,
            flags=self.flags,
            chain_version=self.chain_version,
            temperature=self.temperature,
        )


def window_record(
    *,
    index: int,
    time: float,
    values: Floats,
    standard: Floats,
    expanded: Floats,
    limits: Floats | None,
    flags: tuple[str, ...],
    chain_version: str,
    temperature: float | None,
) -> dict[str, Any]:
    record = {
        "type": "window",
        "index": index,
        "time": time,
        "values": values.tolist(),
        "U": expanded.tolist(),
        "u": standard.tolist(),
        "flags": list(flags),
        "chain": chain_version,
        "temperature": temperature,
    }
    if limits is not None:
        record["lower"], record["upper"] = limits.tolist()
    return record


class Extent(NamedTuple):
    """How far the cause of a flag goes, and at which output."""

    value: float
    limit: float
    position: int = 0


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive windows with the same budget and flags, so that they can be handled at once.

    Where one block ends and the next begins depends on the frames; the windows do not. While
    nothing that it rests on changes, successive blocks hold the very same `budget` object.
    """

    index: int
    hop: int
    anchor: tuple[int, float]
    """A sample's index and its time, from which the others' times follow."""
    rate: float
    values: Floats
    """A row for each window."""
    budget: Budget
    conditions: Conditions
    flags: tuple[str, ...]
    model: ErrorModel
    extents: Mapping[str, Extent]
    """For the flags `clipped`, `mismatch` and `wrong_rate`."""

    @property
    def chain_version(self) -> str:
        return self.model.chain.version

    def __len__(self) -> int:
        return len(self.values)

    def time_of(self, row: int) -> float:
        return self.anchor[1] + (self.index + row * self.hop - self.anchor[0]) / self.rate

    def __iter__(self) -> Iterator[Window]:
        origin, version = (self.model, self.conditions), self.chain_version
        for row, values in enumerate(self.values):
            yield Window(
                self.index + row * self.hop,
                self.time_of(row),
                values,
                self.flags,
                version,
                self.conditions.temperature,
                self.budget,
                origin,
            )


@dataclass(frozen=True)
class Alert:
    """A rule that began or ceased to hold, in the window at `index`."""

    index: int
    time: float
    rule: str
    state: Literal["firing", "resolved"]
    subject: str
    """The output or band, or "" for the device. With `rule` it names the alert."""
    message: str
    since: float
    """When the cause began, which may be well before it was certain."""
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    source: str | None = None
    """The source of the budget that is responsible."""

    def record(self) -> dict[str, Any]:
        """The alert as `analyze --jsonl` and `export --jsonl` print it."""
        return {"type": "alert", **asdict(self)}
