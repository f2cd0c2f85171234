"""A file of samples, whatever its format: its channels, and their samples in order."""

import itertools
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.errors import RecordingError, suggestion
from gumstream.recordings import units
from gumstream.recordings.options import FileOptions
from gumstream.recordings.survey import Picker, Survey, alternating
from gumstream.recordings.table import Table
from gumstream.recordings.timeline import Timeline, simplest_rate

_NO_READING = (-999.0, -999.9, -7999.0, -9999.0, -9999.9, -99999.0)
_KEPT_BYTES = 16 << 20
"""A table up to this size is parsed only once."""


class Run(NamedTuple):
    """Consecutive samples. `index` counts from the channel's first sample, lost ones included."""

    index: int  # type: ignore[assignment]
    values: Floats
    stamps: Floats
    """In seconds where the file allows, for aligning one channel with another."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel, with its numbers and its unit as the file states them."""

    name: str
    unit: str | None
    count: int
    first: float
    mean: float
    least: float
    most: float
    rate: float | None
    start: float | None
    """The Unix time of the first sample."""
    gaps: int
    lost: int
    notes: tuple[str, ...]
    fault: str | None
    """Why the samples cannot be taken as evenly spaced, and the option that overrules it."""
    rate_doubt: float
    """How far `rate` may be off, as a fraction, for the rounding of the stamps."""
    whole: bool
    """Every sample is an integer."""
    unreadable: str | None
    _table: Table = field(repr=False)
    _survey: Survey = field(repr=False)

    @property
    def timed(self) -> bool:
        """Whether the stamps of its runs are in seconds."""
        return self._survey.column.clock.seconds is not None

    def runs(self) -> Iterator[Run]:
        """The samples in pieces of bounded size. A gap is a jump in `index`."""
        survey, clock = self._survey, self._survey.column.clock
        pick, known = Picker(survey.column, survey.others), survey.timeline
        timeline = Timeline(known.spacing, survey.first_stamp) if known and self.gaps else None
        waiting, index = np.zeros((2, 0)), 0
        for block in self._table.blocks():
            values, stamps, common = pick(block)
            common = common * (clock.seconds or 1.0)
            if timeline:
                waiting = np.concatenate([waiting, [values, common]], axis=1)
                with np.errstate(all="ignore"):
                    indices = timeline.place(stamps)
                yield from _cut(indices, waiting)
                waiting = waiting[:, len(indices) :]
            elif len(values):
                yield Run(index, values, common)
                index += len(values)
        if timeline:
            with np.errstate(all="ignore"):
                indices = timeline.place(np.zeros(0), final=True)
            yield from _cut(indices, waiting)

    def origin(self) -> float | None:
        """The Unix time at which the stamps of its runs are zero."""
        return self._survey.column.clock.origin


def _cut(indices: Integers, rows: Floats) -> Iterator[Run]:
    starts = [0, *(np.flatnonzero(np.diff(indices) > 1) + 1).tolist(), len(indices)]
    for start, end in itertools.pairwise(starts):
        if end > start:
            yield Run(int(indices[start]), rows[0, start:end], rows[1, start:end])


class Recording:
    """A file that has been read through once, so that its faults are known before it is used."""

    def __init__(self, name: str, kind: str, tables: Sequence[Table], options: FileOptions) -> None:
        self.name, self.kind, self.options = name, kind, options
        self.spool: object = None
        """The temporary copy of a pipe, which must last as long as this."""
        with np.errstate(all="ignore"):
            found = [_channel(*pair, options) for table in tables for pair in _surveys(table)]
        self.notes = tuple(dict.fromkeys(note for table in tables for note in table.notes))
        if not found:
            cause = next((cell for table in tables for cell in table.unreadable.values()), None)
            raise RecordingError(cause or "it holds no samples")
        seen: Counter[str] = Counter()
        for place, channel in enumerate(found):
            seen[channel.name] += 1
            if seen[channel.name] > 1:
                found[place] = replace(channel, name=f"{channel.name} #{seen[channel.name]}")
        self.channels = tuple(found)

    @property
    def sample_rate(self) -> float | None:
        """The rate of the channel that has the most samples."""
        return max(self.channels, key=lambda channel: channel.count).rate

    def channel(self, name: str | None = None) -> Channel:
        """The channel of that name or number, or else the one that the options choose.

        It is refused if it has a cell that cannot be read or is not evenly sampled.
        """
        name = self.options.channel if name is None else name
        channel = self._only() if name is None else self.find(name)
        self.check_cells(channel)
        if channel.fault:
            raise RecordingError(f'{self.name}: channel "{channel.name}": {channel.fault}')
        return channel

    def temperature(self) -> Channel | None:
        """The channel that the options name as the temperature. Its readings may be uneven."""
        if self.options.temperature_channel is None:
            return None
        channel = self.find(self.options.temperature_channel)
        self.check_cells(channel)
        if units.celsius(channel.unit) is None:
            raise RecordingError(
                f'{self.name}: channel "{channel.name}" is in {channel.unit}, which is not a '
                "temperature; give --temperature-channel one in °C, °F or K"
            )
        return channel

    def load(self, name: str | None = None) -> Floats:
        """One channel whole, in the file's unit. One with gaps is refused: use its `runs()`."""
        channel = self.channel(name)
        runs = list(channel.runs())
        if runs[-1].index + len(runs[-1].values) != channel.count:
            raise RecordingError(
                f'{self.name}: channel "{channel.name}" has {_gaps(channel._survey.timeline)}, '
                "and unbroken samples are needed here; cut the file at the gap"
            )
        return np.concatenate([run.values for run in runs])

    def check_cells(self, channel: Channel) -> None:
        if channel.unreadable and not self.options.skip_unreadable:
            raise RecordingError(
                f"{self.name}: {channel.unreadable}; mend it, or give --skip-unreadable to take "
                "such cells as lost samples"
            )

    def find(self, name: str) -> Channel:
        """By name, by heading or by number from 1, whatever its faults."""
        for fold in (str, lambda text: " ".join(text.lower().split())):
            for channel in self.channels:
                if fold(name) in (fold(channel.name), fold(channel._survey.column.label)):
                    return channel
        if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(self.channels):
            return self.channels[int(name) - 1]
        mend = suggestion(name, [channel.name for channel in self.channels])
        raise RecordingError(f'{self.name}: no channel "{name}" (numbers count from 1); {mend}')

    def _only(self) -> Channel:
        temperature = self.temperature()
        rest = [channel for channel in self.channels if channel is not temperature]
        signals = [channel for channel in rest if not is_temperature(channel)] or rest
        if len(signals) == 1:
            return signals[0]
        names = ", ".join(f'"{channel.name}"' for channel in self.channels[:16])
        raise RecordingError(f"{self.name}: choose a channel with --channel: it has {names}")


def is_temperature(channel: Channel) -> bool:
    if channel.unit:
        return units.celsius(channel.unit) is not None
    return channel.name.lower().startswith("temp")


def _surveys(table: Table) -> list[tuple[Table, Survey]]:
    surveys = _survey(table)
    if any(s.falls for s in surveys) and all(s.falls >= 10 * s.rises for s in surveys):
        table.notes.append("time runs backwards, so the rows are read from the last to the first")
        table = replace(table, blocks=partial(_backwards, table))
        surveys = _survey(table)
    return [(table, survey) for survey in surveys]


def _survey(table: Table) -> list[Survey]:
    first = next(table.blocks(), np.zeros((0, 0)))
    if not len(first):
        return []
    surveys = [
        Survey(column, alternating(column, table.columns, iter([first])))
        for column in table.columns
    ]
    kept, size = [], 0
    for block in table.blocks():
        for survey in surveys:
            survey.add(block)
        size += block.nbytes
        if size <= _KEPT_BYTES:
            kept.append(block)
    if size <= _KEPT_BYTES:
        table.blocks = partial(iter, kept)
    for survey in surveys:
        survey.finish()
    return [survey for survey in surveys if survey.count]


def _backwards(table: Table) -> Iterator[Floats]:
    with tempfile.TemporaryFile() as spool:
        places = []
        for block in table.blocks():
            places.append(spool.tell())
            np.save(spool, block[::-1])
        for place in reversed(places):
            spool.seek(place)
            yield np.load(spool)


def _channel(table: Table, survey: Survey, options: FileOptions) -> Channel:
    column, timeline = survey.column, survey.timeline
    clock = column.clock
    rate, doubt, fault = clock.stated_rate, 0.0, None
    notes = []
    if timeline and timeline.uneven:
        rate, fault = None, "the sampling is uneven: no one rate fits its time stamps"
    elif timeline:
        step, doubt, _ = timeline.fit()
        if doubt > 0.02 and timeline.spacing.tick > step:
            step = timeline.spacing.step  # a line fits a few stairs badly
        if clock.seconds and doubt > 0.02 and rate is None:
            notes.append(f"its time stamps give the rate only to within {100 * doubt:.0f} %")
        if clock.seconds and 1e-100 < step * clock.seconds < 1e100:
            measured = simplest_rate(step * clock.seconds, doubt)
            if rate is None or abs(measured / rate - 1) > doubt + 1e-4:
                # A slow channel beside a fast one has no rate of its own among the settings.
                if rate and step * clock.seconds * rate < 1.5:
                    notes.append(f"its settings say {rate:.9g} Hz, its stamps {measured:.9g} Hz")
                rate = measured
        if timeline.gaps and timeline.first_fault is None:
            notes.append(_gaps(timeline))
        if timeline.spacing.tick > step:
            notes.append(
                "its stamps are coarser than its step, so they may hide a few lost samples"
            )
        if timeline.odd:
            notes.append(f"uneven sampling: {timeline.odd} steps are off by over a quarter")
    elif survey.count > 1:
        fault = "its time stamps do not advance"
    elif clock.counts and clock.seconds:
        rate = simplest_rate(clock.seconds, 0.0)
    if timeline and timeline.first_fault is not None:
        wrong = "runs backwards" if timeline.reversals else "stands still"
        fault = f"time {wrong} after sample {timeline.first_fault}"
    broken = None if fault else timeline
    if fault:
        notes.append(fault)
        fault += "; mend the file, or give --rate HZ to take the rows as evenly spaced"
    if options.rate:
        rate, doubt, fault = options.rate, 0.0, None
    unreadable = table.unreadable.get(column.position)
    if unreadable is None and clock.position is not None:
        unreadable = table.unreadable.get(clock.position)
    if unreadable:
        notes.append(f"{unreadable}; such cells count as lost samples")
    start = None
    if clock.origin is not None:
        start = clock.origin + survey.first_stamp * (clock.seconds or 0.0)
    if survey.least in _NO_READING and survey.most < -survey.least / 2:
        notes.append(f"{survey.least:g} is read as a number; if it marks a lost reading, delete it")
    if survey.whole and survey.most - survey.least > 16 and units.symbol(column.unit or "") == "V":
        notes.append("it holds only whole numbers of volts; if they are codes, give --scale")
    return Channel(
        name=column.name,
        unit=column.unit,
        count=survey.count,
        first=survey.first,
        mean=survey.mean,
        least=survey.least,
        most=survey.most,
        rate=rate,
        start=start,
        gaps=broken.gaps if broken else 0,
        lost=broken.lost if broken else 0,
        notes=tuple(notes),
        fault=fault,
        rate_doubt=doubt,
        whole=survey.whole,
        unreadable=unreadable,
        _table=table,
        _survey=survey,
    )


def _gaps(timeline: Timeline | None) -> str:
    assert timeline
    where = f"after sample {timeline.first_gap}"
    if timeline.gaps == 1:
        return f"a gap of {timeline.lost} sample{'s' * (timeline.lost > 1)} {where}"
    return f"{timeline.gaps} gaps of {timeline.lost} samples in all, the first {where}"
