"""A file's samples as the frames that a device with this chain would have sent."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.metrology.chain import Chain
from gumstream.recordings import units
from gumstream.recordings.recording import Channel, Recording, Run, is_temperature
from gumstream.wire.frame import Frame

_RATE_TOLERANCE = 1e-3


class Playback:
    """One channel of a recording, checked against a chain and put in the chain's raw samples.

    Raises RecordingError if the file's rate or unit contradicts the chain's.
    """

    def __init__(self, recording: Recording, chain: Chain) -> None:
        self.recording, self.chain = recording, chain
        self.channel = recording.channel()
        self.notes = [*recording.notes, *self.channel.notes]
        """What the user should be told."""
        self._temperature = recording.temperature()
        self._check_rate()
        self._gain, self._offset = self._scaling()
        self._check_temperature()

    def runs(self) -> Iterator[Run]:
        """Raw samples: the chain's offset and scale are still to be applied."""
        for run in self.channel.runs():
            if (self._gain, self._offset) != (1, 0):
                run = run._replace(values=run.values * self._gain + self._offset)
            yield run

    def frames(self, length: int | None = None, boot: int = 1) -> Iterator[Frame]:
        """Frames of at most `length` samples, which give the same results whatever it is.

        They carry no time: the first sample was taken at `channel.start`, if the file says.
        """
        length, readings = length or longest_frame(self.chain), None
        if self._temperature:
            readings = _Readings(self._temperature, self.channel, _reading_interval(self.chain))
        for run in self.runs():
            due = readings.within(run) if readings else {}
            cuts = [*sorted({0, *due}), len(run.values)]
            for start, end in itertools.pairwise(cuts):
                for at in range(start, end, length):
                    samples = run.values[at : min(at + length, end)]
                    yield Frame(boot, run.index + at, samples, temperature=due.get(at))

    def _refusal(self, cause: str) -> RecordingError:
        return RecordingError(f'{self.recording.name}: channel "{self.channel.name}" {cause}')

    def _check_rate(self) -> None:
        rate, wanted = self.channel.rate, self.chain.samples.rate
        if rate is None or abs(rate / wanted - 1) <= _RATE_TOLERANCE + self.channel.rate_doubt:
            return
        mend = f"give --rate {wanted:.9g} if the chain is right"
        for unit, seconds in (("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
            if abs(rate / seconds / wanted - 1) < 0.01 and not self.recording.options.rate:
                mend = f"give --time-unit {unit} if its time is in {unit}, or {mend}"
        raise self._refusal(
            f"has a sample rate of {rate:.9g} Hz, but the chain's is {wanted:.9g} Hz; {mend}, "
            "or else change the chain's samples.rate"
        )

    def _scaling(self) -> tuple[float, float]:
        options, samples = self.recording.options, self.chain.samples
        unit = options.unit or self.channel.unit
        scaled = (samples.offset, samples.scale) != (0, 1)
        if options.samples == "raw":
            return options.scale, 0.0
        factor = units.factor(unit, samples.unit) if unit else None
        if unit is None or (units.is_code(unit) and (scaled or factor is None)):
            if options.samples is None:
                self._check_raw(unit)
                return options.scale, 0.0
            factor = 1.0
        if factor is None:
            raise self._refusal(
                f"is in the unit {unit}, but the chain's is {samples.unit}; choose another "
                f"--channel, give --unit {samples.unit} if the file is wrong, or --samples raw "
                f"if the chain's offset and scale turn {unit} into {samples.unit}"
            )
        if unit in ("MV", "MA") and factor != 1 and options.unit is None:
            raise self._refusal(
                f"is in {unit}, which a heading in capitals may have for m{unit[1]}; give --unit "
                f"m{unit[1]} or --unit {unit}"
            )
        if samples.offset == 0 and math.isclose(factor, samples.scale) and not options.samples:
            return options.scale, 0.0
        if scaled and options.samples is None and options.unit is None:
            raise self._refusal(
                f"is in the unit {unit}, but the chain expects raw codes, to which it applies an "
                f"offset and a scale; give --samples values if the file is already in {unit}, or "
                "--samples raw to apply them all the same"
            )
        if factor != 1:
            self.notes.append(f"the file's {unit} are converted to the chain's {samples.unit}")
        return options.scale * factor / samples.scale, samples.offset

    def _check_raw(self, unit: str | None) -> None:
        """With no unit to go by, see whether the numbers could be the converter's."""
        chain, channel, samples = self.chain, self.channel, self.chain.samples
        largest = max(abs(channel.least), abs(channel.most)) * abs(self.recording.options.scale)
        signal = chain.signal
        peak = abs(signal.level) + sum(tone.amplitude for tone in signal.tones) + 3 * signal.rms
        peak *= abs(math.prod(stage.gain for stage in chain.stages))
        reach = max(map(abs, samples.limits)) if samples.limits else peak / abs(samples.scale)
        if not channel.whole and abs(samples.scale) < 0.02 and largest < min(reach / 50, 100):
            mend = f"--samples values if they are in {samples.unit}"
            if unit == "FS":
                mend = "--scale with the code of full scale (32768 for 16 bits)"
            raise self._refusal(
                f"holds fractions no larger than {largest:.3g}, but the chain expects raw codes "
                f"up to about {reach:.0f}; give {mend}, or --samples raw if they are codes"
            )
        if samples.scale == 1 and unit:
            self.notes.append(f"1 {unit} is taken as 1 {samples.unit}; --scale changes that")
        elif samples.scale == 1 and channel.whole and largest > 100 * peak > 0:
            self.notes.append(
                f"the samples look like raw codes, but the chain has no scale, so they are taken "
                f"as {samples.unit}"
            )

    def _check_temperature(self) -> None:
        if self._temperature is None:
            spare = [
                c for c in self.recording.channels if is_temperature(c) and c is not self.channel
            ]
            if spare and self.chain.temperature:
                self.notes.append(f'"{spare[0].name}" is not used; --temperature-channel uses it')
        elif self._temperature.timed != self.channel.timed:
            raise self._refusal(
                f'and "{self._temperature.name}" share no time axis, so the readings cannot be '
                "placed; leave out --temperature-channel"
            )
        elif self.chain.temperature is None:
            self.notes.append("the chain has no [temperature], so the readings change nothing")


def longest_frame(chain: Chain) -> int:
    """Long enough to be cheap, and short enough that its results take little memory."""
    outputs_a_sample = len(chain.algorithm.outputs) / chain.algorithm.hop
    return max(min(32768, int(131072 / outputs_a_sample)), 1)


def _reading_interval(chain: Chain) -> int:
    """Ten readings a second or one a window is plenty, if none goes stale meanwhile."""
    rate = chain.samples.rate
    interval = min(max(chain.algorithm.hop, rate / 10), 1024)
    if chain.temperature:
        interval = min(interval, chain.temperature.stale_after * rate / 4)
    return max(int(interval), 1)


class _Readings:
    """Puts each temperature reading at the first sample that is not before it.

    Of the readings in one cell of a fixed grid only the first is kept, so that a column with a
    reading in every row does not make a frame of every sample.
    """

    def __init__(self, temperature: Channel, signal: Channel, interval: int) -> None:
        self._runs, self._interval, self._cell = temperature.runs(), interval, -1
        self._scale, self._zero = units.celsius(temperature.unit) or (1.0, 0.0)
        theirs, ours = temperature.origin(), signal.origin()
        self._shift = 0.0 if theirs is None or ours is None else theirs - ours
        self._waiting: Floats = np.zeros((2, 0))

    def within(self, run: Run) -> dict[int, float]:
        """The readings by their place in the run."""
        stamps = np.maximum.accumulate(run.stamps)
        parts = [self._waiting]
        while not (parts[-1].size and parts[-1][0, -1] > stamps[-1]):
            if (more := next(self._runs, None)) is None:
                break
            parts.append(np.array([more.stamps + self._shift, more.values]))
        times, values = np.concatenate(parts, axis=1)
        due = times <= stamps[-1]
        self._waiting = np.array([times[~due], values[~due]])
        places, values = np.searchsorted(stamps, times[due]), values[due]
        latest = np.diff(places, append=-1) != 0  # of those that came before one sample
        places, values = places[latest], values[latest]
        cells = np.maximum.accumulate((run.index + places) // self._interval)
        kept = np.diff(cells, prepend=self._cell) > 0
        if len(cells):
            self._cell = int(cells[-1])
        celsius = values[kept] * self._scale + self._zero
        return dict(zip(places[kept].tolist(), celsius.tolist(), strict=True))
