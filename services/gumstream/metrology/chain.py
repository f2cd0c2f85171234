"""A measurement chain as its file declares it: stages in series, a converter, an algorithm."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from gumstream.metrology.algorithms.base import Algorithm
from gumstream.metrology.responses import Response
from gumstream.metrology.shapes import Shape

ABSOLUTE_ZERO = -273.15

SignalKind = Literal["dc", "sine", "periodic", "tones", "any"]


@dataclass(frozen=True)
class Distribution:
    """An error `mean + standard * X`, where X has the shape. The engine corrects for the mean."""

    shape: Shape
    standard: float
    mean: float = 0.0


@dataclass(frozen=True)
class Tone:
    """`amplitude * sin(2π * frequency * t + phase)`."""

    frequency: float
    amplitude: float
    phase: float = 0.0


@dataclass(frozen=True)
class StaticError:
    """Constant within a window, as an offset is."""

    name: str
    distribution: Distribution


@dataclass(frozen=True)
class TemperatureError:
    """A zero drift of `per_kelvin * (temperature - reference)`."""

    name: str
    per_kelvin: float
    per_kelvin_standard: float = 0.0


@dataclass(frozen=True)
class RandomError:
    """New at each sample. `spectrum` is (frequency, relative amplitude density); empty is white."""

    name: str
    distribution: Distribution
    spectrum: tuple[tuple[float, float], ...] = ()
    tracked: bool = True


@dataclass(frozen=True)
class DynamicError:
    """An interfering sinusoid, such as mains hum."""

    name: str
    tone: Tone


@dataclass(frozen=True)
class QuantisationError:
    """Rounding to the nearest multiple of `step`."""

    name: str
    step: float
    tracked: bool = True


@dataclass(frozen=True)
class GainError:
    """One draw `X` of the shape gives the error `X * (standard * reading + floor)`.

    A data sheet's limit holds for either sign of the reading, so budgets add the two magnitudes.
    """

    name: str
    distribution: Distribution
    floor: float = 0.0


@dataclass(frozen=True)
class JitterError:
    """The error of each sampling moment, in seconds."""

    name: str
    distribution: Distribution


@dataclass(frozen=True)
class ResponseError:
    """How well the stage's response is known: (frequency, u of relative gain, u of phase) rows."""

    name: str
    table: tuple[tuple[float, float, float], ...]


Error = (
    StaticError
    | TemperatureError
    | RandomError
    | DynamicError
    | QuantisationError
    | GainError
    | JitterError
    | ResponseError
)


@dataclass(frozen=True)
class Stage:
    """Passes `gain * response` where `gain * ideal` is wanted, then adds its errors in order."""

    name: str
    gain: float = 1.0
    response: Response = ()
    ideal: Response = ()
    errors: tuple[Error, ...] = ()


@dataclass(frozen=True)
class Correlation:
    """Static errors, or one stage's white random errors, joined by a Gaussian copula.

    `members` are (stage, error) names, and `coefficient` holds between every two of them.
    """

    name: str
    members: tuple[tuple[str, str], ...]
    coefficient: float


@dataclass(frozen=True)
class Samples:
    """The last stage's output: `value = (sample - offset) * scale`, in `unit`."""

    rate: float
    unit: str
    offset: float = 0.0
    scale: float = 1.0
    limits: tuple[float, float] | None = None

    @property
    def stale_after(self) -> float:
        """How many seconds a temperature reading holds, unless the chain says."""
        return max(10.0, 10 / self.rate)


@dataclass(frozen=True)
class Signal:
    """The nominal signal at the first stage's input. `rms` is a white, normal part of `any`."""

    kind: SignalKind = "any"
    level: float = 0.0
    tones: tuple[Tone, ...] = ()
    rms: float = 0.0


@dataclass(frozen=True)
class Temperature:
    """`ambient` lies about `reference`; a reading holds for `stale_after` seconds."""

    reference: float
    ambient: Distribution
    sensor: Distribution
    stale_after: float


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """A measurement chain, from `gumstream.load_chain`."""

    name: str
    confidence: float
    method: str
    samples: Samples
    signal: Signal
    temperature: Temperature | None
    stages: tuple[Stage, ...]
    correlations: tuple[Correlation, ...]
    algorithm: Algorithm
    span: int
    """How many of the latest samples the signal and the noise are measured on."""
    alerts: Mapping[str, Any]
    """The file's table as it stands: checked at load, and given meaning by `gumstream.alerts`."""
    version: str
    """Changes with anything that the file says, but not with its comments or layout."""
    fingerprint: int
    """32 bits, never zero, over what a device must agree on: rate, scaling and algorithm."""
    text: str
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    """The files that `text` names. The two together give the chain back."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "algorithm", self.algorithm.within(self))

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}, version {self.version}>"
