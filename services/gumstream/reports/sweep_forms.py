"""A sweep as a table and as a plot."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from gumstream.notation import percent, prefixed, si
from gumstream.reports.document import Heading, Paragraph, Part, Table
from gumstream.reports.sweep import UNITS, Point, Setting, Sweep
from gumstream.results.writers import inert

_MOST_LABELS = 16


def report(sweep: Sweep, points: Sequence[Point]) -> Iterator[Part]:
    chain = sweep.chain
    yield Heading(_title(sweep), 1)
    rows = [
        [_shown(sweep, point.setting) + "".join(f" ({flag})" for flag in point.flags)]
        + [si(figure, point.units[name], 4) for name, figure in point.expanded.items()]
        for point in points
    ]
    yield Table([sweep.quantity, *points[0].expanded], rows)
    text = (
        f"U at {percent(chain.confidence)} by the {sweep.method or chain.method} method. "
        "For a band it is the largest of its outputs'."
    )
    if sweep.quantity == "temperature":
        text += (
            " Values are corrected for a fresh reading; --uncorrected leaves the drift in them."
            if sweep.corrected
            else " There is no reading, so the drift stays in the values."
        )
    yield Paragraph(text)


def record(sweep: Sweep, points: Sequence[Point]) -> dict[str, object]:
    return {
        "quantity": sweep.quantity,
        "points": [
            {"value": each.setting, "U": each.expanded, "flags": list(each.flags)}
            for each in points
        ],
    }


def write_csv(sweep: Sweep, points: Sequence[Point], stream: TextIO) -> None:
    rows = csv.writer(stream)
    rows.writerow([sweep.quantity, *(f"U({name})" for name in points[0].expanded), "flags"])
    for point in points:
        setting = inert(point.setting) if isinstance(point.setting, str) else point.setting
        rows.writerow([setting, *point.expanded.values(), " ".join(point.flags)])


def plot(sweep: Sweep, points: Sequence[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    units = list(dict.fromkeys(points[0].units.values()))
    sheet = Figure(figsize=(9, 1 + 3.5 * len(units)), layout="constrained")
    panels = sheet.subplots(len(units), sharex=True, squeeze=False)[:, 0]
    settings = [point.setting for point in points]
    for unit, axes in zip(units, panels, strict=True):
        names = [name for name, own in points[0].units.items() if own == unit]
        curves = [[point.expanded[name] for point in points] for name in names]
        least, most = min(map(min, curves)), max(map(max, curves))
        scale, label = prefixed(most, unit)
        for name, curve in zip(names, curves, strict=True):
            style = "o" if sweep.quantity == "wavelet" else ".-"
            axes.plot(settings, [figure / scale for figure in curve], style, label=name)
        if most > 30 * least > 0:
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
        axes.set_ylabel(f"U ({label})" if label else "U", parse_math=False)
        axes.grid(alpha=0.3)
        if len(names) <= _MOST_LABELS:
            axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    if sweep.quantity == "frequency" and float(max(settings)) > 20 * float(min(settings)):
        axes.set_xscale("log")
    unit = UNITS[sweep.quantity]
    axes.set_xlabel(f"{sweep.quantity} ({unit})" if unit else sweep.quantity)
    flags = sorted({flag for point in points for flag in point.flags})
    sheet.suptitle(
        _title(sweep) + "".join(f" ({flag} in part)" for flag in flags), parse_math=False
    )
    sheet.savefig(path, dpi=120)


def _title(sweep: Sweep) -> str:
    return f"{sweep.chain.name}: U against {sweep.quantity}"


def _shown(sweep: Sweep, setting: Setting) -> str:
    if isinstance(setting, str):
        return setting
    return f"{setting:.10g} {UNITS[sweep.quantity]}".rstrip()
