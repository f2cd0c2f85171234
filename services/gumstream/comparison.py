"""A recording with saved results, as a regression test."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gumstream.alerts import ENGINE_RULES, RULES
from gumstream.analysis import Analysis
from gumstream.arrays import Floats
from gumstream.chainfile import load_chain
from gumstream.engine.results import Alert, Block
from gumstream.errors import GumstreamError, RecordingError
from gumstream.metrology.chain import Chain
from gumstream.recordings import FileOptions
from gumstream.results.columns import aligned
from gumstream.results.saved import SavedAlert, SavedWindow, read_saved

_SHOWN = 12
_BY_THE_CLOCK = RULES.keys() - ENGINE_RULES.keys()
"""An export may hold these, but no re-run can raise them."""


@dataclass(frozen=True)
class Moved:
    """An output that moved beyond a tolerance."""

    name: str
    windows: int
    first_index: int
    expanded_change: float
    """The largest change of U, with its sign, as a fraction of the saved U."""
    value_change: float
    """The largest change of the value, with its sign, as a fraction of the saved U."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """True if nothing moved. Printed, it says what did."""

    windows: int
    """How many were compared."""
    outputs: tuple[Moved, ...]
    """The one that moved most comes first."""
    alerts: tuple[str, ...]
    other: tuple[str, ...]
    """Windows that came or went, and flags that changed."""
    notes: tuple[str, ...]
    """What the reader had to say of the recording. These do not fail a comparison."""

    def __bool__(self) -> bool:
        return not (self.outputs or self.alerts or self.other)

    def __repr__(self) -> str:
        if self:
            return f"nothing moved in {self.windows} windows"
        what = f"outputs that moved: {len(self.outputs)}, alerts that moved: {len(self.alerts)}"
        lines = [f"windows compared: {self.windows}, {what}"]
        rows = [["output", "windows", "from index", "change of U", "change of value"]]
        rows += [
            [
                *map(str, (moved.name, moved.windows, moved.first_index)),
                f"{100 * moved.expanded_change:+.3g} %",
                f"{moved.value_change:+.3g} U",
            ]
            for moved in self.outputs[:_SHOWN]
        ]
        if self.outputs:
            lines += ["", *aligned(rows)]
        if rest := Counter(moved.name.partition("[")[0] for moved in self.outputs[_SHOWN:]):
            lines.append(
                "and " + ", ".join(f"{count} more of {band}" for band, count in rest.items())
            )
        if self.alerts or self.other:
            lines += ["", *self.other, *self.alerts]
        return "\n".join(lines)


def compare(
    recording: str | os.PathLike[str],
    results: str | os.PathLike[str],
    chain: Chain | str | os.PathLike[str] | None = None,
    *,
    method: str | None = None,
    tolerance: float = 0.01,
    value_tolerance: float = 0.01,
    alert_tolerance: float = 0.0,
    overlap: bool = False,
    **file_options: Any,
) -> Comparison:
    """Run a recording again, and hold it against what `analyze` or `export --jsonl` saved.

        def test_the_chain_still_gives_the_same():
            assert gumstream.compare("bench.csv", "bench.jsonl", "bench.toml")

    U may move by `tolerance`, and a value by `value_tolerance`, both as fractions of the saved U.
    An alert may move by `alert_tolerance` seconds. With `overlap`, only the stretch that both
    sides cover is compared. `file_options` are those of the command, such as `channel="CH1"`.
    Recorded traffic needs no `chain`: it goes by those that were in force.
    """
    if not all(0 <= limit < math.inf for limit in (tolerance, value_tolerance, alert_tolerance)):
        raise GumstreamError("a tolerance must be finite, and zero or more")
    if chain is not None and not isinstance(chain, Chain):
        chain = load_chain(chain)
    analysis = Analysis(Path(recording), chain, method=method, options=FileOptions(**file_options))
    saved, new = _Side(read_saved(Path(results))), _Side(_as_saved(analysis))
    tally = _Tally(tolerance, value_tolerance)
    for place, was, now in _paired(iter(saved), iter(new)):
        tally.add(place, was, now)
    if not saved.windows:
        raise RecordingError(f"{results}: it holds no windows; save them with `analyze --jsonl`")
    slack = alert_tolerance * analysis.chain.samples.rate
    sides = [[a for a in side.alerts if not overlap or tally.covers(a[0])] for side in (saved, new)]
    return Comparison(
        tally.compared,
        tally.moved(),
        tuple(_moved_alerts(sides[0], sides[1], slack)),
        tuple(tally.other(overlap)),
        (*analysis.notes, *analysis.losses()),
    )


Place = tuple[int, int]
"""How many reboots came before, and the index."""


def _as_saved(results: Iterable[Block | Alert]) -> Iterator[SavedWindow | SavedAlert]:
    for result in results:
        if isinstance(result, Alert):
            yield SavedAlert(result.index, result.rule, result.subject, result.state)
        else:
            for window in result:
                yield SavedWindow(
                    window.index, window.values, window.expanded, window.flags, window.names
                )


class _Side:
    """The windows of one side in order. Its alerts are gathered on the way."""

    def __init__(self, records: Iterator[SavedWindow | SavedAlert]) -> None:
        self._records = records
        self.windows = 0
        self.alerts: list[tuple[Place, SavedAlert]] = []

    def __iter__(self) -> Iterator[tuple[Place, SavedWindow]]:
        boots, last = 0, -1
        for record in self._records:
            if isinstance(record, SavedAlert):
                if record.rule not in _BY_THE_CLOCK:
                    self.alerts.append(((boots, record.index), record))
                continue
            flags = set(record.flags)
            if not self.windows and "reboot" in flags:  # it tells of what came before the recording
                record = record._replace(flags=tuple(flags - {"reboot", "gap"}))
            elif self.windows and (record.index <= last or "reboot" in flags):
                boots += 1
            self.windows, last = self.windows + 1, record.index
            yield (boots, record.index), record


def _paired(
    saved: Iterator[tuple[Place, SavedWindow]], new: Iterator[tuple[Place, SavedWindow]]
) -> Iterator[tuple[Place, SavedWindow | None, SavedWindow | None]]:
    was, now = next(saved, None), next(new, None)
    while was or now:
        place = min(side[0] for side in (was, now) if side)
        left = was[1] if was and was[0] == place else None
        right = now[1] if now and now[0] == place else None
        yield place, left, right
        was = next(saved, None) if left else was
        now = next(new, None) if right else now


class _Outputs:
    """The largest changes of each output of one algorithm."""

    def __init__(self, count: int) -> None:
        self.windows, self.first = np.zeros((2, count), np.int64)
        self.largest: Floats = np.zeros((2, count))


class _Tally:
    def __init__(self, tolerance: float, value_tolerance: float) -> None:
        self._limits = np.array([[tolerance], [value_tolerance]])
        self.compared = 0
        self._outputs: dict[tuple[str, ...], _Outputs] = {}
        self._span: tuple[Place, Place] | None = None
        self._changes: dict[str, list[int]] = {}
        """How many windows, and the first one's index."""
        self._alone: dict[str, list[int]] = {}
        self._outside: dict[str, list[int]] = {}

    def covers(self, place: Place) -> bool:
        return self._span is not None and self._span[0] <= place <= self._span[1]

    def add(self, place: Place, was: SavedWindow | None, now: SavedWindow | None) -> None:
        if was is None or now is None:
            _count(self._alone, "are new" if was is None else "are gone", 1, place[1])
            return
        for what, (count, first) in self._alone.items():
            _count(self._changes if self._span else self._outside, what, count, first)
        self._alone = {}
        self._span = (self._span[0] if self._span else place, place)
        self.compared += 1
        for flag in sorted(set(was.flags) ^ set(now.flags)):
            _count(
                self._changes,
                f"{'gained' if flag in now.flags else 'lost'} the flag {flag}",
                1,
                place[1],
            )
        if len(was.values) != len(now.values):
            _count(
                self._changes, f"have {len(now.values)} outputs, not {len(was.values)}", 1, place[1]
            )
            return
        change = np.array([now.expanded - was.expanded, now.values - was.values])
        beyond = ~(abs(change) <= self._limits * was.expanded).all(axis=0)
        if beyond.any():
            outputs = self._outputs.setdefault(now.names, _Outputs(len(beyond)))
            outputs.first[beyond & (outputs.windows == 0)] = place[1]
            outputs.windows += beyond
            with np.errstate(all="ignore"):
                relative = np.nan_to_num(change / was.expanded)
            np.copyto(outputs.largest, relative, where=abs(relative) > abs(outputs.largest))

    def moved(self) -> tuple[Moved, ...]:
        found = [
            Moved(
                names[at],
                int(outputs.windows[at]),
                int(outputs.first[at]),
                *outputs.largest[:, at].tolist(),
            )
            for names, outputs in self._outputs.items()
            for at in np.flatnonzero(outputs.windows)
        ]
        return tuple(sorted(found, key=lambda m: -max(abs(m.expanded_change), abs(m.value_change))))

    def other(self, overlap: bool) -> list[str]:
        changes = dict(self._changes)
        for what, (count, first) in (
            [] if overlap else [*self._outside.items(), *self._alone.items()]
        ):
            _count(changes, what, count, first)
        lines = [
            f"windows that {what}: {count}, the first at index {first}"
            for what, (count, first) in changes.items()
        ]
        return lines + ["no window is on both sides"] * (not self.compared)


def _count(counts: dict[str, list[int]], what: str, count: int, index: int) -> None:
    before, first = counts.get(what, (0, index))
    counts[what] = [before + count, min(first, index)]


def _moved_alerts(
    saved: Sequence[tuple[Place, SavedAlert]], new: Sequence[tuple[Place, SavedAlert]], slack: float
) -> Iterator[str]:
    groups: dict[tuple[int, str], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, alerts in enumerate((saved, new)):
        for (boots, index), alert in alerts:
            name = " ".join(filter(None, [alert.rule, alert.subject, alert.state]))
            groups[boots, name][side].append(index)
    for (_, name), (was, now) in groups.items():
        gone = []
        for index in was:
            match = next((other for other in now if abs(other - index) <= slack), None)
            gone.append(index) if match is None else now.remove(match)
        for before, after in zip(gone, now, strict=False):
            yield f"alert {name} moved from index {before} to {after}"
        yield from (f"alert {name} at index {index} is gone" for index in gone[len(now) :])
        yield from (f"alert {name} at index {index} is new" for index in now[len(gone) :])
