"""What the readers of binary formats share."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Column, Table, per_row
from gumstream.recordings.text import axes
from gumstream.recordings.text.grid import MOST_COLUMNS
from gumstream.recordings.text.headings import split_heading


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Other people's parsers raise whatever a damaged file happens to run them into."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except RecordingError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise RecordingError(f"it cannot be read as {kind} ({cause}); export it again") from error


def named_table(
    names: Sequence[str],
    blocks: Callable[[], Iterator[Floats]],
    rate: float | None,
    options: FileOptions,
) -> Table:
    """A table of arrays, of which one may be the time, as in a text file."""
    if len(names) > MOST_COLUMNS:
        raise RecordingError(f"it has over {MOST_COLUMNS} channels; save fewer")
    head = next(blocks())[:2000]
    candidates = [
        axes.Candidate(position, split_heading(name), numbers[abs(numbers) < 1e30])
        for position, (name, numbers) in enumerate(zip(names, head.T, strict=True))
    ]
    notes: list[str] = []
    columns = []
    with np.errstate(all="ignore"):
        for count, (place, axis) in enumerate(axes.find_axes(candidates, options).items(), 1):
            clock, heading = per_row(rate), candidates[place].heading
            if axis is not None:
                unit = options.time_unit or candidates[axis].heading.unit
                clock = axes.clock_of(candidates[axis], axis, rate, unit, notes)
            columns.append(Column(heading.label or f"ch{count}", heading.unit, place, clock))
    return Table(columns, blocks, notes)
