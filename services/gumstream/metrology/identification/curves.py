"""A curve through points that scatter by more than their own uncertainties say.

Recordings disagree: the gain wanders, or the trigger does. So each point's variance is its own plus
an unknown one that is part constant and part rising with frequency. That unknown is integrated
over, which for few points widens the curve's uncertainty as Student's t does.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gumstream.arrays import Floats

Basis = Callable[[Floats], Floats]
"""Gives a row for each frequency, with a column for each of a model's terms."""

SPARE_POINTS = 2
"""A model is tried only if it leaves so many degrees of freedom."""
_RISING = np.array([0, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.999])
"""The parts of the unknown variance, at the highest frequency, that rise with frequency."""
_EVIDENCE = 2.0
"""What a term must add to the log score to be kept: as in a likelihood-ratio test at 95 %."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Its arrays have a row for each value of the unknown variance, whose chance is `weights`."""

    name: str
    basis: Basis
    top: float
    weights: Floats
    flat: Floats
    rising: Floats
    solutions: Floats
    covariances: Floats
    score: float
    """The log probability of each point, predicted from the others, summed."""

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.weights @ self.solutions)

    def at(self, frequency: Floats) -> Floats:
        return np.asarray(self.basis(frequency) @ self.coefficients)

    def standard(self, frequency: Floats) -> Floats:
        """For a new recording: the deviation of the normal error with the same 95 % interval."""
        rows = self.basis(frequency)
        variance = np.einsum("fi,gij,fj->gf", rows, self.covariances, rows, optimize=True)
        variance += np.square((self.solutions - self.coefficients) @ rows.T)
        variance += self.flat[:, None] + self.rising[:, None] * (frequency / self.top) ** 2
        deviation = np.sqrt(variance)
        low, high = deviation.min(axis=0), deviation.max(axis=0)
        for _ in range(20):
            middle = np.sqrt(low * high)
            wide = self.weights @ special.ndtr(special.ndtri(0.975) * middle / deviation) > 0.975
            low, high = np.where(wide, low, middle), np.where(wide, middle, high)
        return np.asarray(high)


def fit_curve(name: str, basis: Basis, frequency: Floats, y: Floats, own: Floats) -> Curve | None:
    """`own` is each point's standard uncertainty. None if the points cannot check the model."""
    design, top = basis(frequency), float(frequency.max())
    count, terms = design.shape
    if len(np.unique(frequency)) < terms + SPARE_POINTS:
        return None
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    if not singular[-1] > 1e-9 * singular[0] or np.square(left).sum(axis=1).max() > 1 - 1e-9:
        return None
    misfit = float(np.linalg.norm(y - left @ (left.T @ y))) / np.sqrt(count - terms)
    least = max(min(float(own.min()), misfit) / 3, misfit / 100, 1e-10)
    total = np.geomspace(least, 100 * max(misfit, float(own.max()), least), 64)[:, None] ** 2
    flat, rising = (total * (1 - _RISING)).ravel(), (total * _RISING).ravel()
    variance = own**2 + flat[:, None] + rising[:, None] * (frequency / top) ** 2

    information = np.einsum("ni,gn,nj->gij", left, 1 / variance, left, optimize=True)
    covariances = np.linalg.inv(information)
    solutions = np.einsum("gij,gj->gi", covariances, (y / variance) @ left)
    residuals = y - solutions @ left.T
    # The restricted likelihood, in which the coefficients are integrated out.
    likelihood = -0.5 * (
        (np.log(variance) + residuals**2 / variance).sum(axis=1) + np.linalg.slogdet(information)[1]
    )
    posterior = likelihood - special.logsumexp(likelihood)
    room = 1 - np.einsum("ni,gij,nj->gn", left, covariances, left, optimize=True) / variance
    room = np.maximum(room, 1e-12)
    surprise = 0.5 * (np.log(2 * np.pi * variance / room) + residuals**2 / (variance * room))
    score = -float(special.logsumexp(posterior[:, None] + surprise, axis=0).sum())

    likely, back = posterior > posterior.max() - 12, right.T / singular
    return Curve(
        name,
        basis,
        top,
        special.softmax(posterior[likely]),
        flat[likely],
        rising[likely],
        solutions[likely] @ back.T,
        back @ covariances[likely] @ back.T,
        score,
    )


def best(curves: Iterable[Curve | None]) -> Curve:
    """The one that predicts best, once each of its terms has been paid for."""
    fitted = [curve for curve in curves if curve]
    return max(fitted, key=lambda curve: curve.score - _EVIDENCE * len(curve.coefficients))
