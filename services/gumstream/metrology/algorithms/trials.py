"""The distribution of the error of an RMS or an autocorrelation, at a random moment.

It is propagated by the Monte Carlo method, as JCGM 101 asks for a model that is not linear.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import lots
from gumstream.metrology.algorithms.dither import Quantiser
from gumstream.metrology.algorithms.quadratic import Quadratic
from gumstream.metrology.algorithms.scenes import Drawn, Scenes, draw_noise
from gumstream.metrology.grid import Grid
from gumstream.metrology.joint import Joint
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.sources import Random, Source

_MOST_TRIALS = 2**17
_ENOUGH_TRIALS = 2**14
"""They find U to 0.75 %, as a standard deviation."""
_LOT = 2**16
_SHORT_WINDOW = 128


class Trials:
    def __init__(
        self, algorithm: Quadratic, grid: Grid, scenes: Scenes, quantiser: Quantiser | None
    ) -> None:
        self._algorithm, self._grid, self._scenes = algorithm, grid, scenes
        self._generator = np.random.default_rng(2)
        errors = scenes.noise_errors
        self._still = not len(errors.conditions.tones) and errors.conditions.broadband is None
        self._all_noise = [Random(Source("", "", "random"), NORMAL, scenes.noise_power)]
        self._early, self._late, self._quantiser = self._all_noise, [], None
        if errors.measured is None:
            self._early = [*scenes.random, *(each.noise for each in errors.quantisation)]
            if quantiser is not None and quantiser.direct:
                self._late, self._quantiser = list(quantiser.later), quantiser
                others = (quantiser.error.noise, *quantiser.later)
                self._early = [each for each in self._early if each not in others]

    def examples(self) -> tuple[Floats, Floats]:
        """A few windows of the signal, without its noise and with it."""
        count = self._afford(2**22 // len(self._algorithm.lags), 4, 32)
        windows = self._scenes.samples(next(self._scenes.draw(count)).real)
        return windows, self._noisy(windows, self._all_noise)

    def joint(
        self, confidence: float, mean: Floats, variances: Floats, squared: Floats
    ) -> tuple[Joint, bool]:
        """The errors, and whether they are only rough.

        In the weighted sums, the noise has a `mean`, and `variances` in some example windows, of
        which its own products make `squared`.
        """
        algorithm, quantiser = self._algorithm, self._quantiser
        outputs, power = len(algorithm.lags), float(self._scenes.noise_power.sum())
        freedom = 2 * power**2 / squared.max() if squared.any() else np.inf
        slight = (squared < 0.05 * variances.mean(axis=0)).all()
        undithered = quantiser is not None and quantiser.undithered
        if (
            algorithm.window > _SHORT_WINDOW
            and not undithered
            and freedom > (30 if slight else 400)
        ):
            parts = list(self._with_normal_noise(confidence, mean, variances))
            return Joint.joined(parts), False
        count = self._afford(2**25, 2**10, _MOST_TRIALS >> algorithm.finds_span)
        count = min(count, _power_of_two(2**24 // outputs))
        errors = np.concatenate([self._in_time(drawn) for drawn in self._drawn(count)]).T
        joint = Joint.of(np.arange(outputs), np.ascontiguousarray(errors), confidence)
        # At a higher confidence, U rests on fewer trials.
        return joint, count * min((1 - confidence) / 0.05 + 1e-9, 1) < _ENOUGH_TRIALS / 2

    def _in_time(self, drawn: Drawn) -> Floats:
        real, ideal = self._scenes.samples(drawn.real), self._scenes.samples(drawn.ideal)
        real = self._noisy(real, self._early)
        if (quantiser := self._quantiser) is not None:
            step = quantiser.step
            # Nothing says where a steady level lies within a step.
            shift = step * (drawn.spare[:, :1] - 0.5) * self._still
            real = self._noisy(step * np.rint((real + shift) / step) - shift, self._late)
        return self._algorithm.apply(real) - self._ideal(ideal)

    def _with_normal_noise(
        self, confidence: float, mean: Floats, variances: Floats
    ) -> Iterator[Joint]:
        """Many samples make the noise's part normal, so that few scenes need be run."""
        algorithm, scenes, quantiser = self._algorithm, self._scenes, self._quantiser
        # A broadband signal and a period's doubt are drawn at random, and so need more scenes.
        broadband = len(scenes.frequency) > len(scenes.lines)
        count = self._afford(2**24, 2**9, 2**16 if broadband else 2**13 << algorithm.finds_span)
        count = min(count, _power_of_two(2**23 // len(algorithm.lags)))
        found = []
        for drawn in self._drawn(count):
            real = scenes.samples(drawn.real)
            spans = algorithm.spans(
                self._noisy(real, self._all_noise) if algorithm.finds_span else real
            )
            sums = algorithm.products(real, spans) + mean
            if quantiser is not None and quantiser.dither < quantiser.step:
                # Only the part that keeps step with the signal: the rest is in the noise's mean.
                error = quantiser.mean_error(real)
                sums += algorithm.products(real + error, spans) / 2
                sums -= algorithm.products(real - error, spans) / 2
            found.append((sums, self._ideal(scenes.samples(drawn.ideal)), drawn.spare[:, :2]))
        sums, ideal, spare = (np.concatenate(each) for each in zip(*found, strict=True))
        repeats = max(min(_MOST_TRIALS, 2**24 // len(algorithm.lags)) // count, 1)
        normal = ndtri((np.arange(repeats)[:, None] + spare[:, 0]) / repeats)
        standard = np.sqrt(variances[(spare[:, 1] * len(variances)).astype(np.int64)])
        errors = np.concatenate(
            [algorithm.finish(sums + z[:, None] * standard) - ideal for z in normal]
        )
        for some in lots(np.arange(len(algorithm.lags)), len(errors)):
            yield Joint.of(some, np.ascontiguousarray(errors[:, some].T), confidence)

    def _ideal(self, windows: Floats) -> Floats:
        ideal = self._scenes.ideal
        mean_square = float(ideal[0].real ** 2 + (abs(ideal[1:]) ** 2).sum() / 2)
        return self._algorithm.ideal(windows, mean_square)

    def _drawn(self, count: int) -> Iterator[Drawn]:
        return self._scenes.draw(count, max(_LOT // self._algorithm.window, 16))

    def _noisy(self, windows: Floats, noises: list[Random]) -> Floats:
        for noise in noises:
            if noise.power.any():
                windows = windows + draw_noise(noise, self._grid, self._generator, *windows.shape)
        return windows

    def _afford(self, samples: int, least: int, most: int) -> int:
        return min(max(_power_of_two(samples // self._algorithm.window), least), most)


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)
