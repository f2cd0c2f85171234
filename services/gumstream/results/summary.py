"""A few lines on a whole stream: U by band, flags and alerts."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gumstream.arrays import Floats
from gumstream.engine.results import FLAGS, Block
from gumstream.metrology.outputs import Outputs
from gumstream.notation import si
from gumstream.results.columns import aligned
from gumstream.results.writers import Record

_ALERTS_SHOWN = 12


class Summary:
    def __init__(self, outputs: Outputs, unit: str) -> None:
        self._outputs, self._unit = outputs, unit
        self._windows = self._counted = self._alerts = 0
        self._start: float | None = None
        self._end = 0.0
        self._squares, self._total, self._most = np.zeros((3, len(outputs)))
        self._least = np.full(len(outputs), np.inf)
        self._flags: Counter[str] = Counter()
        self._shown: list[Record] = []

    def write(self, record: Record) -> None:
        if record["type"] == "alert":
            self._alerts += 1
            if self._alerts <= _ALERTS_SHOWN:
                self._shown.append(record)
        else:
            values, time = np.array([record["values"]]), record["time"]
            self._add(values, np.array(record["U"]), record["flags"], time, time)

    def add(self, block: Block) -> None:
        """The same as writing each of its windows, but much faster."""
        times = block.time_of(0), block.time_of(len(block) - 1)
        self._add(block.values, block.budget.expanded, block.flags, *times)

    def _add(
        self, values: Floats, expanded: Floats, flags: Sequence[str], start: float, end: float
    ) -> None:
        self._windows += len(values)
        self._start, self._end = start if self._start is None else self._start, end
        self._flags.update(dict.fromkeys(flags, len(values)))
        if len(expanded) == len(self._total):  # an edited chain may have other outputs
            self._counted += len(values)
            self._squares += np.einsum("ij,ij->j", values, values)
            self._total += len(values) * expanded
            np.minimum(self._least, expanded, out=self._least)
            np.maximum(self._most, expanded, out=self._most)

    def __str__(self) -> str:
        start = self._start or 0.0
        lines = [f"{self._windows} windows over {si(self._end - start, 's')}", ""]
        if self._counted:
            lines += [*self._bands(), ""]
        for flag, count in self._flags.most_common():
            lines.append(f"{flag} in {count} window{'s' * (count > 1)}: {FLAGS.get(flag, '')}")
        if not self._flags:
            lines.append("no flags")
        for alert in self._shown:
            when = f"at {alert['time'] - start:.3f} s"
            lines.append(
                f"alert {when}: {alert['rule']} {alert['state']}: {alert.get('message', '')}"
            )
        if self._alerts > _ALERTS_SHOWN:
            lines.append(f"and {self._alerts - _ALERTS_SHOWN} more alerts; --jsonl prints them all")
        if not self._alerts:
            lines.append("no alerts")
        return "\n".join(lines)

    def _bands(self) -> list[str]:
        rows = [["band", "outputs", "rms value", "least U", "mean U", "greatest U"]]
        for band in self._outputs.bands:
            part, unit = self._outputs.slices[band.name], band.unit.format(self._unit)
            figures = (
                np.sqrt(self._squares[part].mean() / self._counted),
                self._least[part].min(),
                self._total[part].mean() / self._counted,
                self._most[part].max(),
            )
            rows.append([band.name, str(band.size), *(si(float(x), unit) for x in figures)])
        return aligned(rows)
