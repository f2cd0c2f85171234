"""A chain's declared budget, for programs."""

from collections.abc import Iterable

from gumstream.arrays import Floats
from gumstream.metrology.budget import OutputBudget
from gumstream.metrology.chain import Chain
from gumstream.metrology.covariance import covariance
from gumstream.metrology.study import Study


class Budget:
    """Every output's budget at the chain's nominal signal. `budget["D3[7]"]` gives one whole.

    `temperature` is a fresh reading in °C; without one the ambient distribution stands. With
    `stage`, the only output is one sample at that stage's output.

    >>> import gumstream
    >>> budget = gumstream.Budget(gumstream.load_chain("examples/rig-sine.toml"))
    >>> round(budget["D3[7]"].expanded, 5)
    0.05203
    """

    def __init__(
        self,
        chain: Chain,
        *,
        method: str | None = None,
        stage: str | None = None,
        temperature: float | None = None,
    ) -> None:
        self._study = Study(chain, method, stage, temperature)

    @property
    def names(self) -> tuple[str, ...]:
        return self._study.budget.outputs.names

    @property
    def standard(self) -> Floats:
        return self._study.budget.standard

    @property
    def expanded(self) -> Floats:
        return self._study.budget.expanded

    @property
    def flags(self) -> tuple[str, ...]:
        return self._study.flags

    def __getitem__(self, output: str | int) -> OutputBudget:
        return self._study.budget[output]

    def __len__(self) -> int:
        return len(self._study.budget)

    def covariance(self, outputs: Iterable[str] | None = None) -> Floats:
        """Between the errors of all outputs, or of the outputs and bands that are named."""
        study = self._study
        return covariance(study.model, study.conditions, study.budget, outputs)
