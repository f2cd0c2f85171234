"""A chain's budget at its nominal signal, for its outputs or for a stage on the way."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.algorithms.base import LinearAlgorithm, Windowing
from gumstream.metrology.chain import ABSOLUTE_ZERO, Chain
from gumstream.metrology.combining import combine, density
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.sources import Source


@dataclass(frozen=True)
class Reduction:
    """Halving these sources takes `saving`, a part of U, off an output."""

    sources: tuple[Source, ...]
    saving: float


class Study:
    """`temperature` is a fresh reading. With `stage`, the one output is that stage's."""

    def __init__(
        self,
        chain: Chain,
        method: str | None = None,
        stage: str | None = None,
        temperature: float | None = None,
    ) -> None:
        if temperature is not None and not ABSOLUTE_ZERO < temperature < math.inf:
            raise GumstreamError(f"the temperature is {temperature:g}; give it in °C")
        self.stage, self.chain = stage, chain if stage is None else _up_to(chain, stage)
        self.model = ErrorModel(self.chain, method)
        self.conditions = replace(self.model.nominal(), temperature=temperature)
        self._errors = self.model.output_errors(self.model.assess(self.conditions))
        clips = stage is None and self._clips()
        self.flags = ("clipped",) * clips + ("approximate",) * self._errors.approximate
        self.budget = self.model.combined(self._errors)

    def density(self, position: int) -> tuple[Floats, Floats]:
        """Errors of one output, and their probability density."""
        errors, row = self._errors, int(self._errors.group[position])
        joint = errors.joint and errors.joint.density(row)
        return joint or density(errors.terms, row, errors.locked)

    def reduction(self, position: int) -> Reduction | None:
        """The source most worth reducing. Shapes count, so it need not have the largest share."""
        causes, savings = self._savings
        column = savings[:, self._errors.group[position]]
        best = int(column.argmax())
        return Reduction(causes[best], float(column[best])) if column[best] > 0 else None

    def _clips(self) -> bool:
        samples, conditions = self.chain.samples, self.conditions
        if samples.limits is None:
            return False
        # The tones' true peak, since harmonics need not crest together.
        tones, moments = conditions.tones, np.arange(4096) ** 1.5 / samples.rate
        wave = (np.exp(2j * np.pi * np.outer(moments, tones.frequency)) @ tones.phasor).real
        spread = 3 * math.sqrt(conditions.broadband.variance) if conditions.broadband else 0.0
        ends = conditions.level + np.array([wave.min() - spread, wave.max() + spread])
        raw = ends / samples.scale + samples.offset
        declared = bool(conditions.level or len(tones) or spread)
        return declared and bool(raw.min() <= samples.limits[0] or raw.max() >= samples.limits[1])

    @cached_property
    def _savings(self) -> tuple[list[tuple[Source, ...]], Floats]:
        errors = self._errors
        # The harmonics of one waveform can only be reduced together.
        causes = [tuple(errors.sources[term] for term in each.terms) for each in errors.locked]
        taken = {source for cause in causes for source in cause}
        causes += [(source,) for source in dict.fromkeys(errors.sources) if source not in taken]
        whole = self._halving(())
        left = np.array([self._halving(cause) for cause in causes])
        return causes, (whole - left) / np.where(whole > 0, whole, 1)

    def _halving(self, cause: tuple[Source, ...]) -> Floats:
        errors = self._errors
        terms = [
            replace(term, standard=term.standard / 2) if source in cause else term
            for source, term in zip(errors.sources, errors.terms, strict=True)
        ]
        locked = [
            replace(each, phasors=each.phasors / 2)
            if errors.sources[each.terms[0]] in cause
            else each
            for each in errors.locked
        ]
        return combine(terms, self.model.method, self.chain.confidence, locked).expanded


class _Probe(LinearAlgorithm):
    """One sample, as it is."""

    def __init__(self, name: str) -> None:
        super().__init__(Windowing(1, 1, "float64"), Outputs((Band(name, 1),)))

    def apply(self, windows: Floats) -> Floats:
        return windows

    def rows(self, positions: Integers) -> Floats:
        return np.ones((len(positions), 1))


def _up_to(chain: Chain, last: str) -> Chain:
    names = [stage.name for stage in chain.stages]
    if last not in names:
        mend = suggestion(last, names) if names else "the chain has none"
        raise GumstreamError(f'no stage "{last}"; {mend}')
    kept = names[: names.index(last) + 1]
    correlations = (
        replace(each, members=tuple(member for member in each.members if member[0] in kept))
        for each in chain.correlations
    )
    return replace(
        chain,
        stages=chain.stages[: len(kept)],
        correlations=tuple(each for each in correlations if len(each.members) > 1),
        algorithm=_Probe(last),
    )
