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
_SLIP = 0.02
"""A lone gain or phase that is off by less is counted as scatter."""
_ENOUGH_TO_OUTVOTE = 6


@dataclass(frozen=True, eq=False)
class FittedResponse:
    """A filter, times what it leaves: a curve of the gain's logarithm, and one of the phase."""

    points: tuple[Point, ...]
    """By rising frequency, with the phases unwrapped less the filter's own."""
    filter: Response
    gain: Curve
    phase: Curve | None
    """None where no recording was synchronised."""
    calibrated: bool
    """Steady levels gave the gain at 0 Hz."""

    @property
    def passes_levels(self) -> bool:
        return not any(isinstance(factor, Highpass) for factor in self.filter)

    @property
    def phase_model(self) -> str | None:
        if self.phase is None:
            return None
        return f"the filter's, plus {self.phase.name}" if self.filter else self.phase.name

    def lead(self) -> float:
        """The seconds by which the chain is early at the highest frequency, less its filter."""
        if self.phase is None:
            return 0.0
        return float(self.phase.at(np.array([self.phase.top]))[0] / (2 * np.pi * self.phase.top))

    def rest(self, frequency: Floats) -> Floats:
        """Rows of the gain and the phase that the filter and the lead leave."""
        phase = self.phase.at(frequency) if self.phase else 0 * frequency
        turned = 2 * np.pi * frequency * self.lead()
        # Far outside the measured band, a polynomial may go anywhere.
        seen = self.gain.at(np.array([point.frequency for point in self.points]))
        log_gain = np.clip(self.gain.at(frequency), seen.min() - 1, seen.max() + 1)
        return np.stack([np.exp(log_gain), phase - turned], axis=1)

    def standard(self, frequency: Floats) -> Floats:
        """Rows of the uncertainty of the relative gain and of the phase.

        A roll-off too slight to be seen at the highest frequency grows beyond it: as the square of
        the frequency in the gain, and in proportion to it in the phase.
        """
        rows = np.zeros((len(frequency), 2))
        for column, (curve, power) in enumerate([(self.gain, 2), (self.phase, 1)]):
            if curve:
                beyond = np.where(frequency > curve.top, (frequency / curve.top) ** power, 0)
                unseen = beyond * curve.standard(np.array([curve.top]))
                rows[:, column] = np.maximum(curve.standard(frequency), unseen)
        return np.minimum(rows, 1)

    def misses(self, measured: Sequence[Point]) -> Floats:
        """Rows of how far each point's log gain and phase are from the fit."""
        frequency = np.array([point.frequency for point in measured])
        gain, phase = self.rest(frequency).T
        fitted = response_at(self.filter, frequency) * gain
        fitted *= np.exp(1j * (phase + 2 * np.pi * frequency * self.lead()))
        found = np.log([p.gain * np.exp(1j * (p.phase or 0)) for p in measured] / fitted)
        timed = [point.phase is not None for point in measured]
        return np.stack([found.real, found.imag * timed], axis=1)

    def tables(self, rate: float) -> tuple[Floats, Floats]:
        """`rest` and `standard` at just enough frequencies for straight lines to stand for them."""
        low, high = self.points[0].frequency, max(self.points[-1].frequency, rate / 2)
        grid = np.union1d(np.geomspace(low, high, 200), np.linspace(low, high, 200))
        grid = np.unique([float(f"{frequency:.3g}") for frequency in grid])
        standard = self.standard(grid)
        rest = _thinned(grid, self.rest(grid), standard / 5)
        return self._from_zero(rest, _thinned(grid, standard, standard / 20))

    def _from_zero(self, rest: Floats, standard: Floats) -> tuple[Floats, Floats]:
        """Nothing is known of how the response gets from 0 Hz to the lowest frequency."""
        (low, gain, phase), doubts = rest[0], standard[0, 1:]
        if not self.passes_levels:
            return rest, standard
        if not self.calibrated:
            return np.vstack([[0, gain, 0], rest]), standard
        # At 0 Hz itself the scale is the gain, and has its own uncertainty.
        # A step in the gain turns the phase by up to half its own size.
        unseen = np.hypot(doubts, [(gain - 1) / 2, np.hypot(phase, (gain - 1) / 2) / 2])
        between = [[low / 100, *unseen], [low / 2, *unseen]]
        return np.vstack([[0, 1, 0], rest]), np.vstack([[0, 0, 0], *between, standard])


def fit_response(measured: Sequence[Point], *, calibrated: bool = False) -> FittedResponse:
    """`calibrated` says that steady levels were seen to pass, which rules out a high-pass."""
    points = sorted(measured, key=lambda point: point.frequency)
    response = _fit(points, calibrated)
    _check_agree(points, response)
    frequency = np.array([point.frequency for point in points])
    gain, phase = np.median(response.standard(frequency), axis=0)
    if gain > _WORST_STANDARD:
        raise GumstreamError(
            "the gains follow no smooth curve; check each sine's amplitude, "
            "and record more frequencies where the gain changes fast"
        )
    if phase > _WORST_STANDARD:
        raise GumstreamError(
            "the phases follow no smooth curve; start each recording on the generator's trigger "
            "and record more frequencies, or leave the delays empty to fit the gain alone"
        )
    return response


def _fit(measured: Sequence[Point], calibrated: bool) -> FittedResponse:
    points, frequency = list(measured), np.array([point.frequency for point in measured])
    _check_enough(frequency, "the gain")
    filter_, gain = _fit_gain(frequency, points, calibrated)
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
    return FittedResponse(tuple(points), filter_, gain, phase, calibrated)


def _check_agree(points: Sequence[Point], response: FittedResponse) -> None:
    """Refuse a lone point that the others contradict. Those at the ends may be a roll-off."""
    frequency = np.array([point.frequency for point in points])
    timed = {point.frequency for point in points if point.phase is not None}
    if len(set(frequency)) < _ENOUGH_TO_OUTVOTE or 0 < len(timed) < _ENOUGH_TO_OUTVOTE:
        return
    misses = np.abs(response.misses(points))
    misses[(frequency == frequency[0]) | (frequency == frequency[-1])] = 0
    for column in np.flatnonzero(misses.max(axis=0) > _SLIP / 4):
        worst = int(misses[:, column].argmax())
        others = _fit([*points[:worst], *points[worst + 1 :]], response.calibrated)
        miss = others.misses([point := points[worst]])[0, column]
        own = (point.gain_standard, point.phase_standard)[column]
        doubt = np.hypot(others.standard(frequency[[worst]])[0, column], own)
        if abs(miss) > max(_SLIP, 8 * doubt):
            found = (
                f"the gain at {point.frequency:g} Hz is {np.exp(miss):.3g} times",
                f"the phase at {point.frequency:g} Hz is {miss:+.3g} rad from",
            )[column]
            raise GumstreamError(
                f"{found} what the other frequencies give; check its "
                f"{('amplitude', 'delay')[column]}, or record it again and at frequencies beside it"
            )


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
