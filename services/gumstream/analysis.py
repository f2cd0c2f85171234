"""A file through the engine, as if it had come from a device."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert, Block
from gumstream.errors import RecordingError
from gumstream.metrology.chain import Chain
from gumstream.recordings import FileOptions, open_recording
from gumstream.recordings.frames import Playback


class Analysis:
    def __init__(
        self, path: Path, chain: Chain, *, method: str | None, options: FileOptions
    ) -> None:
        self._playback = Playback(open_recording(path, options), chain)
        self._engine = DeviceEngine(chain, method=method)
        self.notes = self._playback.notes
        if (count := self._playback.channel.count) < chain.algorithm.window:
            raise RecordingError(
                f"{path}: its {count} samples are too few for one window of {chain.algorithm.window}"
            )

    def __iter__(self) -> Iterator[Block | Alert]:
        for frame in self._playback.frames():
            yield from self._engine.push(frame, self._playback.channel.start or 0.0)


def records(results: Iterable[Block | Alert]) -> Iterator[dict[str, Any]]:
    for result in results:
        if isinstance(result, Block):
            yield from (window.record() for window in result)
        else:
            yield result.record()
