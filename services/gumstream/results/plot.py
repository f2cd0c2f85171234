"""A plot of values with their ±U bands, of any length of stream, in bounded memory."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gumstream.errors import GumstreamError
from gumstream.results.writers import Record

FORMATS = (".png", ".svg", ".pdf")
MOST_OUTPUTS = 16
_COLUMNS = 2048
_MOST_ALERTS = 200
_DOUBTFUL = {"clipped", "mismatch", "wrong_chain", "wrong_rate"}


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise GumstreamError(f"{path}: a plot's name must end in {', '.join(FORMATS)}")


class Plot:
    """Beyond `_COLUMNS` windows, neighbours are merged into their extremes, so no peak is lost."""

    def __init__(self, path: Path, labels: Sequence[str], positions: Sequence[int]) -> None:
        check_format(path)
        if not path.parent.is_dir():  # or it would be found only after the whole run
            raise GumstreamError(f"{path}: there is no folder {path.parent}; make it first")
        if len(positions) > MOST_OUTPUTS:
            raise GumstreamError(
                f"a plot holds at most {MOST_OUTPUTS} outputs; give fewer --output"
            )
        self._path, self._labels, self._positions = path, labels, positions
        # The least of (value - U, value, -value, -value - U): all four merge by their minimum.
        self._extremes = np.full((_COLUMNS, 4, len(positions)), np.inf)
        self._times = np.zeros(_COLUMNS)
        self._marks = np.zeros((_COLUMNS, 2), bool)
        """Whether a column follows a break, and whether its U is in doubt."""
        self._count, self._stride = 0, 1
        self._alerts: list[tuple[float, str]] = []

    def write(self, record: Record) -> None:
        if record["type"] == "alert":
            if record["state"] == "firing" and len(self._alerts) < _MOST_ALERTS:
                self._alerts.append((record["time"], record["rule"]))
            return
        if len(record["values"]) != len(self._labels):
            return
        if self._count == _COLUMNS * self._stride:
            self._merge()
        column, within = divmod(self._count, self._stride)
        value = np.array([record["values"][position] for position in self._positions])
        expanded = np.array([record["U"][position] for position in self._positions])
        extremes = self._extremes[column]
        np.minimum(extremes, [value - expanded, value, -value, -value - expanded], out=extremes)
        if not within:
            self._times[column] = record["time"]
        if flags := set(record["flags"]):
            self._marks[column] |= [bool(flags & {"gap", "reboot"}), bool(flags & _DOUBTFUL)]
        self._count += 1

    def _merge(self) -> None:
        half = _COLUMNS // 2
        self._extremes[:half] = np.minimum(self._extremes[::2], self._extremes[1::2])
        self._marks[:half] = self._marks[::2] | self._marks[1::2]
        self._times[:half] = self._times[::2]
        self._extremes[half:], self._marks[half:] = np.inf, False
        self._stride *= 2

    def save(self) -> None:
        from matplotlib.figure import Figure

        used = -(-self._count // self._stride)
        start = self._times[0]
        breaks = np.flatnonzero(self._marks[:used, 0])
        times = np.insert(self._times[:used] - start, breaks, np.nan)
        extremes = np.insert(self._extremes[:used], breaks, np.nan, axis=0)
        doubtful = self._times[:used][self._marks[:used, 1]] - start
        figure = Figure(figsize=(11, 1.2 + 1.6 * len(self._positions)), layout="constrained")
        panels = figure.subplots(len(self._positions), sharex=True, squeeze=False)[:, 0]
        for place, axes in enumerate(panels):
            low, least, most, high = extremes[:, :, place].T * [[1], [1], [-1], [-1]]
            axes.fill_between(times, low, high, color="#9ecae1", linewidth=0, label="value ± U")
            label = "value" if self._stride == 1 else f"values of {self._stride} windows"
            axes.fill_between(times, least, most, color="#08519c", linewidth=0.7, label=label)
            edge = axes.get_xaxis_transform()
            if len(doubtful):
                marks = np.full(len(doubtful), 0.03)
                axes.plot(doubtful, marks, "|", color="#e6550d", transform=edge, label="flagged")
            for time, rule in self._alerts:
                axes.axvline(time - start, color="#cb181d", linewidth=0.8)
                if place == 0 and len(self._alerts) <= 20:
                    axes.text(time - start, 1.02, rule, color="#cb181d", size=8, transform=edge)
            axes.set_ylabel(self._labels[self._positions[place]], parse_math=False)
            axes.grid(alpha=0.3)
        panels[-1].set_xlabel("seconds from the first window")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        figure.savefig(self._path, dpi=120)
