"""The covariance between the errors of one window's outputs."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import matmul_toeplitz

from gumstream.arrays import Floats, Integers
from gumstream.errors import GumstreamError
from gumstream.metrology.algorithms.base import LinearAlgorithm, lots
from gumstream.metrology.algorithms.sensitivities import covariances_of
from gumstream.metrology.budget import Budget
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.grid import Grid
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.sources import SampleErrors

MOST_OUTPUTS = 8192


def covariance(
    model: ErrorModel,
    conditions: Conditions,
    budget: Budget,
    outputs: Iterable[str] | None = None,
    values: Floats | None = None,
) -> Floats:
    """`A Σ Aᵀ` for some outputs or bands, with the budget's variances on its diagonal.

    `values` are the window's, where the budget is that of one window.
    """
    algorithm = model.chain.algorithm
    names = [outputs] if isinstance(outputs, str) else outputs
    positions = np.array(
        range(len(budget)) if names is None else budget.outputs.select(names), np.int64
    )
    variance = budget.standard[positions] ** 2
    if len(positions) <= 1:
        return np.diag(variance)
    if not isinstance(algorithm, LinearAlgorithm):
        raise GumstreamError(
            "this algorithm is not linear, so its outputs' covariance is not computed; "
            'take it for a linear one, such as an "fft" that is not polar'
        )
    if len(positions) > MOST_OUTPUTS:
        raise GumstreamError(
            f"the covariance of {len(positions):,} outputs is too large; "
            f"name at most {MOST_OUTPUTS:,} outputs, or some bands"
        )
    assessment = model.assess(conditions)
    errors, lags = assessment.samples, _Lags(model.grid, algorithm.window)

    def of_kind(kind: str) -> Floats:
        columns = [i for i, source in enumerate(budget.sources) if source.kind == kind]
        return budget.combination.term_standard[budget.group[positions]][:, columns]

    static = algorithm.apply(np.ones((1, algorithm.window)))[0, positions]
    total = _standing(errors) * np.outer(static, static)
    total += _passed(algorithm, positions, lags.of_errors(errors))
    total += np.diag((of_kind("rounding") ** 2).sum(axis=1))
    if (gains := of_kind("gain")).any():
        if values is not None and assessment.outputs.follows_window:
            signed = gains * np.where(values[positions] < 0, -1, 1)[:, None]
            total += signed @ signed.T
        else:
            total += _scaled(_typical_gain(algorithm, positions, errors, lags), (gains**2).sum(1))
    # Measured noise is widened, and shared with quantisation, output by output: it fills the rest.
    noise = [each.noise.power for each in errors.quantisation]
    if errors.measured is not None:
        noise = [np.maximum(errors.measured.power, sum(noise, 0 * model.grid.white))]
    if noise:
        rest = np.maximum(variance - np.diag(total), 0)
        total += _scaled(_passed(algorithm, positions, lags.of_power(np.sum(noise, axis=0))), rest)
    return _scaled((total + total.T) / 2, variance)


class _Lags:
    """The samples' covariance at distances of 0, 1, 2 and so on."""

    def __init__(self, grid: Grid, window: int) -> None:
        self._grid, self._window = grid, window

    def of_power(self, power: Floats) -> Floats:
        return covariances_of(power, self._grid)[: self._window]

    def of_tones(self, frequency: Floats, variance: Floats) -> Floats:
        angles = np.outer(np.arange(self._window), 2 * np.pi * frequency / self._grid.rate)
        return np.asarray(np.cos(angles) @ variance)

    def of_errors(self, errors: SampleErrors) -> Floats:
        sinusoids = errors.sinusoids
        found = self.of_tones(sinusoids.frequency, sinusoids.amplitude**2 / 2)
        for random in errors.random:
            found += self.of_power(random.power)
        for _, variance in errors.uncertain_tones:
            found += self.of_tones(errors.conditions.tones.frequency, variance)
        return found


def _standing(errors: SampleErrors) -> float:
    """The variance of what is the same in every sample."""
    undithered = (each.undithered**2 * each.noise.power.sum() for each in errors.quantisation)
    return float(sum(static.standard**2 for static in errors.static) + sum(undithered))


def _typical_gain(
    algorithm: LinearAlgorithm, positions: Integers, errors: SampleErrors, lags: _Lags
) -> Floats:
    conditions = errors.conditions
    swing = lags.of_tones(conditions.tones.frequency, conditions.tones.amplitude**2 / 2)
    if conditions.broadband is not None:
        swing += lags.of_power(conditions.broadband.power)
    products = sum(
        gain.relative**2 * swing + (gain.relative * abs(conditions.level) + gain.floor) ** 2
        for gain in errors.gain
    )
    return _passed(algorithm, positions, np.asarray(products))


def _passed(algorithm: LinearAlgorithm, positions: Integers, lags: Floats) -> Floats:
    parts = []
    for some in lots(positions, 4 * max(algorithm.window, len(algorithm.outputs))):
        filtered = matmul_toeplitz(lags, algorithm.rows(some).T).T
        parts.append(algorithm.apply(np.ascontiguousarray(filtered))[:, positions])
    return np.concatenate(parts)


def _scaled(matrix: Floats, variance: Floats) -> Floats:
    """The same correlations, with other variances."""
    own = np.diag(matrix)
    known = own > 1e-14 * own.max()
    scale = np.sqrt(np.divide(variance, own, out=np.zeros_like(own), where=known))
    scaled = matrix * np.outer(scale, scale)
    np.fill_diagonal(scaled, variance)
    return np.asarray(scaled)
