"""A chain's error model: conditions in, the budget of every output out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.algorithms.nonlinear import WindowErrors, WindowPropagation
from gumstream.metrology.budget import Budget, one_line_each
from gumstream.metrology.chain import Chain
from gumstream.metrology.combining import METHODS, Term, combine
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.grid import Grid
from gumstream.metrology.propagation import OutputErrors, Propagation
from gumstream.metrology.rounding import ROUNDING, Rounding
from gumstream.metrology.sample_errors import SampleErrorModel
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.sources import SampleErrors, Source

_NOTHING = Source("nothing declared", "", "random")


@dataclass(frozen=True, eq=False)
class Assessment:
    """The errors under one set of conditions, in the samples and at the outputs."""

    samples: SampleErrors
    propagation: Propagation
    rounding: Floats | None
    """Each output's variance."""
    overflows: bool

    @cached_property
    def outputs(self) -> OutputErrors:
        """At a random moment of the signal, without rounding."""
        return self.propagation.typical(self.samples)

    @property
    def approximate(self) -> bool:
        return self.outputs.approximate or self.overflows

    @property
    def follows_window(self) -> bool:
        return self._by_window is not None or self.outputs.follows_window

    def of_window(self, samples: Floats, values: Floats) -> OutputErrors:
        if self._by_window is not None:
            return self._by_window.of_window(samples, values)
        return self.propagation.in_window(self.samples, self.outputs, samples, values)

    @cached_property
    def _by_window(self) -> WindowErrors | None:
        if isinstance(self.propagation, WindowPropagation):
            return self.propagation.under(self.samples)
        return None


class ErrorModel:
    """Prepares a chain once. It holds no device's state, so devices can share it."""

    def __init__(self, chain: Chain, method: str | None = None) -> None:
        self.chain, self.method = chain, method or chain.method
        if self.method not in METHODS:
            raise GumstreamError(f'unknown method "{method}"; {suggestion(self.method, METHODS)}')
        self.grid = Grid(chain.samples.rate, chain.span)
        self.samples = SampleErrorModel(chain, self.grid)
        self.propagation = chain.algorithm.propagation(self.grid)
        rounds = chain.algorithm.rounds
        self._rounding = Rounding(chain.algorithm, chain.samples.rate) if rounds else None

    def nominal(self) -> Conditions:
        """The chain file's signal and noise, with no temperature reading."""
        return self.samples.nominal()

    def budget(self, conditions: Conditions | None = None) -> Budget:
        """The budget at a random moment of the signal."""
        return self.combined(self.output_errors(self.assess(conditions or self.nominal())))

    def assess(self, conditions: Conditions) -> Assessment:
        rounding, overflows = (
            self._rounding.variance(conditions) if self._rounding else (None, False)
        )
        return Assessment(self.samples.errors(conditions), self.propagation, rounding, overflows)

    def output_errors(self, assessment: Assessment) -> OutputErrors:
        """Every error at a random moment of the signal, rounding included."""
        return self.completed(assessment, assessment.outputs)

    def completed(self, assessment: Assessment, found: OutputErrors) -> OutputErrors:
        """With the rounding."""
        whole = OutputErrors(found.group, [*found.sources], [*found.terms], found.locked)
        whole.approximate, whole.joint = found.approximate or assessment.overflows, found.joint
        if self._rounding and assessment.rounding is not None:
            variance = np.bincount(found.group, assessment.rounding) / np.bincount(found.group)
            # Its own shape costs time, and tells only where it is a fair part of the sum.
            tells = not found.terms or (variance > 1e-3 * found.variance).any()
            shape = self._rounding.shape if tells else NORMAL
            whole.add(ROUNDING, Term(shape, np.sqrt(variance), pooled=True))
            conditions = assessment.samples.conditions
            if tells and conditions.broadband is None and conditions.measured_on is None:
                # With nothing to stir them, the roundings of a tone or a level are not random.
                whole.approximate |= bool((variance > 0.75 * whole.variance).any())
            if (joint := found.joint) is not None:
                whole.joint = joint.widened(variance, self.chain.confidence)
                whole.approximate |= bool((variance[joint.rows] > 0.2 * joint.standard**2).any())
        if not whole.terms:
            whole.add(_NOTHING, Term(NORMAL, np.zeros(found.group.max() + 1)))
        return whole

    def combined(self, errors: OutputErrors, method: str | None = None) -> Budget:
        """The errors are the same by every method, so any may combine them."""
        chain, method = self.chain, method or self.method
        combination = combine(errors.terms, method, chain.confidence, errors.locked)
        if errors.joint is not None:
            combination = errors.joint.imposed(combination, method)
        sources, combination = one_line_each(errors.sources, combination)
        return Budget(
            chain.algorithm.outputs,
            chain.samples.unit,
            method,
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
