"""The exact rule: the quantiles of the sum, from the product of characteristic functions.

Noise cuts the series short. Where there is too little of it, more is added as a blur, which is
made finer pass by pass until it no longer moves U. Each pass also narrows the range looked at.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from gumstream.arrays import Booleans, Complexes, Floats, Integers
from gumstream.metrology.combining import series
from gumstream.metrology.combining.parts import sort_terms
from gumstream.metrology.combining.terms import Locked, Term
from gumstream.metrology.combining.traces import Scaled, batches, power_of_two

_TOLERANCE = 1e-4
"""Of U, for each approximation."""
_FIRST_TERMS = 512
_MOST_TERMS = 2**18
_PASSES = 12
_FAR = 12
"""Two heavy tails are taken never to cancel from further out than this many times U."""
_NO_OTHERS = np.empty((0, 0), np.complex128)


def exact_limits(
    terms: Sequence[Term], locked: Sequence[Locked], standard: Floats, confidence: float
) -> tuple[Floats, Floats | None]:
    """U for each row, and the lower and upper limits unless all is symmetric."""
    sums = _Sums(terms, locked, standard, confidence)
    found = sums.solve() * standard
    return found[0], found[1:] if sums.lopsided.any() else None


def exact_density(
    terms: Sequence[Term], locked: Sequence[Locked], standard: Floats
) -> tuple[Floats, Floats]:
    """The density of a sum of one row, out to one and a half times its 99 % limits."""
    sums = _Sums(terms, locked, standard, 0.99)
    span = 1.5 * max(float(np.abs(sums.solve()).max()), 1e-3)
    if not 0 < standard[0] < math.inf:
        return np.zeros(1), np.zeros(1)
    noise = np.maximum(sums.parts.noise, span / 400)
    clips, half_period = sums.extent(np.array([span]), noise)
    count = min(math.ceil(sums.sigmas * half_period[0] / (np.pi * noise[0])), _MOST_TERMS)
    noise = sums.sigmas * half_period / (np.pi * count) if count == _MOST_TERMS else noise
    cells = int(power_of_two(max(4 * count, 1024 * min(half_period[0] / span, 1024))))
    phi = np.ones(count + 1)
    simple = sums.parts.amplitudes[0], sums.parts.half_widths[0]
    series.characteristic(noise[0], *simple, np.pi / half_period[0], phi[1:])
    others = sums.others(np.arange(1), half_period, clips, cells, noise / 10)[0, : count + 1]
    lattice = np.fft.irfft((phi * others).conj(), cells, norm="forward") / (2 * half_period[0])
    x, period = np.linspace(-span, span, 1201), 2 * half_period[0]
    pdf = np.interp(x, np.arange(cells) * period / cells, lattice, period=period)
    pdf[np.abs(x) > half_period[0]] = 0
    return x * standard[0], np.maximum(pdf, 0) / standard[0]


class _Sums:
    """The rows' sums, each in units of its deviation."""

    def __init__(
        self, terms: Sequence[Term], locked: Sequence[Locked], standard: Floats, confidence: float
    ) -> None:
        self.confidence = confidence
        rare = 1e-6 * (1 - confidence)
        self.sigmas = -float(ndtri(rare))
        """A normal error is taken to end here, and so is its characteristic function."""
        self.present = (standard > 1e-300) & (standard < math.inf)
        with np.errstate(invalid="ignore"):
            self.parts = sort_terms(terms, locked, np.where(self.present, standard, np.inf), rare)
        parts = self.parts
        self.lopsided = np.zeros(len(standard), bool)
        for trace in parts.traces:
            self.lopsided |= trace.lopsided
        self.bounds = parts.amplitudes.sum(axis=1) + parts.half_widths.sum(axis=1)
        self.variance = (parts.amplitudes**2).sum(axis=1) / 2
        self.variance += (parts.half_widths**2).sum(axis=1) / 3
        self.reaches = np.array([trace.reach for trace in parts.traces]).reshape(-1, len(standard))
        self.heavy = np.array([not trace.bounded for trace in parts.traces], bool)[:, None]
        self.traced = self.reaches.any(axis=0)

    def solve(self) -> Floats:
        """A row of U, one of lower limits and one of upper limits."""
        parts, found = self.parts, np.zeros((4, len(self.present)))
        pending = self.present & ~self._closed_forms(found)
        ceiling = self._first_ceiling()
        noise = parts.noise
        factor = float(ndtri((1 + self.confidence) / 2))
        guess = np.minimum(factor, self.confidence * self.bounds + factor * noise + self.traced)
        allowed, finest = _FIRST_TERMS, noise
        with np.errstate(divide="ignore", invalid="ignore"):
            for _ in range(_PASSES):
                if not pending.any():
                    break
                clips, half_period = self.extent(ceiling, noise)
                # The blur widens the sum, and with it the period.
                room = self.sigmas / (np.pi * allowed - 2 * self.sigmas**2)
                blurred = np.maximum(finest, room * half_period)
                added = self.sigmas * (blurred - noise)
                clips, half_period = clips + added, half_period + 2 * added
                count = np.minimum(np.ceil(self.sigmas / np.pi * half_period / blurred), allowed)
                plan = np.array([half_period, count, noise, blurred, ceiling + added, guess])
                self._pass(pending, plan, clips, found)
                pending &= blurred > noise
                if not pending.any():
                    break
                pending &= ~self._settled(blurred, found)
                guess = found[0]
                narrower = np.minimum(ceiling, 1.1 * np.abs(found[:3]).max(axis=0) + 2 * added)
                if allowed == _MOST_TERMS:
                    pending &= narrower < ceiling / 2
                ceiling, finest = narrower, np.maximum(noise, _TOLERANCE * guess)
                allowed = min(4 * allowed, _MOST_TERMS)
        # A blur must not carry a limit past the largest error that there can be.
        largest = self._simple_reach(noise) + self.reaches.sum(axis=0)
        return np.asarray(np.minimum(np.maximum(found[:3], -largest), largest))

    def extent(self, ceiling: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Where each trace is clipped, and the reach of the sum that is left.

        An error so large that the others cannot bring it back under the ceiling is only counted.
        """
        simple = self._simple_reach(noise)
        if not self.parts.traces:
            return self.reaches, simple
        pull = np.where(self.heavy, np.minimum(self.reaches, _FAR * ceiling), self.reaches)
        tails = pull * self.heavy
        rest = (pull - tails).sum(axis=0) - (pull - tails)
        rest += np.sqrt(np.maximum((tails**2).sum(axis=0) - tails**2, 0))
        clips = np.minimum(1.01 * self.reaches + 1e-4 * ceiling, ceiling + simple + rest)
        clips *= self.reaches > 0
        tails = clips * self.heavy
        reach = simple + (clips - tails).sum(axis=0) + np.sqrt((tails**2).sum(axis=0))
        return clips, np.maximum(reach, ceiling)

    def others(
        self, rows: Integers, half_period: Floats, clips: Floats, cells: int, slack: Floats
    ) -> Complexes:
        """The characteristic function of all traces together, as `series.quantiles` takes it."""
        product = np.ones((len(rows), cells // 4 + 1), np.complex128)
        mass, tilt = np.ones(len(rows)), np.zeros(len(rows))
        for trace, clip in zip(self.parts.traces, clips, strict=True):
            used = trace.reach[rows] > 0
            if len(some := rows[used]):
                phi = trace.characteristic(some, half_period[some], clip[some], cells, slack[some])
                product[used] *= phi
                # Where two errors are lost at once, either may be the larger.
                kept, leaning = phi[:, 0].real, phi[:, 0].imag
                tilt[used] = (tilt[used] * (1 + kept) + leaning * (1 + mass[used])) / 2
                mass[used] *= kept
        product[:, 0] = mass + 1j * tilt
        return product

    def _pass(self, pending: Booleans, plan: Floats, clips: Floats, found: Floats) -> None:
        # The surplus outweighs the series' own error, so that in a gap the wider interval wins.
        confidence = self.confidence + 1e-5 * (1 - self.confidence)
        half_period, count, _, blurred, ceiling, guess = plan
        np.minimum(guess, ceiling, out=guess)
        simple = self.parts.amplitudes, self.parts.half_widths
        rows = np.flatnonzero(pending & ~self.traced)
        series.quantiles(rows, plan, *simple, _NO_OTHERS, confidence, self.lopsided, found)
        rows = np.flatnonzero(pending & self.traced)
        if not len(rows):
            return
        slack = np.minimum(blurred / 10, np.sqrt(0.3 * _TOLERANCE * guess * blurred))
        slack = np.maximum(slack, 0.5 * _TOLERANCE * guess + 1e-12)
        if self.confidence > 0.99:  # set by a waveform's peaks, where its pieces stray the most
            slack /= 8
        sizes = power_of_two(np.maximum(4 * count[rows], 256))
        for cells in np.unique(sizes).tolist():
            for some in batches(rows[sizes == cells], cells):
                others = self.others(some, half_period, clips, cells, slack)
                series.quantiles(some, plan, *simple, others, confidence, self.lopsided, found)

    def _settled(self, blurred: Floats, found: Floats) -> Booleans:
        """Whether the blur is too fine to matter, or has been seen not to."""
        expanded, doubt = found[0], found[3]
        # A table may have steps that a coarser blur hides, unless a smooth error evens them out.
        smooth = np.sqrt(self.variance)
        for trace in self.parts.traces:
            if isinstance(trace, Scaled) and not trace.bounded:
                smooth = np.maximum(smooth, np.abs(trace.sizes) * trace.shape.coverage_factor(0.5))
        stepped = (self.reaches * ~self.heavy).sum(axis=0)
        hidden = np.minimum(stepped, blurred * np.sqrt(np.minimum(blurred / smooth, 1)))
        seen = (doubt < _TOLERANCE) & (hidden < 2 * _TOLERANCE * expanded)
        return np.asarray(seen | (blurred < 1.2 * _TOLERANCE * expanded))

    def _simple_reach(self, noise: Floats) -> Floats:
        """Sinusoids and uniform errors have lighter tails than a normal error of their variance."""
        as_normal = self.sigmas * np.sqrt(self.variance + noise**2)
        return np.asarray(np.minimum(self.bounds + self.sigmas * noise, as_normal))

    def _first_ceiling(self) -> Floats:
        ceiling = self._simple_reach(self.parts.noise)
        # Between them, the heavy tails leave out no more than half of what may be left out.
        tail = (1 - self.confidence) / (4 * np.maximum((self.reaches > 0).sum(axis=0), 1))
        for trace in self.parts.traces:
            if isinstance(trace, Scaled) and not trace.bounded:
                ceiling -= np.abs(trace.sizes) * trace.shape.quantile(tail)
            else:
                ceiling += 1.01 * trace.reach
        return ceiling

    def _closed_forms(self, found: Floats) -> Booleans:
        """Fill in the rows in which one error alone decides, and say which they are."""
        parts, confidence = self.parts, self.confidence
        solved = (self.bounds == 0) & ~self.traced
        expanded = parts.noise * ndtri((1 + confidence) / 2)
        for sizes, share, part in (
            (parts.amplitudes, 1 / 2, math.sin(np.pi * confidence / 2)),
            (parts.half_widths, 1 / 3, confidence),
        ):
            if sizes.shape[1]:
                # The rest moves U by no more than its reach, and only through the density's
                # slope if it cannot reach the edge.
                bound = sizes.max(axis=1)
                rest = self.bounds - bound + self.sigmas * parts.noise
                margin, allowed = (1 - part) * bound, _TOLERANCE * part * bound
                slight = (rest < margin) & (1 - share * bound**2 < 2 * margin * allowed)
                decides = (slight | (rest < allowed)) & ~self.traced
                expanded = np.where(decides, part * bound, expanded)
                solved |= decides
        found[0], found[1], found[2] = expanded, -expanded, expanded
        for trace in parts.traces:
            if isinstance(trace, Scaled):
                rest = self.bounds + parts.noise + np.count_nonzero(self.reaches, axis=0)
                if (alone := (rest == 1) & (trace.reach > 0)).any():
                    sizes = trace.sizes[alone]
                    found[0, alone] = np.abs(sizes) * trace.shape.coverage_factor(confidence)
                    found[1:3, alone] = np.sort(np.outer(trace.shape.limits(confidence), sizes), 0)
                    solved |= alone
        return np.asarray(solved)
