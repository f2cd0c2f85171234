"""The tables `stage` and `correlation`."""

import numpy as np

from gumstream.chainfile.distributions import KEYS, SIZES, read_distribution
from gumstream.chainfile.responses import read_by_frequency, read_response
from gumstream.chainfile.sections import read_tone
from gumstream.errors import suggestion
from gumstream.metrology.chain import (
    Correlation,
    Distribution,
    DynamicError,
    Error,
    GainError,
    JitterError,
    QuantisationError,
    RandomError,
    ResponseError,
    Samples,
    Stage,
    StaticError,
    TemperatureError,
)
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.table import LARGEST, Table
from gumstream.metrology.transfer import ideal_transfer, real_transfer

MOST_STAGES = 32
MOST_ERRORS = 64
_KEYS_BY_KIND = {
    "static": KEYS,
    "temperature": ("per_kelvin", "per_kelvin_std"),
    "random": (*KEYS, "spectrum", "tracked"),
    "dynamic": ("frequency", "amplitude", "phase"),
    "quantisation": ("step", "bits", "enob", "range", "tracked"),
    "gain": (*KEYS, "floor"),
    "jitter": KEYS,
    "response": ("table",),
}


def read_stages(top: Table, samples: Samples, confidence: float) -> tuple[Stage, ...]:
    stages: list[Stage] = []
    for number, table in enumerate(top.tables("stage", "stage", most=MOST_STAGES), 1):
        table.expect("name", "gain", "response", "ideal", "errors")
        name = table.text("name", f"stage {number}")
        if any(stage.name == name for stage in stages):
            table.fail('an earlier stage has the same "name"')
        if not (gain := table.number("gain", 1.0)):
            table.fail('"gain" must not be 0')
        ideal = read_response(table.table("ideal"))
        response = read_response(table.table("response")) if "response" in table else ideal
        errors: list[Error] = []
        for entry in table.tables("errors", "error", most=MOST_ERRORS):
            error = _read_error(entry, samples, confidence)
            if any(other.name == error.name for other in errors):
                entry.fail('an earlier error of this stage has the same "name"')
            errors.append(error)
        stages.append(Stage(name, gain, response, ideal, tuple(errors)))
        frequency = np.linspace(0, samples.rate / 2, 65)
        with np.errstate(all="ignore"):
            passed = [real_transfer(stages, frequency), ideal_transfer(stages, frequency)]
        if not (np.abs(passed) < LARGEST).all():
            table.fail('"gain", "response" and "ideal" make a gain too large to compute with')
    if (count := sum(len(stage.errors) for stage in stages)) > MOST_ERRORS:
        top.fail(f"the stages have {count} errors; the limit is {MOST_ERRORS}")
    return tuple(stages)


def _read_error(table: Table, samples: Samples, confidence: float) -> Error:
    kind = table.text("kind", choices=_KEYS_BY_KIND)
    table.expect("name", *_KEYS_BY_KIND[kind])
    name = table.text("name", kind)
    match kind:
        case "static":
            return StaticError(name, read_distribution(table, confidence))
        case "temperature":
            doubt = table.number("per_kelvin_std", 0.0, least=0)
            return TemperatureError(name, table.number("per_kelvin"), doubt)
        case "random":
            return _read_random(table, name, samples, confidence)
        case "dynamic":
            return DynamicError(name, read_tone(table))
        case "quantisation":
            return QuantisationError(name, _read_step(table), table.flag("tracked", True))
        case "gain":
            size = _read_centred(table, confidence)
            floor = table.number("floor", 0.0, least=0)
            # The floor is stated in the same measure as the relative part.
            stated = next((table.number(key) for key in SIZES if key in table), size.standard)
            if floor and not stated:
                table.fail('a "floor" with no relative part is an error of kind "static"')
            return GainError(name, size, floor and floor * size.standard / stated)
        case "jitter":
            return JitterError(name, _read_centred(table, confidence))
        case _:
            rows = read_by_frequency(table, "table", "u of gain", "u of phase")
            if (rows < 0).any():
                table.fail('the uncertainties in "table" cannot be negative')
            return ResponseError(name, tuple((f, gain, phase) for f, gain, phase in rows.tolist()))


def _read_centred(table: Table, confidence: float) -> Distribution:
    size = read_distribution(table, confidence)
    if abs(size.mean) > 0.1 * size.standard:
        table.fail(f'"samples" have a mean of {size.mean:g}; move it into the gain or the delay')
    return Distribution(size.shape, size.standard)


def _read_random(table: Table, name: str, samples: Samples, confidence: float) -> RandomError:
    tracked = table.flag("tracked", True)
    if "spectrum" not in table:
        return RandomError(name, read_distribution(table, confidence), (), tracked)
    rows = read_by_frequency(table, "spectrum", "density")
    nyquist = samples.rate / 2
    knots = np.unique(np.clip([0, *rows[:, 0], nyquist], 0, nyquist))
    density = np.interp(knots, rows[:, 0], rows[:, 1])
    low, high = density[:-1], density[1:]
    variance = float(np.diff(knots) @ (low**2 + low * high + high**2)) / 3
    if (rows < 0).any() or not variance:
        table.fail('the densities in "spectrum" must be positive below half the sample rate')
    if any(key in table for key in (*SIZES, "samples")):
        size = read_distribution(table, confidence)
    else:
        table.text("shape", "normal", ("normal",))
        size = Distribution(NORMAL, variance**0.5)
    return RandomError(name, size, tuple((f, level) for f, level in rows.tolist()), tracked)


def _read_step(table: Table) -> float:
    given = [key for key in ("step", "bits", "enob") if key in table]
    if len(given) != 1:
        table.fail('give one of "step", "bits" and "enob"')
    if given == ["step"]:
        if "range" in table:
            table.fail('"range" goes with "bits" or "enob", not with "step"')
        return table.number("step", above=0)
    if isinstance(table.entries.get("range"), list):
        ends = table.numbers("range")
        if len(ends) != 2 or ends[0] >= ends[1]:
            table.fail('"range" must be a width or [lowest, highest]')
        width = float(ends[1] - ends[0])
    else:
        width = table.number("range", above=0)
    if given == ["bits"]:
        return width / 2.0 ** table.integer("bits", least=1, most=64)
    return float(width / 2 ** table.number("enob", above=0, most=64))


def read_correlations(top: Table, stages: tuple[Stage, ...]) -> tuple[Correlation, ...]:
    known = {f"{stage.name}/{e.name}": (stage.name, e) for stage in stages for e in stage.errors}
    correlations: list[Correlation] = []
    taken: set[str] = set()
    for table in top.tables("correlation", "correlation", most=MOST_ERRORS):
        table.expect("name", "errors", "coefficient")
        names = table.texts("errors")
        for name in names:
            if name not in known:
                table.fail(f'no error "{name}" (write "stage/error"); {suggestion(name, known)}')
            if name in taken:
                table.fail(f'"{name}" is in a correlation already')
            taken.add(name)
        members = [known[name] for name in names]
        sorts = {_correlation_sort(stage, error) for stage, error in members}
        if len(names) < 2 or len(sorts) > 1 or None in sorts:
            table.fail(
                '"errors" must be two or more static errors, or white random errors of one stage'
            )
        # Below this bound no set of errors can have the same coefficient between every two.
        coefficient = table.number("coefficient", least=-1 / (len(names) - 1), most=1)
        pairs = tuple((stage, error.name) for stage, error in members)
        correlations.append(Correlation(table.text("name", " + ".join(names)), pairs, coefficient))
    return tuple(correlations)


def _correlation_sort(stage: str, error: Error) -> object:
    if isinstance(error, RandomError) and not error.spectrum:
        return stage, error.tracked
    return "static" if isinstance(error, StaticError) else None
