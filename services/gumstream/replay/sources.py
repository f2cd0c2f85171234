"""What is to be published, from a file of samples or from recorded traffic."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gumstream.errors import FrameError
from gumstream.metrology.chain import Chain
from gumstream.recordings.frames import Playback
from gumstream.recordings.traffic import Traffic
from gumstream.wire import binary, topics
from gumstream.wire.codec import decode_frame, encode_frame, encode_json
from gumstream.wire.frame import Frame


@dataclass(frozen=True)
class Item:
    """One message. What is not a frame that can be read goes out as it came."""

    due: float
    """Seconds from the start of the range, at real speed."""
    topic: topics.Topic
    content: Frame | bytes
    chain: Chain | None
    textual: bool = False

    def payload(self) -> bytes:
        frame = self.content
        if isinstance(frame, bytes):
            return frame
        if self.textual:
            try:
                return encode_json(frame)
            except FrameError:  # it has grown too long as text
                pass
        samples = frame.samples
        if (
            samples is not None
            and samples.dtype == np.float64
            and abs(samples).max(initial=0) < 2**15
        ):
            codes = samples.astype(np.int16)
            if np.array_equal(codes, samples):
                frame = replace(frame, samples=codes)
        return encode_frame(frame)


class SampleSource:
    """A range starts on a window of the whole file, and counts its samples from there."""

    def __init__(
        self, playback: Playback, topic: topics.Topic, length: int, start: float, end: float
    ) -> None:
        self._playback, self._topic, self._length = playback, topic, length
        self._rate, hop = playback.chain.samples.rate, playback.chain.algorithm.hop
        total = playback.channel.count + playback.channel.lost
        self._first = math.ceil(min(start * self._rate, total) / hop - 1e-9) * hop
        self._last = round(min(end * self._rate, total))
        self.seconds = (self._last - self._first) / self._rate
        self.whole_seconds = total / self._rate
        self.began: float | None = None

    def __iter__(self) -> Iterator[Item]:
        reading = None
        for frame in self._playback.frames(self._length):
            assert frame.samples is not None
            reading = reading if frame.temperature is None else frame.temperature
            if frame.index >= self._last:
                return
            skipped = max(self._first - frame.index, 0)
            if len(samples := frame.samples[skipped : self._last - frame.index]):
                index = frame.index + skipped - self._first
                cut = Frame(frame.boot, index, samples, temperature=reading)
                yield Item(index / self._rate, self._topic, cut, self._playback.chain)
                reading = None


class TrafficSource:
    """Frames and statuses. Alerts stay behind: the alerter will raise them anew."""

    def __init__(
        self,
        traffic: Traffic,
        chain: Chain | None,
        *,
        only: str | None,
        device: str | None,
        site: str | None,
        start: float,
        end: float,
    ) -> None:
        self._traffic, self._chain = traffic, chain
        self._only, self._device, self._site = only, device, site
        self._start, self._end = start, end
        self.whole_seconds = traffic.end - traffic.start
        self.seconds = min(end, self.whole_seconds) - start
        self.began: float | None = traffic.start + start

    def __iter__(self) -> Iterator[Item]:
        for message in self._traffic:
            topic, elapsed = (
                topics.parse_topic(message.topic),
                message.arrival - self._traffic.start,
            )
            if not topic or topic.kind == topics.ALERTS or self._only not in (None, topic.device):
                continue
            if elapsed >= self._end:
                return
            if elapsed < self._start and self._start:
                continue
            content: Frame | bytes = message.payload
            if topic.kind == topics.FRAMES:
                try:
                    content = decode_frame(message.payload)
                except FrameError:
                    content = message.payload
            topic = topics.Topic(self._site or topic.site, self._device or topic.device, topic.kind)
            textual = not message.payload.startswith(binary.MAGIC)
            yield Item(elapsed - self._start, topic, content, self._chain or message.chain, textual)


Source = SampleSource | TrafficSource
