"""Which reader a file needs."""

import os
from pathlib import Path

from gumstream.recordings.options import FileOptions
from gumstream.recordings.recording import Recording


def open_recording(path: str | os.PathLike[str], options: FileOptions | None = None) -> Recording:
    """Read through a file of samples. Raises RecordingError if it is wrong or ambiguous."""
    from gumstream.recordings.numbers import parse_numbers
    from gumstream.recordings.table import Column, Table, array_blocks

    rows = parse_numbers(Path(path).read_bytes(), str(path))
    columns = [Column(f"ch{i + 1}", None, i) for i in range(rows.shape[1])]
    table = Table(columns, lambda: array_blocks(*rows.T))
    return Recording(str(path), "text", [table], options or FileOptions())
