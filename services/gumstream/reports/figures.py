"""The plots of a budget's report."""

import io
from collections.abc import Iterator

import matplotlib
import numpy as np
from matplotlib import figure, ticker
from matplotlib.axes import Axes

from gumstream.metrology.algorithms.base import LinearAlgorithm
from gumstream.metrology.study import Study
from gumstream.metrology.transfer import ideal_transfer, real_transfer
from gumstream.notation import percent, prefixed, si
from gumstream.reports.document import Figure

_MOST_CURVES = 10
_MOST_POINTS = 1024


def overview(study: Study) -> Iterator[Figure]:
    if len(study.budget) > 1:
        yield _by_output(study)
    algorithm = study.chain.algorithm
    if isinstance(algorithm, LinearAlgorithm) and algorithm.window > 1:
        yield _responses(study, algorithm)
    if any(stage.response != stage.ideal for stage in study.chain.stages):
        yield _departure(study)


def distribution(study: Study, position: int) -> Figure:
    output = study.budget[position]
    errors, density = study.density(position)
    scale, unit = prefixed(output.expanded or output.standard, output.unit)
    axes = _axes(f"error ({unit})" if unit else "error", "probability density", height=2.6)
    x, y = errors / scale, density * scale
    axes.fill_between(x, y, where=abs(errors) <= output.expanded, color="#c6dbef", linewidth=0)
    axes.plot(x, y, color="#08519c", label="the error")
    deviation = output.standard / scale
    normal = np.exp(-((x / deviation) ** 2) / 2) / (deviation * (2 * np.pi) ** 0.5)
    axes.plot(x, normal, "--", color="#7f8c99", linewidth=1, label="normal, of the same u")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize="small")
    held = f"±{si(output.expanded, output.unit)} at {percent(output.confidence)}"
    return _finished(axes, f"The sum of the budget's sources. The shaded part is {held}.")


def _by_output(study: Study) -> Figure:
    budget = study.budget
    bands = budget.outputs.bands
    units = list(dict.fromkeys(band.unit for band in bands))
    sheet = figure.Figure(figsize=(9, 0.6 + 2.4 * len(units)), layout="constrained")
    for unit, axes in zip(units, sheet.subplots(len(units), squeeze=False)[:, 0], strict=True):
        alike = [band.name for band in bands if band.unit == unit]
        positions = budget.outputs.select(alike)
        scale, label = prefixed(budget.expanded[positions].max(), unit.format(budget.unit))
        for name in alike:
            band = budget.outputs.slices[name]
            # Of many outputs, each point is the largest of its neighbours.
            starts = np.arange(0, band.stop - band.start, -(-len(positions) // _MOST_POINTS))
            largest = np.maximum.reduceat(budget.expanded[band], starts)
            axes.plot(band.start + starts, largest / scale, ".", markersize=5, label=name)
        _label(axes, "output", f"U ({label})" if label else "U")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        _legend(axes)
    return _finished(axes, "The expanded uncertainty of every output.")


def _responses(study: Study, algorithm: LinearAlgorithm) -> Figure:
    chain, outputs = study.chain, algorithm.outputs
    bands = list(outputs.slices.values())
    bands = [bands[round(i)] for i in np.linspace(0, len(bands) - 1, min(len(bands), _MOST_CURVES))]
    # Rows at a band's edge wrap round the window; the one in the middle stands for the rest.
    positions = np.array([(band.start + band.stop - 1) // 2 for band in bands])
    length = max(16 * algorithm.window, 2 * _MOST_POINTS)
    gains = abs(np.fft.rfft(algorithm.rows(positions), length))
    starts = np.arange(0, gains.shape[1], max(gains.shape[1] // _MOST_POINTS, 1))
    scale, unit = prefixed(chain.samples.rate / 2, "Hz")
    frequency = starts * chain.samples.rate / length / scale
    axes = _axes(f"frequency ({unit})", "gain, |H|")
    for position, gain in zip(positions, np.maximum.reduceat(gains, starts, axis=1), strict=True):
        axes.plot(frequency, gain, linewidth=1.2, label=outputs.names[position])
    for tone in chain.signal.tones[:16]:
        folded = abs(
            tone.frequency - chain.samples.rate * round(tone.frequency / chain.samples.rate)
        )
        axes.axvline(folded / scale, color="#52606d", linestyle=":", linewidth=1)
    axes.set_xlim(0, frequency[-1])
    axes.set_ylim(bottom=0)
    _legend(axes)
    marks = " Dotted lines are the nominal tones." * bool(chain.signal.tones)
    return _finished(axes, f"The frequency response of the middle output of each band.{marks}")


def _departure(study: Study) -> Figure:
    chain = study.chain
    frequency = np.geomspace(chain.samples.rate / 2e3, chain.samples.rate / 2, 400)
    ideal = ideal_transfer(chain.stages, frequency)
    departure = abs(real_transfer(chain.stages, frequency) - ideal) / (abs(ideal).max() or 1)
    axes = _axes("frequency (Hz)", "departure (%)", height=2.6)
    axes.semilogx(frequency, 100 * departure, color="#08519c")
    axes.set_ylim(bottom=0)
    return _finished(
        axes, "How far the stages' real response is from the ideal one, over its highest gain."
    )


def _axes(across: str, up: str, height: float = 3.2) -> Axes:
    axes = figure.Figure(figsize=(9, height), layout="constrained").subplots()
    _label(axes, across, up)
    return axes


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _legend(axes: Axes) -> None:
    if len(axes.get_legend_handles_labels()[1]) <= _MOST_CURVES:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def _finished(axes: Axes, caption: str) -> Figure:
    stream, sheet = io.BytesIO(), axes.get_figure(root=True)
    assert sheet is not None
    # With no date and fixed ids, the same chain always gives the same page.
    with matplotlib.rc_context({"svg.hashsalt": "gumstream", "svg.fonttype": "path"}):
        sheet.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return Figure(caption, stream.getvalue())
