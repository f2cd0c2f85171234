"""Which reader a file needs. Its first bytes decide, where they can, and not its name."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from gumstream.errors import RecordingError
from gumstream.recordings.options import FileOptions
from gumstream.recordings.recording import Recording
from gumstream.recordings.table import Table
from gumstream.recordings.text.reader import read_text

TRAFFIC_MAGIC = b"\x89MCAP"
_READERS = {"npy": "npy", "WAV": "wav", "TDMS": "tdms", "COMTRADE": "comtrade", "MATLAB": "matlab"}
_MAGIC = {
    "npy": rb"\x93NUMPY",
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|fLaC|FORM....AIF",
    "TDMS": rb"TDSm",
    "MATLAB": rb"MATLAB [57]\.[03] MAT-file",
}
_REFUSED = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "it is a workbook or an archive; save it as CSV, or unpack it",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": "it is compressed; unpack it first",
    rb"\x89HDF": "it is HDF5; export the samples as .npy or CSV",
    rb"TDSh": "it is the index of a TDMS file; give the .tdms file itself",
    TRAFFIC_MAGIC: "it is recorded MQTT traffic, which analyze, replay, compare and inspect take",
}
_COMTRADE = re.compile(rb"[^\n]*\n\s*[0-9]+ *, *[0-9]+ *A *, *[0-9]+ *D", re.IGNORECASE)


def open_recording(path: str | os.PathLike[str], options: FileOptions | None = None) -> Recording:
    """Read through a file of samples. Raises RecordingError if it is wrong or ambiguous."""
    options, source, spool = options or FileOptions(), Path(path), None
    if source.is_fifo() or source.is_char_device():  # a pipe can be read only once
        spool = tempfile.NamedTemporaryFile()  # noqa: SIM115  (it lives as long as the recording)
        with source.open("rb") as stream:
            shutil.copyfileobj(stream, spool)
        spool.flush()
        source = Path(spool.name)
    try:
        kind = _kind(source)
        if kind == "text":
            tables = [read_text(lambda: source.open("rb"), options)]
        else:
            module = import_module(f"gumstream.recordings.{_READERS[kind]}")
            read: Callable[[Path, FileOptions], list[Table]] = getattr(
                module, f"read_{_READERS[kind]}"
            )
            tables = read(source, options)
        recording = Recording(str(path), kind, tables, options)
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from error.__cause__
    recording.spool = spool
    return recording


def is_traffic(path: Path) -> bool:
    """Whether `gumstream record` wrote it. Rotation may have taken away the first file."""
    if path.is_file():
        return _start(path).startswith(TRAFFIC_MAGIC)
    return path.suffix == ".mcap" and not path.exists()


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(1024)


def _kind(path: Path) -> str:
    start, suffix = _start(path), path.suffix.lower()
    if not start:
        raise RecordingError("it is empty")
    for kind, magic in _MAGIC.items():
        if re.match(magic, start, re.DOTALL):
            return kind
    for magic, cause in _REFUSED.items():
        if re.match(magic, start):
            raise RecordingError(cause)
    if suffix in (".cfg", ".cff"):
        return "COMTRADE"
    beside = [path.with_suffix(other) for other in (".cfg", ".CFG") if suffix == ".dat"]
    if any(other.is_file() and _COMTRADE.match(_start(other)) for other in beside):
        return "COMTRADE"
    return "MATLAB" if suffix == ".mat" and b"\0" in start[:4] else "text"  # version 4 has no mark
