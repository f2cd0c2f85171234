"""Noise that leaves its baseline in any band, by Page's CUSUM of the χ² likelihood ratio.

Each band has one sum for a rise and one for a fall. At the baseline a sum passes `h` less often
than once in `exp(h)` fits (Lorden), which turns a false-alarm rate into a threshold. Once a sum
has passed, it starts again to weigh the evidence that the noise is back.
"""

import math

import numpy as np

from gumstream.alerts.bands import NoiseBands
from gumstream.alerts.rule import BEYOND, CLEAR, NEAR, Finding, Latch, Moment, Rule
from gumstream.alerts.settings import Settings
from gumstream.arrays import Floats, compiled_strictly
from gumstream.metrology.chain import Chain
from gumstream.metrology.propagation import MEASURED_NOISE
from gumstream.notation import si

_LEAST_FITS, _FITS_BACK = 3, 6
"""No sum passes its threshold in fewer, on the way out and on the way back."""
_OVERLAP_EFFICIENCY = 18 / 19
"""Of Hann tapers half a span apart: each new sample counts as this much of an untapered one."""
_ENOUGH_FREEDOM = 2000.0

# Rows of the baseline, which has a column for each band.
_VARIANCE, _LINED, _SCATTER, _FREEDOM, _FITS = range(5)
# Rows of the sums, which have a column for each side of each band.
_SUM, _ALARMED, _SINCE, _RUN, _MEAN = range(5)


class NoiseDrift(Rule):
    name = "noise_drift"
    hold_share = 0.25  # the return has been weighed already
    kept = ("_first", "_baseline", "_sums", "_grade")

    def __init__(self, settings: Settings, bands: NoiseBands, chain: Chain) -> None:
        self._bands, self._settings, self._chain = bands, settings.noise, chain
        samples, noise = chain.samples, settings.noise
        self.basis = [list(bands.names), noise.declared, chain.signal.kind, chain.fingerprint]
        if noise.declared:
            self.basis.append(bands.declared.tolist())
        fits_a_second = samples.rate / (chain.span / 2)
        tests = settings.between_false_alarms * fits_a_second * 2 * len(bands.names)
        self._threshold = math.log(max(tests, 100))
        self._most = self._threshold / max(
            math.ceil(noise.lasting * fits_a_second - 1e-9), _LEAST_FITS
        )
        # Their median starts a baseline, so that one disturbed fit cannot.
        self._first_fits = min(max(round(noise.lasting * fits_a_second / 2), 3), 15)
        self._learning_fits = 0.0 if noise.declared else noise.learn * fits_a_second
        even = [noise.rise**2, noise.fall**-2][: 1 if math.isinf(noise.fall) else 2]
        self._ratios = np.array([[ratio, _alternative(ratio)] for ratio in even])
        self.reset()

    def reset(self) -> None:
        count = len(self._bands.names)
        self._first: list[Floats] = []
        self._baseline, self._sums = np.zeros((5, count)), np.zeros((5, 2, count))
        self._grade = CLEAR
        if self._settings.declared:
            self._baseline[_VARIANCE] = self._bands.declared
            self._baseline[[_FREEDOM, _FITS]] = np.inf

    def grade(self, at: Moment) -> int:
        if not at.fitted:
            return self._grade
        conditions = at.block.conditions
        noise = conditions.noise or conditions.broadband
        if noise is None or conditions.measured_on is None:
            return self._grade
        start, end = conditions.measured_on
        self._measured = measured = self._bands.measure(noise)
        fresh = _OVERLAP_EFFICIENCY * (end - start) / 2
        if not self._baseline[_FITS, 0]:
            self._begin(measured, fresh)
            return CLEAR
        grade = _weigh(
            measured,
            fresh,
            at.time_at((start + end) // 2),
            self._ratios,
            self._threshold,
            self._most,
            self._learning_fits,
            self._baseline,
            self._sums,
        )
        self._grade = min(grade, NEAR)
        return grade

    def _begin(self, measured: Floats, fresh: float) -> None:
        self._first.append(measured)
        if (count := len(self._first)) < self._first_fits:
            return
        first, self._first = np.array(self._first), []
        variance, lined, freedom = np.median(first, axis=0)
        scatter = (1.48 * np.median(abs(first[:, 0] / variance - 1), axis=0)) ** 2
        # A median makes use of half their degrees of freedom, or a little more.
        freedom = count / 2 / np.maximum(1 / (freedom * fresh), scatter)
        self._baseline[:] = variance, lined, scatter, freedom, np.full(len(variance), count)

    def describe(self, at: Moment) -> Finding:
        sums, names, unit = self._sums, self._bands.names, self._chain.samples.unit
        side = 0 if sums[_ALARMED, 0].any() else 1
        alarmed, ratio = sums[_ALARMED, side] > 0, sums[_MEAN, side] ** 0.5
        size = abs(np.log(ratio + 1e-300))
        band = int(np.where(alarmed, size, -1).argmax())
        moved = alarmed | ((sums[_RUN, side] > 2) & (size > size[band] / 2))
        everywhere = moved.mean() > 2 / 3
        if everywhere:  # then the widest band has the best figure
            band = int(np.where(alarmed, self._measured[2], -1).argmax())
        before = math.sqrt(self._baseline[_VARIANCE, band])
        after = before * float(ratio[band])
        what = "signal and noise together" if self._chain.signal.kind == "any" else "noise"
        others = [
            name for name, too in zip(names, moved, strict=True) if too and name != names[band]
        ]
        extent = ", and across the spectrum" if everywhere else ""
        if others and not everywhere:
            extent = f", and also in {', '.join(others)}"
        source, told = self._source(at, band, after**2 - before**2)
        return Finding(
            f"{what} {'fell' if side else 'rose'} to {ratio[band]:.2f} times the "
            f"{'declared' if self._settings.declared else 'learnt'} baseline in {names[band]} "
            f"({si(before, unit)} to {si(after, unit)}){extent}{told}",
            "" if everywhere else names[band],
            since=float(sums[_SINCE, side, band]),
            value=after,
            limit=before * math.sqrt(self._ratios[side, 0]),
            unit=unit,
            source=source,
        )

    def _source(self, at: Moment, band: int, change: float) -> tuple[str | None, str]:
        if (noise := at.block.conditions.noise) is None:
            return None, ""
        if not 0 < change < 2 * (self._measured[1, band] - self._baseline[_LINED, band]):
            return MEASURED_NOISE.name, ""
        frequency = self._bands.strongest_line(noise, band)
        named = (source.name for source in at.block.budget.sources if source.frequency == frequency)
        return next(named, MEASURED_NOISE.name), f"; it is a line at {si(frequency, 'Hz')}"

    def explained_by(self, latches: dict[str, Latch]) -> bool:
        limit = latches["uncertainty_limit"]
        noisy = limit.source == MEASURED_NOISE.name or (limit.source or "").startswith("spur ")
        return latches["clipping"].firing or (limit.firing and noisy)


def _alternative(even: float) -> float:
    """The ratio of variances whose likelihood equals the baseline's where the ratio is `even`."""
    ratio = even**2
    for _ in range(100):
        ratio = math.exp(even * (1 - 1 / ratio)) if even > 1 else 1 / (1 - math.log(ratio) / even)
    return ratio


@compiled_strictly
def _weigh(
    measured: Floats,
    fresh: float,
    time: float,
    ratios: Floats,
    threshold: float,
    most: float,
    learning_fits: float,
    baseline: Floats,
    sums: Floats,
) -> int:
    """Add one fit to the sums, and to the baseline unless they are suspicious. Give the grade.

    No fit adds more than `most`, so a change has to last: real noise comes in bursts.
    """
    grade, suspicious = CLEAR, False
    freedom = measured[2] * fresh
    for band in range(len(freedom)):
        # Real noise may scatter more than χ² says. A fit is the mean of two periodograms, so the
        # variance that counts in a long sum, 2 / freedom, is twice that of one fit.
        freedom[band] = 1 / max(1 / freedom[band], baseline[_SCATTER, band])
        doubt = math.exp(3 * math.sqrt(2 / baseline[_FREEDOM, band]))
        ratio = measured[0, band] / baseline[_VARIANCE, band]
        for side in range(len(ratios)):
            own = sums[:, side, band]
            seen = ratio * doubt if side else ratio / doubt
            null, other = (ratios[side, 0], 1.0) if own[_ALARMED] else (1.0, ratios[side, 1])
            evidence = freedom[band] / 2 * (seen / null - seen / other - math.log(other / null))
            if not own[_ALARMED] and own[_SUM] == 0:
                own[_SINCE], own[_RUN] = time, 0
            evidence = min(evidence, threshold / _FITS_BACK if own[_ALARMED] else most)
            own[_SUM] = max(own[_SUM] + evidence, 0)
            # The first two fits of a run hold samples from before it; and the run may be long.
            own[_RUN] += 1
            own[_MEAN] += (ratio - own[_MEAN]) / min(max(own[_RUN] - 2, 1), 16)
            if own[_SUM] >= threshold * (1 - 1e-9):
                own[_SUM], own[_ALARMED] = 0, 1 - own[_ALARMED]
            if own[_ALARMED]:
                grade = max(grade, BEYOND if own[_SUM] == 0 else NEAR)
            suspicious |= own[_SUM] > min(2.5 * most, threshold / 2)
    if grade != CLEAR or suspicious:
        return grade
    for band in range(len(freedom)):
        own = baseline[:, band]
        if own[_FITS] < learning_fits or own[_FREEDOM] < _ENOUGH_FREEDOM:
            # The cube root of χ² is nearly normal (Wilson and Hilferty), so it is clipped there.
            reach = 4 / 3 * math.sqrt(2 / freedom[band] + 2 / own[_FREEDOM])
            root = (measured[0, band] / own[_VARIANCE]) ** (1 / 3)
            root = min(max(root, 1 - reach), 1 + reach)
            own[_FITS] += 1
            own[_FREEDOM] += freedom[band]
            own[_VARIANCE] *= 1 + (root**3 - 1) / own[_FITS]
            own[_LINED] += (measured[1, band] - own[_LINED]) / own[_FITS]
            own[_SCATTER] += ((3 * (root - 1)) ** 2 - own[_SCATTER]) / own[_FITS]
    return grade
