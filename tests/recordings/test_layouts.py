"""Text laid out as instruments, programs and people write it, around samples that we know.

Each table in layouts/*.toml is one file. `row` is formatted for every sample; a list of rows takes
turns. `channels` maps each expected name to its series and unit. A file with `refused` must be
refused with that text, and be read rightly with its `options`, if it has any.
"""

import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from gumstream.errors import RecordingError
from gumstream.recordings import FileOptions, open_recording

LAYOUTS = {
    f"{path.stem}/{name}": layout
    for path in sorted((Path(__file__).parent / "layouts").glob("*.toml"))
    for name, layout in tomllib.loads(path.read_text("utf-8")).items()
}
BEGINNING = datetime(2026, 3, 14, 9, 26, 53)


def series(count):
    rng, i = np.random.default_rng(7), np.arange(count)
    a = np.round(1.5 * np.sin(0.37 * i + 0.4) + rng.normal(0, 0.02, count), 3)
    return {
        "a": a,
        "b": np.round(2.5 + rng.normal(0, 0.2, count), 3),
        "c": np.round(21.5 + 0.002 * i + rng.normal(0, 0.1, count), 2),
        "mv": np.rint(a * 1000),
        "code": np.rint(2048 + a * 1000),
        "bit": (i // 3 % 2).astype(float),
        "ref": np.round(10 + 1e-6 * rng.integers(-1, 2, count), 6),
        "ramp": np.round(0.25 + 0.013 * i, 3),
        "zero": np.zeros(count),
    }


def written(layout):
    count, rows = layout.get("count", 150), layout["row"]
    rows = [rows] if isinstance(rows, str) else rows
    values, lines = series(count), []
    for i in range(count):
        t = layout.get("t0", 0) + i / layout.get("rate", 1) + layout.get("jitter", 0) * (i * 7 % 5)
        moment = layout.get("begins", BEGINNING) + timedelta(seconds=t % 1e9)
        fields = {name: column[i] for name, column in values.items()}
        fields |= {"i": i, "n": i + 1, "t": t, "ms": t * 1e3, "us": t * 1e6, "m": moment}
        fields |= {"min": t / 60, "day": 46095.25 + t / 86400, "part": moment.microsecond // 1000}
        line = rows[i % len(rows)].format(**fields)
        line = line.replace(".", ",").replace("¤", ".") if layout.get("comma") else line
        beside = layout.get("beside", [""])
        lines.append(beside[min(i, len(beside) - 1)] + line)
    lines = lines[::-1] if layout.get("backwards") else lines
    for place, text in sorted(layout.get("insert", {}).items(), key=lambda pair: -int(pair[0])):
        lines.insert(int(place), text)
    text = layout.get("head", "") + "\n".join(lines) + "\n" + layout.get("foot", "")
    return text.replace("\n", layout.get("newline", "\n")).encode(layout.get("encoding", "utf-8"))


def read(path, options):
    recording = open_recording(path, FileOptions(**options))
    for channel in recording.channels:
        recording.channel(channel.name)
    return recording


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_rightly_or_refused_with_its_cause(name, tmp_path):
    layout, path = LAYOUTS[name], tmp_path / "samples.csv"
    path.write_bytes(written(layout))
    if "refused" in layout:
        with pytest.raises(RecordingError, match=layout["refused"]):
            read(path, {})
        if "options" not in layout:
            return
    recording = read(path, layout.get("options", {}))
    found = {channel.name: channel for channel in recording.channels}
    wanted = {key: (*value.split(" ", 1), None)[:2] for key, value in layout["channels"].items()}
    extra = {key: found[key].unit for key in found if layout.get("others") and key not in wanted}
    assert {key: c.unit for key, c in found.items()} == {k: v[1] for k, v in wanted.items()} | extra
    values, rows = series(layout.get("count", 150)), layout["row"]
    rows = [rows] if isinstance(rows, str) else rows
    for key, (source, _) in wanted.items():
        held = [f"{{{source}:" in row for row in rows]
        expected = values[source][np.resize(held, len(values[source]))]
        got = np.concatenate([run.values for run in found[key].runs()])
        assert got.tolist() == pytest.approx(expected * layout.get("factor", 1), rel=1e-12), key
        assert found[key].gaps == layout.get("gaps", 0)
    rate = layout.get("read_rate", layout.get("rate")) or None
    assert recording.sample_rate == (rate and pytest.approx(rate, rel=layout.get("within", 1e-6)))
    notes = [*recording.notes, *(note for c in recording.channels for note in c.notes)]
    assert layout.get("note", "") in "\n".join(notes)
