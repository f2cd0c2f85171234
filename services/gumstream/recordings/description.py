"""What `inspect` says of a file."""

import math
from pathlib import Path
from typing import Any

from gumstream.errors import FrameError
from gumstream.recordings.formats import is_traffic, open_recording
from gumstream.recordings.options import FileOptions
from gumstream.recordings.recording import Channel


def describe(path: Path, options: FileOptions) -> dict[str, Any]:
    """None stands for what the file does not state."""
    if is_traffic(path):
        options.check_for_traffic(path)
        return _traffic(path, options.channel)
    recording = open_recording(path, options)
    chosen = [recording.find(options.channel)] if options.channel else recording.channels
    for channel in chosen:
        recording.check_cells(channel)
    return {
        "format": recording.kind,
        "sample_rate": chosen[0].rate if options.channel else recording.sample_rate,
        "channels": [_channel(channel, options.unit) for channel in chosen],
        "notes": list(recording.notes),
    }


def _channel(channel: Channel, unit: str | None) -> dict[str, Any]:
    return {
        "name": channel.name,
        "unit": unit or channel.unit,
        "n": channel.count,
        "first": channel.first,
        "mean": channel.mean,
        "min": channel.least,
        "max": channel.most,
        "sample_rate": channel.rate,
        "start": channel.start,
        "gaps": channel.gaps,
        "lost": channel.lost,
        "notes": list(channel.notes),
    }


def _traffic(path: Path, only: str | None) -> dict[str, Any]:
    """A channel for each device, with its raw samples as they came, repeats and all."""
    from gumstream.recordings.traffic import Traffic
    from gumstream.wire import topics
    from gumstream.wire.codec import decode_frame

    traffic = Traffic(path)
    devices = {name: _Device() for name in ([traffic.device(only)] if only else traffic.devices)}
    for message in traffic:
        topic = topics.parse_topic(message.topic)
        if topic and topic.kind == topics.FRAMES and (device := devices.get(topic.device)):
            try:
                frame = decode_frame(message.payload)
            except FrameError:
                device.refused += 1
                continue
            device.start = device.start or frame.time or message.arrival
            if frame.samples is not None and len(frame.samples):
                device.add(frame.boot, frame.index, frame.samples.astype(float))
    channels = []
    for name, device in devices.items():
        frames, chain = traffic.devices[name].frames, traffic.devices[name].chain
        notes = [
            f"{frames} frames" + f", {device.refused} of them malformed" * bool(device.refused)
        ]
        notes += [f'chain "{chain.name}", version {chain.version}' if chain else "no chain"]
        notes += [f"gaps: {device.gaps}, of {device.lost} samples in all"] * bool(device.gaps)
        figures = device.first, device.mean, device.least, device.most
        scaled = chain is None or (chain.samples.offset, chain.samples.scale) != (0, 1)
        channels.append(
            {
                "name": name,
                "unit": None if scaled or not chain else chain.samples.unit,
                "n": device.count,
            }
            | {
                key: value if device.count and math.isfinite(value) else None
                for key, value in zip(("first", "mean", "min", "max"), figures, strict=True)
            }
            | {"sample_rate": chain and chain.samples.rate, "start": device.start}
            | {"gaps": device.gaps, "lost": device.lost, "notes": notes}
        )
    rates = {channel["sample_rate"] for channel in channels}
    return {
        "format": "recorded traffic",
        "sample_rate": rates.pop() if len(rates) == 1 else None,
        "channels": channels,
        "notes": traffic.notes,
    }


class _Device:
    def __init__(self) -> None:
        self.count = self.refused = self.gaps = self.lost = 0
        self.first = self.mean = 0.0
        self.least, self.most = math.inf, -math.inf
        self.start: float | None = None
        self._boot, self._end = -1, 0

    def add(self, boot: int, index: int, samples: Any) -> None:
        self.first = self.first if self.count else float(samples[0])
        self.count += len(samples)
        self.mean += float(((samples - self.mean) / self.count).sum())
        self.least = min(self.least, float(samples.min()))
        self.most = max(self.most, float(samples.max()))
        if boot != self._boot:
            self._boot, self._end = boot, index
        if index > self._end:
            self.gaps, self.lost = self.gaps + 1, self.lost + index - self._end
        self._end = max(self._end, index + len(samples))
