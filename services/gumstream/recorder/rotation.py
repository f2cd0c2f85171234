"""One recording, in as many files as its limits ask for."""

import logging
from pathlib import Path

from gumstream.errors import RecordingError
from gumstream.recordings.formats import is_traffic
from gumstream.recordings.traffic import Message, TrafficWriter, part_path, parts_of

log = logging.getLogger(__name__)


class Rotation:
    """A recording that is already there is continued in a new file, and never overwritten."""

    def __init__(
        self, path: Path, *, size: float | None, seconds: float | None, keep: float | None
    ) -> None:
        if not path.parent.is_dir():
            raise RecordingError(f"{path}: there is no folder {path.parent}; make it first")
        if path.is_dir():
            raise RecordingError(f"{path} is a folder; name a file, or give --around-alerts")
        if path.exists() and path.stat().st_size and not is_traffic(path):
            raise RecordingError(f"{path} exists and is not a recording; choose another name")
        self._path, self._seconds, self._keep = path, seconds, keep
        self._size = size or (keep and keep / 8)
        self._writer: TrafficWriter | None = None
        self._began: float | None = None

    def open(self) -> TrafficWriter:
        if self._writer is None:
            if self._path.is_file() and not self._path.stat().st_size:
                self._path.unlink()
            earlier = parts_of(self._path)
            if self._keep and self._size:
                prune(list(earlier.values()), self._keep - self._size)
            self._writer = TrafficWriter(part_path(self._path, max(earlier, default=0) + 1))
            self._began = None
            log.info("recording to %s", self._writer.path)
        return self._writer

    def take(self, message: Message) -> None:
        writer = self.open()
        if self._began is not None:
            full = self._size and writer.size + len(message.payload) > self._size
            old = self._seconds and message.arrival - self._began >= self._seconds
            if full or old or writer.crowded:
                self.close()
                writer = self.open()
        if self._began is None:
            self._began = message.arrival
        try:
            writer.write(message)
        except OSError as error:
            writer.abandon()
            self._writer = None
            raise RecordingError(
                f"{writer.path}: {error.strerror}; what was recorded until now can be read"
            ) from None

    def tend(self, _now: float) -> None:
        if self._writer:
            self._writer.sync()

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()


def prune(oldest_first: list[Path], room: float) -> None:
    """Delete the oldest files until the rest fit, but never the newest."""
    sizes = {path: path.stat().st_size for path in oldest_first}
    total = sum(sizes.values())
    for path in oldest_first[:-1]:
        if total <= room:
            return
        path.unlink(missing_ok=True)
        total -= sizes[path]
        log.info("deleted %s, to stay within --keep", path)
