"""A chain's error model: conditions in, the budget of every output out."""

from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.budget import Budget, one_line_each
from gumstream.metrology.chain import Chain
from gumstream.metrology.combining import METHODS, Term, combine
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.grid import Grid
from gumstream.metrology.propagation import OutputErrors
from gumstream.metrology.rounding import Rounding
from gumstream.metrology.sample_errors import SampleErrorModel
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.sources import SampleErrors, Source

_ROUNDING = Source("rounding", "algorithm", "rounding")
_NOTHING = Source("nothing declared", "", "random")


@dataclass(frozen=True, eq=False)
class Assessment:
    """The errors under one set of conditions, in the samples and at the outputs."""

    samples: SampleErrors
    outputs: OutputErrors
    rounding: Floats | None
    """Each output's variance."""
    approximate: bool


class ErrorModel:
    """Prepares a chain once. It holds no device's state, so devices can share it."""

    def __init__(self, chain: Chain, method: str | None = None) -> None:
        self.chain, self.method = chain, method or chain.method
        if self.method not in METHODS:
            raise GumstreamError(f'unknown method "{method}"; {suggestion(self.method, METHODS)}')
        self.grid = Grid(chain.samples.rate, chain.span)
        self.samples = SampleErrorModel(chain, self.grid)
        self.propagation = chain.algorithm.propagation(self.grid)
        rounds = chain.algorithm.precision != "float64"
        self._rounding = Rounding(chain.algorithm, chain.samples.rate) if rounds else None

    def nominal(self) -> Conditions:
        """The chain file's signal and noise, with no temperature reading."""
        return self.samples.nominal()

    def budget(self, conditions: Conditions | None = None) -> Budget:
        """The budget at a random moment of the signal."""
        return self.combined(self.output_errors(self.assess(conditions or self.nominal())))

    def assess(self, conditions: Conditions) -> Assessment:
        samples = self.samples.errors(conditions)
        outputs = self.propagation.typical(samples)
        rounding, overflows = (
            self._rounding.variance(conditions) if self._rounding else (None, False)
        )
        return Assessment(samples, outputs, rounding, outputs.approximate or overflows)

    def output_errors(
        self, assessment: Assessment, window: tuple[Floats, Floats] | None = None
    ) -> OutputErrors:
        """Every error, rounding included: of a window's (samples, values), or else typical."""
        found = assessment.outputs
        if window is not None:
            found = self.propagation.in_window(assessment.samples, found, *window)
        whole = OutputErrors(found.group, [*found.sources], [*found.terms], found.locked)
        whole.approximate = found.approximate or assessment.approximate
        if self._rounding and assessment.rounding is not None:
            variance = np.bincount(found.group, assessment.rounding) / np.bincount(found.group)
            # Its own shape costs time, and tells only where it is a fair part of the sum.
            tells = not found.terms or (variance > 1e-3 * found.variance).any()
            shape = self._rounding.shape if tells else NORMAL
            whole.add(_ROUNDING, Term(shape, np.sqrt(variance), pooled=True))
        if not whole.terms:
            whole.add(_NOTHING, Term(NORMAL, np.zeros(found.group.max() + 1)))
        return whole

    def combined(self, errors: OutputErrors) -> Budget:
        chain = self.chain
        combination = combine(errors.terms, self.method, chain.confidence, errors.locked)
        sources, combination = one_line_each(errors.sources, combination)
        return Budget(
            chain.algorithm.outputs,
            chain.samples.unit,
            self.method,
            chain.confidence,
            sources,
            errors.group,
            combination,
        )

    def correction(self, temperature: float | None) -> float:
        """The known error of every sample, which is taken off before the algorithm."""
        declared, room = self.samples.declared, self.chain.temperature
        if room is None:
            return declared.bias
        if temperature is None:
            return declared.bias + declared.per_kelvin * room.ambient.mean
        return declared.bias + declared.per_kelvin * (
            temperature - room.sensor.mean - room.reference
        )
