"""A linear box gives up its matrix to unit impulses (Konopka and Topór-Kamiński, eq. 8)."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import fft

from gumstream.arrays import Floats
from gumstream.blackbox.boxes import Box, function_box, program_box
from gumstream.errors import GumstreamError

LONGEST_WINDOW = 4096
_TESTS = 512
_LEAST_COUNTS = 16
_EXACT = 1e-13
"""Of an output's size: float64's own rounding."""


@dataclass(frozen=True, eq=False)
class BlackBox:
    """What probing found: a box that gives `matrix @ samples`, but for its rounding."""

    matrix: Floats
    rounding: Floats
    """Each output's root mean square departure from the matrix, for random samples."""


def probe_black_box(
    box: Callable[[Any], Any] | Sequence[str | os.PathLike[str]],
    window: int,
    *,
    amplitude: float = 1.0,
    integers: bool = False,
    timeout: float = 60.0,
) -> BlackBox:
    """Find the matrix of a function of one window, or of a program given by its command line.

    The box is fed samples within `±amplitude`, which are whole numbers if `integers`. A program
    reads a window from each line of its input, writes a line of outputs for each, and may take
    `timeout` seconds for one run. Raises `GumstreamError` if the box fails or is not linear.

    >>> probe_black_box(lambda x: [x[0] + x[1], x[0] - x[1]], window=2).matrix.tolist()
    [[1.0, 1.0], [1.0, -1.0]]
    """
    if not isinstance(window, int | np.integer) or not 1 <= window <= LONGEST_WINDOW:
        raise GumstreamError(f"the window is {window}; give 1 to {LONGEST_WINDOW:,} samples")
    if not 1e-30 < amplitude < 1e30:
        raise GumstreamError(f"the amplitude is {amplitude:g}; give the largest sample, above 0")
    if integers and not (_LEAST_COUNTS <= amplitude <= 2**53 and amplitude % 1 == 0):
        raise GumstreamError(
            f"the amplitude is {amplitude:g}; for whole samples give the largest one, such as "
            f"2047, and at least {_LEAST_COUNTS}"
        )
    run = function_box(box, integers) if callable(box) else program_box(box, integers, timeout)
    return _Probe(run, int(window), float(amplitude), integers).result()


class _Probe:
    def __init__(self, run: Box, window: int, amplitude: float, integers: bool) -> None:
        self._run, self._window, self._amplitude, self._integers = run, window, amplitude, integers
        self._generator = np.random.default_rng(0)
        self._tests = self._random(amplitude)
        self._answers = run(self._tests)
        self._size = _rms(self._answers)
        self._whole = bool((self._answers % 1 == 0).all())

    def result(self) -> BlackBox:
        if not self._answers.any():
            raise GumstreamError(
                "the box gives nothing but zeros; check it, or raise the amplitude"
            )
        self._check_repeats()
        self._check_midpoints()
        impulses = self._amplitude * np.eye(self._window)
        # Both signs, so that an error that always leans one way cancels.
        matrix = (self._run(impulses) - self._run(-impulses)).T / (2 * self._amplitude) + 0.0
        if np.linalg.norm(self._rounding(matrix)) > _EXACT * np.linalg.norm(self._size):
            matrix = self._refined(matrix)
        rounding = self._rounding(matrix)
        self._check_matrix(matrix, rounding)
        return BlackBox(matrix, rounding * (rounding > _EXACT * self._size.max()))

    def _random(self, amplitude: float) -> Floats:
        return self._samples(self._generator.uniform(-amplitude, amplitude, (_TESTS, self._window)))

    def _samples(self, values: Floats) -> Floats:
        return np.rint(values) if self._integers else values

    def _rounding(self, matrix: Floats) -> Floats:
        return _rms(self._misses(matrix))

    def _misses(self, matrix: Floats) -> Floats:
        return np.asarray(self._answers - self._tests @ matrix.T)

    def _check_repeats(self) -> None:
        again = self._run(self._tests[15::-1])[::-1]
        # Threads may add in another order from one run to the next.
        if (differs := _rms(again - self._answers[:16]) > 1e-5 * self._size.max()).any():
            _refuse(
                f"output {differs.argmax()} differs when the same window is given again; make the "
                "box forget earlier windows, and give it the samples that it remembers in each"
            )

    def _check_midpoints(self) -> None:
        """A linear box takes the midpoint of two windows to the midpoint of their outputs.

        Rounding misses it by chance, and anew if the windows are nudged. A curve misses it alike.
        """
        ends = [self._random(0.93 * self._amplitude) for _ in range(2)]
        misses = []
        for _ in range(2):
            a, b = (end + self._random(0.07 * self._amplitude) for end in ends)
            if self._integers:
                a, b = (
                    2 * np.trunc(each.clip(-self._amplitude, self._amplitude) / 2)
                    for each in (a, b)
                )
            misses.append(self._run(a) + self._run(b) - 2 * self._run((a + b) / 2))
        size = _rms(np.concatenate(misses))
        alike = (misses[0] * misses[1]).mean(axis=0) > 0.6 * size**2
        curved = alike & (size > _EXACT * self._size.max()) & (size > self._whole)
        if curved.any():
            worst = int((size * curved).argmax())
            self._refuse_curve(worst, size[worst] / 2, "the midpoint of two windows")

    def _refined(self, matrix: Floats) -> Floats:
        """A box that rounds coarsely blurs its impulse response. Full windows average that out."""
        window, cosines = self._window, fft.dct(np.eye(self._window), norm="ortho", axis=0)
        cosines *= self._amplitude / abs(cosines).max()
        gram, moments = np.zeros((window, window)), np.zeros((window, len(matrix)))
        for _ in range(4):
            shape = (-(-_TESTS // window), 1, window)
            weights = self._generator.choice([-1, 1], shape) * self._generator.uniform(
                0.8, 1, shape
            )
            probes = self._samples(cosines * weights).reshape(-1, window)
            missed = (self._run(probes) - self._run(-probes)) / 2 - probes @ matrix.T
            gram += probes.T @ probes
            moments += probes.T @ missed
        better = matrix + np.linalg.solve(gram, moments).T
        after, before = (self._misses(each).std(axis=0) for each in (better, matrix))
        improves = after < 0.9 * before
        return np.where(improves[:, None], better, matrix)

    def _check_matrix(self, matrix: Floats, rounding: Floats) -> None:
        """Also on windows that fill one output, or none, as random ones do not."""
        amplitude, time = self._amplitude, np.arange(self._window)
        at_rest = self._run(np.zeros((1, self._window)))[0]
        misses = self._misses(matrix)
        scatter = misses.std(axis=0)
        if (offset := abs(at_rest) > 4 * scatter + self._whole + _EXACT * self._size.max()).any():
            output = int(offset.argmax())
            _refuse(
                f"a window of zeros gives {at_rest[output]:.6g} at output {output}; take that "
                "offset off in the box, or give it to the chain as [samples] offset"
            )
        if np.linalg.norm(rounding) > 0.1 * np.linalg.norm(self._size):
            self._refuse_curve(int(rounding.argmax()), rounding.max(), "random windows")
        cycles = np.concatenate([[0, 0.5], np.linspace(0, 0.5, 33)[1:-1] + 0.003])
        tones = self._samples(amplitude * np.cos(2 * np.pi * np.outer(cycles, time)))
        tones = np.concatenate([tones, -tones])
        usual = 10 * np.quantile(abs(misses), 0.9, axis=0) + 2 * self._whole
        for name, windows, answers in (
            ("a random window", self._tests, self._answers),
            ("a tone or a level of full amplitude", tones, self._run(tones)),
        ):
            wanted = windows @ matrix.T
            allowed = usual + 0.02 * np.maximum(abs(wanted), self._size.max() / 10)
            if (beyond := (missed := abs(answers - wanted)) - allowed).max() > 0:
                row, output = np.unravel_index(beyond.argmax(), beyond.shape)
                self._refuse_curve(int(output), float(missed[row, output]), name)
        quiet = self._random(max(amplitude / 30, 2 * self._integers))
        missed = _rms(self._run(quiet) - quiet @ matrix.T)
        if (worse := missed > 3 * rounding + self._whole + _EXACT * self._size.max()).any():
            self._refuse_curve(int(worse.argmax()), missed[worse.argmax()], "small samples")

    def _refuse_curve(self, output: int, miss: float, where: str) -> NoReturn:
        part = miss / (self._size[output] or math.inf)
        _refuse(
            f"for {where}, output {output} misses by {miss:.3g} ({100 * part:.2g} % of its usual "
            "size), which rounding does not explain; if it saturates or overflows, lower the "
            f"amplitude from {self._amplitude:g}"
        )


def _refuse(cause: str) -> NoReturn:
    raise GumstreamError(f"the box is not linear: {cause}")


def _rms(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=0)))
