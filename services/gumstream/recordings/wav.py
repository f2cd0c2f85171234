"""WAV, and the other sound formats of libsndfile. Full scale is 1."""

from collections.abc import Iterator
from pathlib import Path

import soundfile

from gumstream.arrays import Floats
from gumstream.recordings.arrays import library_errors
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Column, Table, block_rows, per_row


def read_wav(path: Path, _options: FileOptions) -> list[Table]:
    with library_errors("WAV"):
        info = soundfile.info(path)

    def blocks() -> Iterator[Floats]:
        with library_errors("WAV"):
            sound = soundfile.SoundFile(path)
        with sound:
            while True:
                with library_errors("WAV"):
                    block = sound.read(block_rows(sound.channels), "float64", always_2d=True)
                if not len(block):
                    return
                yield block

    clock = per_row(info.samplerate)
    table = Table([Column(f"ch{n + 1}", "FS", n, clock) for n in range(info.channels)], blocks)
    if any(line.startswith("data") and "should be" in line for line in info.extra_info.split("\n")):
        table.notes.append("it is shorter than its header says, and is read as far as it goes")
    if not info.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
        table.notes.append(f"its samples are compressed ({info.subtype}), which adds an error")
    return [table]
