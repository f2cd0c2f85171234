"""What the user says was applied: a list of recordings, one input, or a table of gains."""

import math
from dataclasses import dataclass
from pathlib import Path

from gumstream.calibration.sheets import Row, read_sheet
from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.identification.applied import WAVEFORMS, Applied
from gumstream.metrology.identification.sines import Point

_FIGURES = ("frequency", "amplitude", "level", "delay")


@dataclass(frozen=True)
class Entry:
    path: Path
    applied: Applied


def read_manifest(path: Path) -> list[Entry]:
    """Files are named from the manifest's own folder."""
    entries: dict[Path, Entry] = {}
    for row in read_sheet(path, ("file", "waveform"), _FIGURES):
        file = path.parent / row.text("file").replace("\\", "/")
        if not file.is_file():
            row.fail(f"there is no file {file}; name it from the folder of {path.name}")
        if file.resolve() in entries:
            row.fail(f"{file} is listed twice; remove one line")
        entries[file.resolve()] = Entry(file, _applied(row))
    return list(entries.values())


def parse_applied(text: str) -> Applied:
    """From `sine:frequency=50,amplitude=1`. The delay is zero unless it is given."""
    waveform, _, rest = text.partition(":")
    cells = {"waveform": waveform, "delay": "0"}
    for word in filter(None, rest.split(",")):
        key, _, value = (part.strip() for part in word.partition("="))
        if key not in _FIGURES:
            raise GumstreamError(f'{text}: unknown key "{key}"; {suggestion(key, _FIGURES)}')
        cells[key] = value
    return _applied(Row(text, cells))


def read_points(path: Path) -> list[Point]:
    """Gains are the chain's value over its input, and phases are negative for a lag."""
    columns = ("gain", "gain_db", "phase", "phase_deg", "gain_std", "phase_std")
    points = []
    for row in read_sheet(path, ("frequency",), columns):
        for plain, other in (columns[:2], columns[2:4]):
            if plain in row.cells and other in row.cells:
                row.fail(f'give "{plain}" or "{other}", not both')
        gain_doubt, phase_doubt = (abs(row.number(name, 0.0)) for name in columns[4:])
        if "gain_db" in row.cells:
            if abs(decibels := row.number("gain_db")) > 400:
                row.fail(f'"gain_db" is {decibels:g}; if that is a ratio, name its column "gain"')
            gain, gain_doubt = 10 ** (decibels / 20), gain_doubt * math.log(10) / 20
        else:
            gain = row.number("gain", positive=True)
            gain_doubt /= gain
        phase = row.number("phase") if "phase" in row.cells else None
        if "phase_deg" in row.cells:
            phase, phase_doubt = math.radians(row.number("phase_deg")), math.radians(phase_doubt)
        frequency = row.number("frequency", positive=True)
        points.append(Point(frequency, gain, phase, gain_doubt, phase_doubt))
    return points


def _applied(row: Row) -> Applied:
    if (waveform := row.text("waveform").lower()) not in WAVEFORMS:
        row.fail(f'unknown waveform "{waveform}"; {suggestion(waveform, WAVEFORMS)}')
    if waveform == "dc":
        if row.number("amplitude", 0.0):
            row.fail('"dc" has no amplitude; give its size as "level"')
        return Applied(waveform, row.number("level"))
    return Applied(
        waveform,
        row.number("level", 0.0),
        row.number("frequency", positive=True),
        row.number("amplitude", positive=True),
        row.number("delay") if "delay" in row.cells else None,
    )
