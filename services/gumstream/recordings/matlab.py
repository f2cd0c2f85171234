"""MATLAB's .mat. Its variables have no roles, so the signals are told by length and by name."""

import re
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gumstream.errors import RecordingError
from gumstream.packing import unpack
from gumstream.recordings.arrays import named_table
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Table, array_blocks
from gumstream.recordings.text import settings
from gumstream.recordings.timeline import simplest_rate

_DERIVED = re.compile(r"freq|spec|psd|fft|corr|coh|frf", re.IGNORECASE)


def read_matlab(path: Path, options: FileOptions) -> list[Table]:
    with path.open("rb") as stream:
        if stream.read(10) == b"MATLAB 7.3":
            raise RecordingError("it is a MATLAB 7.3 (HDF5) file; save it with save(..., '-v7')")
    variables = _variables(path)
    signals: dict[int, dict[str, Any]] = {}
    for name, array in variables.items():
        if array.dtype.kind in "biuf" and array.size > 1 and array.ndim <= 2:
            columns = array.reshape(1, -1) if array.ndim == 1 else min(array, array.T, key=len)
            for place, column in enumerate(columns, 1):
                label = name if len(columns) == 1 else f"{name}({place})"
                signals.setdefault(len(column), {})[label] = column
    named = {options.channel, options.temperature_channel}
    kept = {
        length: group
        for length, group in signals.items()
        if named & group.keys() or _is_sampled(group, length, max(signals))
    } or signals
    tables = [_table(group, _rate(variables), variables, options) for group in kept.values()]
    if left := [name for length in signals.keys() - kept.keys() for name in signals[length]]:
        listed = ", ".join(sorted(left)[:4]) + ", ..." * (len(left) > 4)
        tables[0].notes.append(f"{listed} do not look like signals in time; --channel reads one")
    return tables


def _variables(path: Path) -> dict[str, Any]:
    """In a process of its own, since a damaged file can crash SciPy's compiled reader."""
    command = [sys.executable, "-P", "-m", "gumstream.recordings.matlab_variables", str(path)]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RecordingError(
            f"it cannot be read as a MATLAB file ({said[:120] or 'it is damaged'}); save it again"
        )
    return dict(unpack(done.stdout))


def _is_sampled(group: dict[str, Any], length: int, longest: int) -> bool:
    """Spectra and correlations are not, nor a few coefficients beside a long signal."""
    derived = sum(bool(_DERIVED.search(name)) for name in group) > len(group) / 2
    return not derived and (length > 8 or length > longest / 8)


def _rate(variables: dict[str, Any]) -> float | None:
    for name, value in variables.items():
        if value.size == 1 and value.dtype.kind in "iuf" and 1e-30 < value.item() < 1e30:
            key = settings.key_of(name.rpartition(".")[2])
            if settings.RATE.fullmatch(key):
                return float(value.item())
            if settings.INTERVAL.fullmatch(key) or key == "ts":
                return simplest_rate(value.item(), 1e-7)
    return None


def _table(
    group: dict[str, Any], rate: float | None, variables: dict[str, Any], options: FileOptions
) -> Table:
    def role(name: str) -> str:
        """The columns of a matrix have no names of their own, and a field goes by its own."""
        return "" if name.endswith(")") else name.rpartition(".")[2]

    names = sorted(group, key=lambda name: role(name).lower() not in ("t", "time", "x"))
    blocks = partial(array_blocks, *(group[name] for name in names))
    table = named_table([role(name) for name in names], blocks, rate, options)
    stated = [
        str(value)
        for name, value in variables.items()
        if value.dtype.kind == "U"
        and not value.ndim
        and settings.UNIT.fullmatch(settings.key_of(role(name)))
    ]
    unit = stated[0] if len(stated) == 1 else None
    table.columns = [
        replace(column, name=names[column.position], unit=column.unit or unit)
        for column in table.columns
    ]
    return table
