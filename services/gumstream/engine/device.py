"""One device's frames in, its results out."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gumstream.alerts.monitor import Monitor
from gumstream.arrays import Floats
from gumstream.engine.budgets import shared_model
from gumstream.engine.results import Alert, Block
from gumstream.engine.stream import Counts, Stream
from gumstream.errors import FrameError, GumstreamError
from gumstream.metrology.chain import ABSOLUTE_ZERO, Chain
from gumstream.packing import pack, unpack
from gumstream.wire.frame import Frame

SNAPSHOT_FORMAT = 1
_ENDED_BOOTS = 16
_LARGEST_VALUE = 1e40
_HOTTEST = 1e4


class DeviceEngine:
    """It runs on sample time and does no I/O: the same frames always give the same results."""

    def __init__(self, chain: Chain, method: str | None = None) -> None:
        self._method = method
        self._adopt(chain)
        self.counts = Counts()
        self._boot: int | None = None
        self._ended: dict[int, int] = {}
        """Where each of the last few boots had got to."""
        self._past_frames = 0
        """One past this boot's highest frame index, which need not have brought samples."""
        self._stream: Stream | None = None

    @property
    def reading(self) -> float | None:
        """The last temperature reading, fresh or not."""
        return self._stream.thermometer.reading if self._stream else None

    @property
    def real_rate(self) -> float | None:
        return self._stream.timing.real_rate if self._stream else None

    def push(self, frame: Frame, arrival: float) -> list[Block | Alert]:
        """A refused frame raises `FrameError` and changes nothing. A duplicate gives nothing.

        `arrival`, in Unix seconds, serves only to anchor a device that sends no time.
        """
        samples, coefficients = self._checked(frame)
        wrong_chain = frame.fingerprint not in (None, self.chain.fingerprint)
        if (
            wrong_chain
            and samples is None
            and coefficients is not None
            and not frame.samples_follow
        ):
            raise FrameError(
                "the device was built for another chain, so its coefficients mean nothing here; "
                "rebuild it from `gumstream device-config`"
            )
        if wrong_chain:
            coefficients = None
        stream = self._stream
        if stream is None or frame.boot != self._boot:
            stream = Stream(self._model, frame.index, self.counts)
        first_window = 0
        if coefficients is not None:
            first_window = stream.coefficients.first_window(frame, len(coefficients))
        self.counts.frames += 1
        if self._is_duplicate(frame, stream, samples, coefficients):
            self.counts.duplicates += 1
            return []
        lost = self.counts.lost_samples
        if stream is not self._stream:
            self._begin(frame, stream)
        stream.wrong_chain = wrong_chain
        self._past_frames = max(self._past_frames, frame.index + 1)
        stream.timing.see(frame, arrival)
        results = self._losses(stream, lost, frame.index)
        lost = self.counts.lost_samples
        if frame.temperature is not None:
            stream.thermometer.read(frame.index, frame.temperature)
        whole: list[int] = []
        if coefficients is not None:
            output = frame.first_output if samples is None else 0
            whole = stream.coefficients.gather(
                first_window, output, coefficients, stream.next_window
            )
        if samples is not None:
            if frame.index > stream.end:
                stream.skip_to(frame.index)
            samples = samples[stream.end - frame.index :]
            self.counts.samples += len(samples)
            results += self._losses(stream, lost, frame.index)
            results += self._monitor.watch(stream.add_samples(samples))
        elif not frame.samples_follow:
            for index in whole:
                blocks = stream.add_outputs(index, stream.coefficients.waiting.pop(index))
                results += self._losses(stream, lost, index) + self._monitor.watch(blocks)
                lost = self.counts.lost_samples
        return results

    def _losses(self, stream: Stream, known: int, index: int) -> list[Block | Alert]:
        """The alert, if one is due, for samples lost just before `index`."""
        if self.counts.lost_samples == known:
            return []
        assert stream.timing.anchor is not None
        (first, time), hop = stream.timing.anchor, self.chain.algorithm.hop
        index = -(-index // hop) * hop
        time += (index - first) / self.chain.samples.rate
        return self._monitor.lose(self.counts.lost_samples - known, index, time)

    def change_chain(self, chain: Chain) -> None:
        """Go on from the same sample with another chain."""
        snapshot = self.snapshot()
        self._adopt(chain)
        self._restore(unpack(snapshot))

    def reset_baseline(self) -> None:
        """Forget the noise that drift is measured from, as after a recalibration."""
        self._monitor.reset_baseline()

    def snapshot(self) -> bytes:
        return pack(
            {
                "format": SNAPSHOT_FORMAT,
                "boot": self._boot,
                "ended": self._ended,
                "past_frames": self._past_frames,
                "counts": asdict(self.counts),
                "stream": self._stream and self._stream.state(),
                "alerts": self._monitor.state(),
            }
        )

    @classmethod
    def restore(cls, chain: Chain, snapshot: bytes, method: str | None = None) -> "DeviceEngine":
        """With the chain that made the snapshot, the results go on bit for bit."""
        engine = cls(chain, method)
        engine._restore(unpack(snapshot))
        return engine

    def _restore(self, state: dict[str, Any]) -> None:
        if state["format"] > SNAPSHOT_FORMAT:
            raise GumstreamError(
                f"a device's state has format {state['format']}, which is newer than this "
                f"gumstream reads ({SNAPSHOT_FORMAT}); upgrade it"
            )
        self._boot, self._ended = state["boot"], state["ended"]
        self._past_frames = state["past_frames"]
        self.counts = Counts(**state["counts"])
        self._monitor.restore(state["alerts"])
        if state["stream"] is not None:
            self._stream = Stream(self._model, 0, self.counts)
            self._stream.restore(state["stream"])

    def _adopt(self, chain: Chain) -> None:
        self._model, self.chain = shared_model(chain, self._method), chain
        self._monitor = Monitor(self._model)

    def _checked(self, frame: Frame) -> tuple[Floats | None, Floats | None]:
        if frame.temperature is not None and not ABSOLUTE_ZERO < frame.temperature < _HOTTEST:
            raise FrameError(f"a temperature of {frame.temperature} °C cannot be right")
        return _numbers(frame.samples, "sample"), _numbers(frame.coefficients, "coefficient")

    def _is_duplicate(
        self, frame: Frame, stream: Stream, samples: Floats | None, coefficients: Floats | None
    ) -> bool:
        if stream is not self._stream:
            return frame.index < self._ended.get(frame.boot, 0)
        if samples is not None:
            return frame.index + len(samples) <= stream.end
        if coefficients is None:
            return stream.thermometer.knows(frame.index, frame.temperature)
        algorithm = self.chain.algorithm
        windows = -(-(frame.first_output + len(coefficients)) // len(algorithm.outputs))
        return frame.index + windows * algorithm.hop <= stream.next_window

    def _begin(self, frame: Frame, stream: Stream) -> None:
        if self._stream is not None and self._boot is not None:
            self._ended.pop(frame.boot, None)
            self._ended[self._boot] = max(self._stream.end, self._past_frames)
            if len(self._ended) > _ENDED_BOOTS:
                del self._ended[next(iter(self._ended))]
            self.counts.reboots += 1
            stream.events.append("reboot")
            if frame.index:
                stream.events.append("gap")
                self.counts.gaps += 1
                self.counts.lost_samples += frame.index
        self._boot, self._stream = frame.boot, stream
        self._past_frames = 0
        self._monitor.begin(frame.index)


def _numbers(sent: np.ndarray | None, noun: str) -> Floats | None:
    if sent is None or not len(sent):
        return None
    numbers = sent.astype(np.float64)
    if sent.dtype.kind == "f" and not abs(numbers).max() < _LARGEST_VALUE:
        place = int(np.argmin(abs(numbers) < _LARGEST_VALUE))
        raise FrameError(f"{noun} {place} is {numbers[place]}, not a finite number below 1e40")
    return numbers
