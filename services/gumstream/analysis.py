"""A file through the engine, as if it had come from a device."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert, Block
from gumstream.errors import FrameError, RecordingError
from gumstream.metrology.chain import Chain
from gumstream.recordings import FileOptions, open_recording
from gumstream.recordings.formats import is_traffic
from gumstream.recordings.frames import Playback
from gumstream.recordings.traffic import Traffic
from gumstream.wire import topics
from gumstream.wire.codec import decode_frame


class Analysis:
    """The results of one channel of a file of samples, or of one device of recorded traffic.

    Without a chain, recorded traffic goes by the chains that were in force.
    """

    def __init__(
        self, path: Path, chain: Chain | None, *, method: str | None, options: FileOptions
    ) -> None:
        self._path, self._follows = path, chain is None
        self._source: Traffic | Playback
        if is_traffic(path):
            options.check_for_traffic(path)
            self._source = traffic = Traffic(path, chains=chain is None)
            self._device = traffic.device(options.channel)
            chain = chain or traffic.devices[self._device].chain
        if chain is None:
            raise RecordingError(f"{path} holds no chain; give one with --chain")
        if not is_traffic(path):
            self._source = Playback(open_recording(path, options), chain)
            if (count := self._source.channel.count) < chain.algorithm.window:
                raise RecordingError(
                    f"{path}: its {count} samples are too few for one window of "
                    f"{chain.algorithm.window}; give a longer file, or shorten algorithm.window"
                )
        self.chain, self.notes = chain, list(self._source.notes)
        self._engine = DeviceEngine(chain, method)
        self._refused = 0
        self._first_refusal = ""

    def __iter__(self) -> Iterator[Block | Alert]:
        source = self._source
        yield from self._traffic(source) if isinstance(source, Traffic) else self._samples(source)
        if not self._engine.counts.windows:
            cause = self._first_refusal or "it has too few samples, or too few between gaps"
            window = self.chain.algorithm.window
            raise RecordingError(f"{self._path}: it gives no window of {window} samples: {cause}")

    def losses(self) -> list[str]:
        """What did not become windows. Known once the results have been taken."""
        counts, found = self._engine.counts, []
        if counts.gaps and isinstance(self._source, Traffic):
            found.append(f"gaps: {counts.gaps}, of {counts.lost_samples} samples in all")
        if counts.duplicates:
            found.append(f"duplicate frames: {counts.duplicates}")
        if self._refused:
            found.append(f"refused frames: {self._refused}, the first as {self._first_refusal}")
        return found

    def _samples(self, playback: Playback) -> Iterator[Block | Alert]:
        start = playback.channel.start or 0.0
        for frame in playback.frames():
            try:
                yield from self._engine.push(frame, start)
            except FrameError as error:
                raise RecordingError(
                    f"{self._path}: from sample {frame.index} on: {error}"
                ) from None

    def _traffic(self, traffic: Traffic) -> Iterator[Block | Alert]:
        for message in traffic:
            topic = topics.parse_topic(message.topic)
            if not topic or (topic.device, topic.kind) != (self._device, topics.FRAMES):
                continue
            if self._follows and message.chain is None:
                continue  # the estimator had no chain for it either
            if message.chain and message.chain is not self._engine.chain:
                self._engine.change_chain(message.chain)
            try:
                yield from self._engine.push(decode_frame(message.payload), message.arrival)
            except FrameError as error:
                self._refused += 1
                self._first_refusal = self._first_refusal or str(error)


def records(results: Iterable[Block | Alert]) -> Iterator[dict[str, Any]]:
    for result in results:
        if isinstance(result, Block):
            yield from (window.record() for window in result)
        else:
            yield result.record()
