"""Each fit above its residuals."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gumstream.errors import GumstreamError
from gumstream.metrology.identification.findings import Findings
from gumstream.metrology.identification.lines import Line
from gumstream.metrology.identification.response import FittedResponse
from gumstream.metrology.responses import response_at
from gumstream.results.plot import FORMATS

_INK, _BAND = "#08519c", "#c6dbef"


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise GumstreamError(f"{path}: a plot's name must end in one of {', '.join(FORMATS)}")


def plot(findings: Findings, path: Path, raw_unit: str | None = None) -> None:
    unit = findings.like.samples.unit or "1"
    columns: list[Callable[[Axes, Axes], None]] = []
    if calibration := findings.calibration:
        sample = raw_unit or ("LSB" if calibration.whole else "raw")
        columns.append(partial(_line, calibration.line, "Steady levels", f"level, {unit}", sample))
    if response := findings.response:
        columns.append(partial(_gain, response))
        if response.phase:
            columns.append(partial(_phase, response))
    if findings.sines:
        columns.append(partial(_noise, findings))
    if drift := findings.drift:
        columns.append(partial(_line, drift.line, "Drift", "temperature, °C", unit))
    figure = Figure(figsize=(4.4 * len(columns), 6), layout="constrained")
    panels = figure.subplots(2, len(columns), sharex="col", squeeze=False)
    for draw, (above, below) in zip(columns, panels.T, strict=True):
        draw(above, below)
        below.axhline(0, color=_INK, linewidth=0.8)
        for axes in (above, below):
            axes.grid(alpha=0.3)
            axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5))
    figure.savefig(path, dpi=110)


def _line(line: Line, title: str, across: str, unit: str, above: Axes, below: Axes) -> None:
    x = np.linspace(line.x.min(), line.x.max())
    above.plot(x, line.at(x), color=_INK)
    above.plot(line.x, line.y, "k.")
    band = 2 * line.scatter * np.sqrt(1 + line.leverage(x))
    below.fill_between(x, -band, band, color=_BAND, label="±2u")
    below.plot(line.x, line.residuals, "k.")
    _label(above, below, title, across, f"mean, {unit}", f"residual, {unit}")


def _gain(response: FittedResponse, above: Axes, below: Axes) -> None:
    def fitted(frequency: np.ndarray) -> np.ndarray:
        return abs(response_at(response.filter, frequency)) * response.rest(frequency)[:, 0]

    frequency, gain, own = np.array(
        [(point.frequency, point.gain, point.gain_standard) for point in response.points]
    ).T
    grid = _frequency_axis(above, frequency)
    above.plot(grid, fitted(grid), color=_INK)
    above.plot(frequency, gain, "k.")
    band = 200 * response.gain.standard(grid)
    below.fill_between(grid, -band, band, color=_BAND, label="±2u")
    below.errorbar(frequency, 100 * (gain / fitted(frequency) - 1), 200 * own, fmt="k.", lw=0.6)
    title = f"Gain: {response.gain.name}"
    _label(above, below, title, "frequency, Hz", "gain over the wanted gain", "residual, %")


def _phase(response: FittedResponse, above: Axes, below: Axes) -> None:
    curve = response.phase
    assert curve is not None
    frequency, phase, own = np.array(
        [(p.frequency, p.phase, p.phase_standard) for p in response.points if p.phase is not None]
    ).T
    grid = _frequency_axis(above, frequency)
    filtered = np.unwrap(np.angle(response_at(response.filter, grid)))
    above.plot(grid, curve.at(grid) + filtered, color=_INK)
    above.plot(frequency, phase + np.interp(frequency, grid, filtered), "k.")
    band = 2000 * curve.standard(grid)
    below.fill_between(grid, -band, band, color=_BAND, label="±2u")
    below.errorbar(frequency, 1000 * (phase - curve.at(frequency)), 2000 * own, fmt="k.", lw=0.6)
    title = f"Phase: {response.phase_model}"
    _label(above, below, title, "frequency, Hz", "phase, rad", "residual, mrad")


def _noise(findings: Findings, above: Axes, below: Axes) -> None:
    noise, unit = findings.signal_noise, findings.like.samples.unit or "1"
    assert noise is not None
    slope, residual = np.array(
        sorted(
            (np.sqrt(2) * np.pi * s.point.frequency * s.amplitude, s.residual)
            for s in findings.sines
        )
    ).T
    fitted = np.hypot(noise.steady, noise.jitter * slope)
    above.plot(slope, fitted, color=_INK)
    above.plot(slope, residual, "k.")
    below.plot(slope, residual - fitted, "k.")
    names = f"rms slope, {unit}/s", f"deviation, {unit}", f"residual, {unit}"
    _label(above, below, "Noise under a sine", *names)


def _frequency_axis(axes: Axes, frequency: np.ndarray) -> np.ndarray:
    """Logarithmic if that is how the points are spread. Gives the frequencies to draw a fit at."""
    if np.median(frequency) < frequency[-1] / 5:
        axes.set_xscale("log")
    return np.geomspace(frequency[0], frequency[-1], 400)


def _label(above: Axes, below: Axes, title: str, across: str, upper: str, lower: str) -> None:
    above.set_title(title, size=10)
    above.set_ylabel(upper, parse_math=False)
    below.set_ylabel(lower, parse_math=False)
    below.set_xlabel(across, parse_math=False)
    if below.get_legend_handles_labels()[0]:
        below.legend(fontsize=8, frameon=False, loc="lower right", bbox_to_anchor=(1, 0.97))
