"""The error of every output by the Monte Carlo method of JCGM 101, with the chain run in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.algorithms.base import Algorithm
from gumstream.metrology.chain import Chain
from gumstream.metrology.simulation import Simulator

_BATCH_SAMPLES = 2**17
_FEWEST_BATCHES = 32


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """Each array has a value for each output. An error is the real value less the ideal one."""

    trials: int
    clipped: int
    """Trials with a sample at the converter's limit."""
    mean: Floats
    standard: Floats
    expanded: Floats
    lower: Floats
    upper: Floats
    scatter: Floats
    """The standard deviation of `expanded` from one such run to another."""


def usual_trials(chain: Chain) -> int:
    """A million, as JCGM 101 suggests, or for a long window what takes about as long."""
    afforded = float(f"{2.5e7 / chain.algorithm.window:.1g}")
    return max(int(min(1e6, afforded)), 10 * _fewest_trials(chain), 5000)


def monte_carlo(
    chain: Chain, trials: int, seed: int = 0, progress: Callable[[int], object] | None = None
) -> MonteCarlo:
    """`progress` is told the size of each batch of trials. Memory does not grow with `trials`."""
    if trials < (fewest := _fewest_trials(chain)):
        raise GumstreamError(
            f"{trials} trials cannot show a confidence of {chain.confidence:g}; "
            f"run {fewest} or more"
        )
    algorithm, window = chain.algorithm, chain.algorithm.window
    simulator = Simulator(chain, seed=seed, redraw_every=window, trials=True)
    low, high = chain.samples.limits or (-np.inf, np.inf)
    batch = max(1, min(_BATCH_SAMPLES // window, trials // _FEWEST_BATCHES))
    tally, clipped = None, 0
    for done in range(0, trials, batch):
        count = min(batch, trials - done)
        run = simulator.take(count * window)
        errors = _errors(algorithm, *(x.reshape(count, window) for x in (run.values, run.ideal)))
        at_limit = (run.samples <= low) | (run.samples >= high)
        clipped += int(at_limit.reshape(count, window).any(axis=1).sum())
        tally = tally or _Tally(errors, chain.confidence)
        tally.add(errors)
        if progress:
            progress(count)
    assert tally is not None
    return tally.result(clipped)


def _errors(algorithm: Algorithm, windows: Floats, ideal: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):  # as a narrow precision may
        real = algorithm.apply_rounded(windows)
    if not (fits := (np.abs(real) <= np.finfo(algorithm.precision).max).all(axis=0)).all():
        raise GumstreamError(
            f"{algorithm.outputs.names[fits.argmin()]} overflows {algorithm.precision} in some "
            "trials; widen the precision, or measure in a larger unit"
        )
    return np.asarray(algorithm.difference(real, algorithm.ideal(ideal)), np.float64)


def _fewest_trials(chain: Chain) -> int:
    return round(10 / (1 - chain.confidence))


class _Tally:
    """A histogram of each output's errors, whose bins are finest round a first guess at U.

    Half its bins are for either sign. They are 0.07 % wide at the guess, and reach e^±30 of it.
    """

    BINS, KNEE, REACH = 1024, 0.05, 30.0
    END = float(np.arcsinh(REACH / KNEE))

    def __init__(self, first: Floats, confidence: float) -> None:
        guess = np.quantile(np.abs(first), confidence, axis=0)
        self._guess = np.where(guess > 0, guess, 1e-9)
        self._confidence, self._centre = confidence, first.mean(axis=0)
        self._counts = np.zeros((len(guess), 2, self.BINS), np.int64)
        self._trials, self._batches = 0, 0
        self._sum, self._squares, self._beyond, self._beyond_squares = np.zeros((4, len(guess)))

    def add(self, errors: Floats) -> None:
        relative = np.log(np.abs(errors) / self._guess + 1e-300)
        place = (np.arcsinh(relative / self.KNEE) / self.END + 1) * (self.BINS / 2)
        bins = np.clip(place, 0, self.BINS - 1).astype(np.int64)
        side = 2 * np.arange(errors.shape[1]) + (errors > 0)
        np.add.at(self._counts.reshape(-1), (side * self.BINS + bins).ravel(), 1)
        centred, beyond = errors - self._centre, (relative > 0).sum(axis=0)
        self._sum += centred.sum(axis=0)
        self._squares += np.square(centred).sum(axis=0)
        self._beyond += beyond
        self._beyond_squares += beyond**2 / len(errors)
        self._trials += len(errors)
        self._batches += 1

    def result(self, clipped: int) -> MonteCarlo:
        trials, held = self._trials, self._confidence
        edges = np.exp(self.KNEE * np.sinh(np.linspace(-self.END, self.END, self.BINS + 1)))
        edges[:2] = 0
        signed = np.concatenate([-edges[::-1], edges[1:]])
        doubt = np.sqrt(self._kinship() * held * (1 - held) / trials)
        rows = []
        for (negative, positive), step in zip(self._counts, doubt, strict=True):
            sizes = _quantiles(edges, negative + positive, [held, held - step, held + step])
            both = np.concatenate([negative[::-1], positive])
            limits = _quantiles(signed, both, [(1 - held) / 2, (1 + held) / 2])
            rows.append([sizes[0], *limits, (sizes[2] - sizes[1]) / 2])
        expanded, lower, upper, scatter = np.array(rows).T * self._guess
        mean = self._sum / trials
        standard = np.sqrt(np.maximum(self._squares / trials - mean**2, 0))
        return MonteCarlo(
            trials, clipped, self._centre + mean, standard, expanded, lower, upper, scatter
        )

    def _kinship(self) -> Floats:
        """How much more the batches vary than independent trials would: slow noise spans many."""
        share = self._beyond / self._trials
        between = (self._beyond_squares - self._beyond * share) / (self._batches - 1)
        return np.asarray(np.maximum(between / np.maximum(share * (1 - share), 1e-300), 1))


def _quantiles(edges: Floats, counts: np.ndarray, shares: list[float]) -> Floats:
    below = np.concatenate([[0], np.cumsum(counts)]) / counts.sum()
    return np.asarray(np.interp(np.clip(shares, 1e-15, 1 - 1e-15), below, edges))
