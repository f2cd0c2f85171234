"""Files of samples, as the raw samples that identification works on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gumstream.arrays import Floats
from gumstream.calibration.manifest import Entry
from gumstream.errors import RecordingError
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import Measurement
from gumstream.metrology.identification.findings import TemperatureLog
from gumstream.recordings import Channel, FileOptions, Recording, open_recording, units
from gumstream.recordings.frames import Playback
from gumstream.recordings.recording import is_temperature


class Loader:
    """With a base chain, files are read as `analyze` would read them with it.

    Without one, their numbers are the raw samples, and they must only agree with each other.
    """

    def __init__(self, like: Chain | None, options: FileOptions) -> None:
        self._like, self._options = like, options
        self.rate = options.rate
        self.notes: list[tuple[Path, list[str]]] = []
        self.unit: str | None = None
        """Of the raw samples, where the files state a physical one."""
        self.factor = options.scale
        """From the files' numbers to those raw samples."""
        self._first: tuple[str, str | None] | None = None

    def measurement(self, entry: Entry) -> Measurement:
        recording = open_recording(entry.path, replace(self._options, temperature_channel=None))
        channel = recording.channel()
        if channel.gaps and entry.applied.waveform != "dc":
            recording.load()  # refuses, and says where the gap is
        if self._like is None and channel.rate:
            self.rate = self.rate or channel.rate
            if abs(channel.rate / self.rate - 1) > 1e-3 + channel.rate_doubt:
                raise RecordingError(
                    f"{entry.path}: its sample rate is {channel.rate:g} Hz, but an earlier "
                    f"file's is {self.rate:g} Hz; record all of them at the rate of use"
                )
        return Measurement(str(entry.path), self._raw(entry.path, recording), entry.applied)

    def log(self, path: Path) -> TemperatureLog:
        """A log may have any rate: only the order of its rows counts."""
        rate = self._like.samples.rate if self._like else self._options.rate
        options = replace(self._options, rate=rate or 1.0)
        recording = open_recording(path, options)
        if options.temperature_channel is None:
            names = [channel.name for channel in recording.channels if is_temperature(channel)]
            if len(names) != 1:
                raise RecordingError(
                    f"{path}: say which column is the temperature with --temperature-channel: "
                    "it has " + ", ".join(f'"{channel.name}"' for channel in recording.channels)
                )
            recording = open_recording(path, replace(options, temperature_channel=names[0]))
        thermometer = recording.temperature()
        assert thermometer is not None
        samples = self._raw(path, recording)
        (_, stamps), (read, when) = _joined(recording.channel()), _joined(thermometer)
        factor, zero = units.celsius(thermometer.unit) or (1.0, 0.0)
        readings = np.full(len(samples), np.nan)
        readings[np.searchsorted(stamps, when).clip(max=len(samples) - 1)] = read * factor + zero
        return TemperatureLog(str(path), samples, readings)

    def _raw(self, path: Path, recording: Recording) -> Floats:
        channel = recording.channel()
        unit = self._options.unit or channel.unit
        self._note_unit(unit)
        if self._like:
            playback = Playback(recording, self._like)
            # Its remarks on temperature are about the base, which has none yet.
            self.notes.append(
                (path, [note for note in playback.notes if "temperature" not in note])
            )
            return np.concatenate([run.values for run in playback.runs()])
        self.notes.append((path, [*recording.notes, *channel.notes]))
        other, theirs = self._first = self._first or (recording.name, unit)
        if unit != theirs:
            raise RecordingError(
                f"{path} is in {unit or 'no unit'}, but {other} in {theirs or 'none'}; "
                "save them alike, or give --unit if they are"
            )
        return np.asarray(_joined(channel)[0] * self._options.scale)

    def _note_unit(self, unit: str | None) -> None:
        if self.unit or not unit or units.is_code(unit):
            return
        if self._like is None or self._options.samples == "raw":
            self.unit = unit
        elif (self._like.samples.offset, self._like.samples.scale) == (0, 1):
            self.unit = self._like.samples.unit
            self.factor *= units.factor(unit, self.unit) or 1


def _joined(channel: Channel) -> Floats:
    return np.concatenate([[run.values, run.stamps] for run in channel.runs()], axis=1)
