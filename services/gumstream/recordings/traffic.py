"""Recorded MQTT traffic, in MCAP files as docs/recordings.md describes them.

They are written without chunks, so that every message is whole on disk as soon as it is written.
"""

import base64
import contextlib
import glob
import io
import json
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk
from mcap.writer import MCAP0_MAGIC, Writer

from gumstream.chainfile import parse_chain
from gumstream.errors import RecordingError
from gumstream.metrology.chain import Chain
from gumstream.recordings.arrays import library_errors
from gumstream.wire import topics

FORMAT = 1
_PROFILE = "gumstream/"
_CHAINS = "chains"
_RECORD_HEAD = struct.Struct("<BQ")
_LARGEST_RECORD = 512 << 20
_LONGEST_TAIL = 1 << 20
"""More than this is not the remainder of one frame."""
_MOST_CHANNELS = 60_000


class Message(NamedTuple):
    arrival: float
    topic: str
    payload: bytes
    chain: Chain | None = None
    """The one in force for the topic's device."""


class TrafficWriter:
    """One new file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb")
        self._mcap = Writer(self._file, use_chunking=False)
        self._mcap.start(profile=f"{_PROFILE}{FORMAT}", library="gumstream")
        self._channels: dict[str, int] = {}
        self._in_force: dict[str, Chain | None] = {}
        self._described: set[tuple[str, str]] = set()
        self._file.flush()

    @property
    def size(self) -> int:
        return self._file.tell()

    @property
    def crowded(self) -> bool:
        """MCAP numbers its channels in 16 bits."""
        return len(self._channels) >= _MOST_CHANNELS

    def write(self, message: Message) -> None:
        topic = topics.parse_topic(message.topic)
        if topic and self._in_force.get(topic.device) is not message.chain:
            self._in_force[topic.device] = message.chain
            self._add(_CHAINS, message.arrival, self._chain_entry(topic.device, message.chain))
        self._add(message.topic, message.arrival, message.payload)
        self._file.flush()

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._file:
            self._mcap.finish()  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        """After a failed write. What came before it stays readable."""
        with contextlib.suppress(OSError):
            self._file.close()

    def _add(self, topic: str, arrival: float, payload: bytes) -> None:
        if topic not in self._channels:
            encoding = "json" if topic == _CHAINS else "gumstream"
            self._channels[topic] = self._mcap.register_channel(topic, encoding, 0)
        nanoseconds = int(arrival) * 10**9 + round(arrival % 1 * 1e9)  # it reads back the same
        self._mcap.add_message(self._channels[topic], nanoseconds, payload, nanoseconds)

    def _chain_entry(self, device: str, chain: Chain | None) -> bytes:
        entry: dict[str, object] = {"device": device, "version": chain and chain.version}
        if chain and (chain.version, chain.name) not in self._described:
            self._described.add((chain.version, chain.name))
            files = {
                name: base64.b64encode(data).decode() for name, data in chain.attachments.items()
            }
            entry |= {"name": chain.name, "text": chain.text, "attachments": files}
        return json.dumps(entry).encode()


def part_path(path: Path, number: int) -> Path:
    """`run.mcap` goes on in `run.0002.mcap`."""
    return path if number == 1 else path.with_name(f"{path.stem}.{number:04}{path.suffix}")


def parts_of(path: Path) -> dict[int, Path]:
    """The files of one recording that are there, by their numbers and in order."""
    found = {1: path} if path.is_file() else {}
    for other in path.parent.glob(glob.escape(path.stem) + ".[0-9]*"):
        digits = other.name[len(path.stem) + 1 :].removesuffix(path.suffix)
        if digits.isdecimal() and other == part_path(path, int(digits)):
            found[int(digits)] = other
    return dict(sorted(found.items()))


@dataclass
class DeviceTraffic:
    frames: int = 0
    chain: Chain | None = None
    """The first that was in force."""


class Traffic:
    """A recording with the files that it was rotated into, read through once to see what it has."""

    def __init__(self, path: Path, *, chains: bool = True) -> None:
        self.path = path
        self._paths = list(parts_of(path).values()) or [path]
        self._chains: dict[str, Chain] | None = {} if chains else None
        self.notes: list[str] = []
        self.devices: dict[str, DeviceTraffic] = {}
        self.start = self.end = 0.0
        for message in self:
            self.start, self.end = self.start or message.arrival, max(self.end, message.arrival)
            topic = topics.parse_topic(message.topic)
            if topic and topic.kind == topics.FRAMES:
                device = self.devices.setdefault(topic.device, DeviceTraffic())
                device.frames += 1
                device.chain = device.chain or message.chain
        if len(self._paths) > 1:
            self.notes.append(
                f"it is read from {len(self._paths)} files, to {self._paths[-1].name}"
            )

    def device(self, name: str | None) -> str:
        """The device of that name, or the only one."""
        if name in self.devices or (name is None and len(self.devices) == 1):
            return name or next(iter(self.devices))
        if not self.devices:
            raise RecordingError(f"{self.path}: it holds no frames")
        cause = "choose a device with --channel" if name is None else f'no device "{name}"'
        listed = ", ".join(f'"{device}"' for device in list(self.devices)[:16])
        raise RecordingError(f"{self.path}: {cause}; it has {listed}")

    def __iter__(self) -> Iterator[Message]:
        for path in self._paths:
            with path.open("rb") as stream:
                try:
                    yield from self._messages(stream, path)
                except RecordingError as error:
                    raise RecordingError(f"{path}: {error}") from error.__cause__

    def _messages(self, stream: BinaryIO, path: Path) -> Iterator[Message]:
        channels: dict[int, tuple[str, topics.Topic | None]] = {}
        in_force: dict[str, Chain | None] = {}
        for record in self._records(stream, path):
            if isinstance(record, records.Header):
                _check_format(record.profile)
            elif isinstance(record, records.Channel):
                channels[record.id] = record.topic, topics.parse_topic(record.topic)
            elif isinstance(record, records.Message):
                if record.channel_id not in channels:
                    raise RecordingError("it is damaged: a message belongs to no topic")
                name, topic = channels[record.channel_id]
                if name == _CHAINS:
                    in_force.update(self._chain_entry(record.data))
                else:
                    chain = in_force.get(topic.device) if topic else None
                    yield Message(record.log_time / 10**9, name, record.data, chain)

    def _chain_entry(self, data: bytes) -> dict[str, Chain | None]:
        if self._chains is None:
            return {}
        with library_errors("a recording: one of its chains is unusable; --chain overrules them"):
            entry = json.loads(data)
            version = entry["version"]
            if version is not None and version not in self._chains:
                files = {
                    name: base64.b64decode(text) for name, text in entry["attachments"].items()
                }
                self._chains[version] = parse_chain(entry["text"], entry["name"], files)
            return {entry["device"]: self._chains.get(version)}

    def _records(self, stream: BinaryIO, path: Path) -> Iterator[records.McapRecord]:
        """The library's own reader takes a cut message for a whole one, and zeros for records."""
        size, magic = os.fstat(stream.fileno()).st_size, stream.read(len(MCAP0_MAGIC))
        if not MCAP0_MAGIC.startswith(magic):
            raise RecordingError("it is not an MCAP file")
        held: list[records.McapRecord] = []
        first, whole = True, 0
        while len(head := stream.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
            opcode, length = _RECORD_HEAD.unpack(head)
            if opcode == 0:  # a power cut leaves zeros, which may have begun in the last message
                held = []
                break
            if length > min(size - stream.tell(), _LARGEST_RECORD):
                break
            if first and opcode != Opcode.HEADER:
                raise RecordingError("it is damaged: it has no header")
            yield from held
            if opcode == Opcode.DATA_END:
                return
            held, first = _parse(opcode, stream.read(length)), False
            whole = stream.tell()
        yield from held
        note = f"{path.name} was cut off, and is read up to its last whole message"
        if size - whole > _LONGEST_TAIL:
            note = f"{path.name} is damaged at byte {whole}, and nothing after that is read"
        if note not in self.notes:
            self.notes.append(note)


def _parse(opcode: int, body: bytes) -> list[records.McapRecord]:
    stream = ReadDataStream(io.BytesIO(body))
    if opcode == Opcode.MESSAGE and len(body) >= 22:  # its fixed fields: nothing else can fail
        return [records.Message.read(stream, len(body))]
    with library_errors("MCAP"):
        if opcode == Opcode.HEADER:
            return [records.Header.read(stream)]
        if opcode == Opcode.CHANNEL:
            return [records.Channel.read(stream)]
        if opcode == Opcode.CHUNK:  # as after `mcap compress`
            chunk = records.Chunk.read(stream)
            if chunk.uncompressed_size > _LARGEST_RECORD:
                raise RecordingError("it has a chunk of over 512 MB; write it with smaller ones")
            return breakup_chunk(chunk, validate_crc=True)
    return []


def _check_format(profile: str) -> None:
    version = profile.removeprefix(_PROFILE)
    if version == profile or not version.isdecimal():
        raise RecordingError("it is an MCAP file, but not one that `gumstream record` wrote")
    if len(version) > 9 or int(version) > FORMAT:
        raise RecordingError(
            f"its format, {version[:20]}, is newer than this gumstream reads ({FORMAT}); upgrade it"
        )
