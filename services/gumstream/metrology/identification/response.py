"""A chain's frequency response and its uncertainty, from its gain and phase at some frequencies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.identification.curves import SPARE_POINTS, Basis, Curve, best, fit_curve
from gumstream.metrology.identification.sections import fitted_sections
from gumstream.metrology.identification.sines import Point
from gumstream.metrology.responses import Highpass, Response, response_at

FEWEST_FREQUENCIES = 1 + SPARE_POINTS
_WORST_STANDARD = 0.25
"""Of the relative gain or of the phase. Beyond it an error is no longer small beside the tone."""


@dataclass(frozen=True, eq=False)
class FittedResponse:
    """A filter, times what it leaves: a curve of the gain's logarithm, and one of the phase."""

    points: tuple[Point, ...]
    """By rising frequency, with the phases unwrapped less the filter's own."""
    filter: Response
    gain: Curve
    phase: Curve | None
    """None where no recording was synchronised."""

    @property
    def passes_levels(self) -> bool:
        return not any(isinstance(factor, Highpass) for factor in self.filter)

    def lead(self) -> float:
        """The seconds by which the chain is early at the highest frequency, less its filter."""
        if self.phase is None:
            return 0.0
        return float(self.phase.at(np.array([self.phase.top]))[0] / (2 * np.pi * self.phase.top))

    def rest(self, frequency: Floats) -> Floats:
        """Rows of the gain and the phase that the filter and the lead leave."""
        phase = self.phase.at(frequency) if self.phase else 0 * frequency
        turned = 2 * np.pi * frequency * self.lead()
        return np.stack([np.exp(self.gain.at(frequency)), phase - turned], axis=1)

    def standard(self, frequency: Floats) -> Floats:
        """Rows of the uncertainty of the relative gain and of the phase."""
        phase = self.phase.standard(frequency) if self.phase else 0 * frequency
        return np.stack([self.gain.standard(frequency), phase], axis=1)

    def tables(self, rate: float) -> tuple[Floats, Floats]:
        """`rest` and `standard` at just enough frequencies for straight lines to stand for them."""
        low, high = self.points[0].frequency, max(self.points[-1].frequency, rate / 2)
        grid = np.union1d(np.geomspace(low, high, 200), np.linspace(low, high, 200))
        grid = np.unique([float(f"{frequency:.3g}") for frequency in grid])
        standard = self.standard(grid)
        return _thinned(grid, self.rest(grid), standard / 5), _thinned(
            grid, standard, standard / 20
        )


def fit_response(measured: Sequence[Point], *, passes_levels: bool = False) -> FittedResponse:
    """`passes_levels` says that steady levels were seen to pass, which rules out a high-pass."""
    points = sorted(measured, key=lambda point: point.frequency)
    frequency = np.array([point.frequency for point in points])
    _check_enough(frequency, "the gain")
    filter_, gain = _fit_gain(frequency, points, passes_levels)
    timed = [i for i, point in enumerate(points) if point.phase is not None]
    phase = None
    if timed:
        _check_enough(frequency[timed], "the phase")
        wrapped = np.array([points[i].phase for i in timed])
        wrapped -= np.angle(response_at(filter_, frequency[timed]))
        angles = _unwrapped(frequency[timed], wrapped)
        own = np.array([points[i].phase_standard for i in timed])
        bases = [*_through_zero(frequency[timed]), *_smooth(frequency[timed])]
        phase = best(fit_curve(*basis, frequency[timed], angles, own) for basis in bases)
        for i, angle in zip(timed, angles.tolist(), strict=True):
            points[i] = replace(points[i], phase=angle)
    if np.median(gain.standard(frequency)) > _WORST_STANDARD:
        raise GumstreamError(
            "the gains follow no smooth curve; check each sine's amplitude, "
            "and record more frequencies where the gain changes fast"
        )
    if phase and np.median(phase.standard(frequency[timed])) > _WORST_STANDARD:
        raise GumstreamError(
            "the phases follow no smooth curve; start each recording on the generator's trigger and "
            "record more frequencies, or leave the delays empty to fit the gain alone"
        )
    return FittedResponse(tuple(points), filter_, gain, phase)


def _check_enough(frequency: Floats, what: str) -> None:
    if (distinct := len(np.unique(frequency))) < FEWEST_FREQUENCIES:
        raise GumstreamError(
            f"{what} is known at {distinct} frequenc{'y' if distinct == 1 else 'ies'}, and a curve "
            f"with its uncertainty needs {FEWEST_FREQUENCIES}; "
            "record sines at 8 or more, from the lowest that you will measure to the highest"
        )


def _fit_gain(
    frequency: Floats, points: Sequence[Point], passes_levels: bool
) -> tuple[Response, Curve]:
    log_gain = np.log([point.gain for point in points])
    own = np.array([point.gain_standard for point in points])
    filters: dict[Curve | None, Response] = {
        fit_curve(*basis, frequency, log_gain, own): () for basis in _smooth(frequency)
    }
    for section in fitted_sections(frequency, log_gain, own, passes_levels):
        # A filter far outside the measured band is a guess about frequencies that nobody saw.
        if np.ptp(shape := section.log_gain(frequency)) > 0.01:
            curve = fit_curve(section.name, section.basis, frequency, log_gain - shape, own)
            filters[curve] = section.response
    chosen = best(filters)
    return filters[chosen], chosen


def _through_zero(frequency: Floats) -> Iterator[tuple[str, Basis]]:
    for degree in (1, 2, 3):
        name = "a delay" if degree == 1 else f"a polynomial of degree {degree} through zero"
        yield name, _powers(float(frequency.max()), np.arange(1, degree + 1))


def _smooth(frequency: Floats) -> Iterator[tuple[str, Basis]]:
    for degree, name in enumerate(["a constant", "a straight line", "a parabola", "a cubic"]):
        yield name, _powers(float(frequency.max()), np.arange(degree + 1))
    distinct = np.unique(frequency)
    for count in (3, 4, 5, 6, 8, 10, 13, 16, 20, 28, 40):
        if count + SPARE_POINTS <= len(distinct):
            knots = np.quantile(distinct, np.linspace(0, 1, count))
            yield f"a spline with {count} knots", _spline(knots, np.asarray)
            yield f"a spline in log frequency with {count} knots", _spline(knots, np.log)


def _powers(top: float, exponents: np.ndarray) -> Basis:
    return lambda frequency: (frequency[:, None] / top) ** exponents


def _spline(knots: Floats, axis: Callable[[Floats], Floats]) -> Basis:
    """A natural one, which goes straight on beyond its ends."""
    spline = CubicSpline(axis(knots), np.eye(len(knots)), bc_type="natural")

    def basis(frequency: Floats) -> Floats:
        inside = axis(np.clip(frequency, knots[0], knots[-1]))
        return np.asarray(spline(inside) + spline(inside, 1) * (axis(frequency) - inside)[:, None])

    return basis


def _unwrapped(frequency: Floats, phase: Floats) -> Floats:
    """Each phase takes the turn nearest to where the delay so far would put it."""
    angles = np.zeros(len(phase))
    for i, angle in enumerate(phase):
        expected = angles[i - 1] * frequency[i] / frequency[i - 1] if i else 0.0
        angles[i] = angle - 2 * np.pi * np.rint((angle - expected) / (2 * np.pi))
    return angles


def _thinned(grid: Floats, rows: Floats, allowed: Floats) -> Floats:
    kept = [0, len(grid) - 1]
    while True:
        lines = np.stack([np.interp(grid, grid[kept], column[kept]) for column in rows.T], axis=1)
        excess = (np.abs(lines - rows) / (allowed + 1e-7)).max(axis=1)
        if excess.max() <= 1:
            return np.column_stack([grid[kept], rows[kept]])
        kept = sorted([*kept, int(excess.argmax())])
