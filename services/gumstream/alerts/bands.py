"""The bands in which noise is watched, and a measured spectrum's variance in each."""

from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Complexes, Floats, compiled
from gumstream.metrology.conditions import Spectrum
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.propagation import LinearPropagation
from gumstream.notation import si

_OCTAVES = 5
_MOST_BANDS = 64


@dataclass(frozen=True, eq=False)
class NoiseBands:
    """The algorithm's own bands if they divide the spectrum between them, or else octaves."""

    names: tuple[str, ...]
    weights: Floats
    """What each band passes of the variance in each cell of the grid."""
    tops: Floats
    """The frequency at which each cell ends."""
    white: Floats
    declared: Floats
    least: Floats
    """A variance below which a change means nothing."""

    @classmethod
    def of(cls, model: ErrorModel) -> "NoiseBands":
        grid, samples = model.grid, model.samples
        names, weights = _own_bands(model) or _octaves(model)
        tops = (grid.edges[1:] - 0.5) * (grid.rate / grid.span)
        nominal = model.nominal()
        jitter = [e.power for e in samples.errors(nominal).random if e.source.kind == "jitter"]
        power = samples.declared_power + sum(jitter)
        for _, hum in samples.declared.interference:
            folded = abs((hum.frequency[0] + grid.rate / 2) % grid.rate - grid.rate / 2)
            power[tops.searchsorted(folded)] += hum.power
        least = (
            1e-4 * power + (1e-14 * (nominal.level**2 + nominal.tones.power) + 1e-40) * grid.white
        )
        if model.chain.signal.kind == "dc":
            # Undithered, a level shows from 0 to 3 times q²/12, by where it lies between two codes.
            least = least + 3 * sum(noise.power for noise, _ in samples.declared.quantisers)
        least = weights @ least + 1e-60
        return cls(names, weights, tops, grid.white, np.maximum(weights @ power, least), least)

    def measure(self, noise: Spectrum) -> Floats:
        """Rows: the variance, the part of it in lines, and the degrees of freedom a sample adds."""
        lines = noise.lines
        return _measure(
            self.weights,
            self.white,
            self.tops,
            self.least,
            noise.power,
            lines.frequency,
            lines.phasor,
        )

    def strongest_line(self, noise: Spectrum, band: int) -> float:
        """The frequency of the line that the band passes most of."""
        cells = self.tops.searchsorted(noise.lines.frequency).clip(max=len(self.tops) - 1)
        passed = self.weights[band, cells] * noise.lines.amplitude**2
        return float(noise.lines.frequency[passed.argmax()])


def _own_bands(model: ErrorModel) -> tuple[tuple[str, ...], Floats] | None:
    propagation, slices = model.propagation, model.chain.algorithm.outputs.slices
    if not isinstance(propagation, LinearPropagation) or len(slices) > _MOST_BANDS:
        return None
    spectral = propagation.sensitivity.spectral
    members = [np.bincount(propagation.group[s], minlength=len(spectral)) for s in slices.values()]
    weights = np.array([count @ spectral / count.sum() for count in members])
    shares = weights * model.grid.white
    shares /= shares.sum(axis=1, keepdims=True) + 1e-300
    return (tuple(slices), weights) if abs(shares[0] - shares[-1]).sum() > 1 else None


def _octaves(model: ErrorModel) -> tuple[tuple[str, ...], Floats]:
    grid = model.grid
    tops = grid.rate / 2 / 2.0 ** np.arange(_OCTAVES, -1, -1)
    bottoms = [0.0, *tops[:-1]]
    names = tuple(f"{si(a, 'Hz')} to {si(b, 'Hz')}" for a, b in zip(bottoms, tops, strict=True))
    band = tops[:-1].searchsorted(grid.frequency)
    return names, (band == np.arange(len(tops))[:, None]).astype(np.float64)


@compiled
def _measure(
    weights: Floats,
    white: Floats,
    tops: Floats,
    least: Floats,
    power: Floats,
    frequency: Floats,
    phasor: Complexes,
) -> Floats:
    found = np.empty((3, len(weights)))
    density = power / white
    for band in range(len(weights)):
        floor = lined = scatter = 0.0
        for cell in range(len(power)):
            part = weights[band, cell] * power[cell]
            floor += part
            scatter += part * weights[band, cell] * density[cell]
        for line in range(len(frequency)):
            cell = min(np.searchsorted(tops, frequency[line]), len(tops) - 1)
            part = weights[band, cell] * (phasor[line].real ** 2 + phasor[line].imag ** 2) / 2
            lined += part
            # A steady line scatters only by beating with the noise beneath it.
            scatter += 2 * part * weights[band, cell] * density[cell]
        variance = max(floor + lined, least[band])
        found[0, band], found[1, band] = variance, lined
        found[2, band] = variance**2 / max(scatter, variance**2)
    return found
