"""A device's current budget, computed anew whenever anything that it rests on changes."""

from dataclasses import replace
from weakref import WeakValueDictionary

from gumstream.arrays import Floats
from gumstream.metrology.budget import Budget
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.propagation import OutputErrors

_models: WeakValueDictionary[tuple[int, str], ErrorModel] = WeakValueDictionary()


def shared_model(chain: Chain, method: str | None) -> ErrorModel:
    """One for all devices with this chain, for as long as any is left."""
    key = (id(chain), method or chain.method)  # the model holds the chain, so the id stays its own
    model = _models.get(key)
    if model is None:
        model = _models[key] = ErrorModel(chain, method)
    return model


class CurrentBudget:
    def __init__(self, model: ErrorModel) -> None:
        self._model = model
        declared = model.samples.declared
        self._drifts, self._doubtful = bool(declared.drifting), bool(declared.per_kelvin_variance)
        self._inputs: tuple[object, ...] = ()
        self._reading: tuple[object, ...] = ()
        self._last: tuple[OutputErrors, Budget, bool] | None = None

    def update(self, tracked: Conditions, temperature: float | None, step: float) -> None:
        if (reading := (tracked, temperature, step)) == self._reading:
            return
        self._reading = reading
        self.correction = self._model.correction(temperature)
        self.conditions = replace(tracked, temperature=temperature, temperature_step=step)
        # Unless a coefficient is in doubt, one fresh reading leaves the same errors as another.
        matters = (temperature if self._doubtful else temperature is None, step)
        if (inputs := (tracked, matters if self._drifts else None)) != self._inputs:
            self._inputs = inputs
            self._assessment = self._model.assess(self.conditions)
            self.follows_window = self._assessment.follows_window
            self._typical: Budget | None = None

    def typical(self) -> tuple[Budget, bool]:
        """The budget of any window, and whether it is only approximate."""
        if self._typical is None:
            self._typical = self._model.combined(self._model.output_errors(self._assessment))
        return self._typical, self._assessment.approximate

    def of_window(self, samples: Floats, values: Floats) -> tuple[Budget, bool]:
        found = self._assessment.of_window(samples, values)
        if self._last is None or self._last[0] is not found:
            errors = self._model.completed(self._assessment, found)
            self._last = found, self._model.combined(errors), errors.approximate
        return self._last[1:]
