"""A chain file's `alerts` table."""

import math
from dataclasses import dataclass

import numpy as np

from gumstream.alerts import ENGINE_RULES
from gumstream.arrays import Floats
from gumstream.errors import suggestion
from gumstream.metrology.chain import ABSOLUTE_ZERO, Chain
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.table import Table
from gumstream.metrology.transfer import as_phasors, real_transfer

MOST_ENTRIES = 4096
_YEAR = 365.25 * 86400
_LASTING = 0.6
_INDUSTRIAL_RANGE = (-40.0, 85.0)


@dataclass(frozen=True)
class NoiseSettings:
    declared: bool
    rise: float
    fall: float
    """Both are factors on the noise's deviation, above 1."""
    lasting: float
    learn: float


@dataclass(frozen=True)
class TemperatureSettings:
    lower: float
    upper: float
    change: float
    within: float


@dataclass(frozen=True)
class Reference:
    value: float
    tolerance: float
    frequency: float | None = None


@dataclass(frozen=True, eq=False)
class Settings:
    """Times are in seconds."""

    rules: frozenset[str]
    hold: float
    between_false_alarms: float
    noise: NoiseSettings
    temperature: TemperatureSettings
    limit: Floats
    """The most U of each output. It is infinite where none is set, as `lower` and `upper` are."""
    lower: Floats
    upper: Floats
    level: Reference | None
    amplitude: Reference | None


def read_settings(table: Table, chain: Chain) -> Settings:
    table.expect(
        *("off", "hold", "false_alarms_per_year"),
        *("noise", "temperature", "limit", "tolerance", "level", "amplitude"),
    )
    off = table.texts("off") if "off" in table else []
    for rule in off:
        if rule not in ENGINE_RULES:
            table.fail(f'"off": unknown rule "{rule}"; {suggestion(rule, ENGINE_RULES)}')
    outputs = chain.algorithm.outputs
    limit = _limits(table, outputs)
    lower, upper = _tolerances(table, outputs)
    level = _level(table.table("level"), chain) if "level" in table else None
    amplitude = _amplitude(table.table("amplitude"), chain) if "amplitude" in table else None
    applies = {
        # Such a signal cannot be told from its noise, so only its user knows if it is steady.
        "noise_drift": chain.signal.kind != "any" or "noise" in table,
        "temperature_stale": chain.temperature is not None or "temperature" in table,
        "uncertainty_limit": np.isfinite(limit).any(),
        "tolerance": np.isfinite([lower, upper]).any(),
        "level_drift": level,
        "amplitude_drift": amplitude,
    }
    return Settings(
        frozenset(rule for rule in ENGINE_RULES if applies.get(rule, True) and rule not in off),
        table.number("hold", max(2.0, chain.span / chain.samples.rate), above=0),
        _YEAR / table.number("false_alarms_per_year", 1.0, least=1e-9, most=1e5),
        _noise(table.table("noise"), chain),
        _temperature(table.table("temperature"), chain),
        limit,
        lower,
        upper,
        level,
        amplitude,
    )


def _noise(table: Table, chain: Chain) -> NoiseSettings:
    table.expect("baseline", "rise", "fall", "lasting", "learn")
    declared = table.text("baseline", "learnt", ("learnt", "declared")) == "declared"
    if declared and chain.signal.kind == "any":
        table.fail('a signal of kind "any" hides its noise, so "baseline" must be "learnt"')
    # A declared figure is often an upper limit, which real noise is well below.
    fall = math.inf if declared and "fall" not in table else _factor(table, "fall", 1.5)
    span = chain.span / chain.samples.rate
    learn = table.number("learn", max(4.0, 20 * span), least=0)
    # One disturbance is seen for a span and a half, so a slow chain waits for twice that.
    lasting = table.number("lasting", _LASTING if span <= _LASTING else 3 * span, least=0, most=1e9)
    return NoiseSettings(declared, _factor(table, "rise", 1.15), fall, lasting, learn)


def _factor(table: Table, key: str, default: float) -> float:
    return table.number(key, default, least=1.01, most=10)


def _temperature(table: Table, chain: Chain) -> TemperatureSettings:
    table.expect("lower", "upper", "change", "within")
    lower, upper = _INDUSTRIAL_RANGE
    if room := chain.temperature:
        reach = max(20.0, abs(room.ambient.mean) + 4 * room.ambient.standard)
        lower, upper = max(room.reference - reach, ABSOLUTE_ZERO), room.reference + reach
    lower, upper = table.number("lower", lower, least=ABSOLUTE_ZERO), table.number("upper", upper)
    if lower >= upper:
        table.fail(f'"lower" ({lower:g} °C) must be below "upper" ({upper:g} °C); give both')
    change, within = table.number("change", 10.0, above=0), table.number("within", 60.0, least=1e-3)
    return TemperatureSettings(lower, upper, change, within)


def _limits(table: Table, outputs: Outputs) -> Floats:
    limit = np.full(len(outputs), np.inf)
    for entry in table.tables("limit", "limit", most=MOST_ENTRIES):
        entry.expect("outputs", "expanded")
        limit[_chosen(entry, outputs)] = entry.number("expanded", above=0)
    return limit


def _tolerances(table: Table, outputs: Outputs) -> tuple[Floats, Floats]:
    lowers, uppers = np.full(len(outputs), -np.inf), np.full(len(outputs), np.inf)
    for entry in table.tables("tolerance", "tolerance", most=MOST_ENTRIES):
        entry.expect("outputs", "lower", "upper")
        if "lower" not in entry and "upper" not in entry:
            entry.fail('give "lower", "upper" or both')
        lower = entry.number("lower") if "lower" in entry else -math.inf
        upper = entry.number("upper") if "upper" in entry else math.inf
        if lower >= upper:
            entry.fail(f'"lower" ({lower:g}) must be below "upper" ({upper:g})')
        chosen = _chosen(entry, outputs)
        lowers[chosen], uppers[chosen] = lower, upper
    return lowers, uppers


def _chosen(entry: Table, outputs: Outputs) -> list[int]:
    if "outputs" not in entry:
        return list(range(len(outputs)))
    one = isinstance(entry.entries["outputs"], str)
    if not (names := [entry.text("outputs")] if one else entry.texts("outputs")):
        entry.fail('"outputs" is empty; leave it out to mean all outputs')
    chosen: list[int] = []
    for name in names:
        if name in outputs.slices:
            chosen += range(len(outputs))[outputs.slices[name]]
        elif name in outputs.names:
            chosen.append(outputs.position(name))
        else:
            mend = suggestion(name, [*outputs.slices, *outputs.names])
            entry.fail(f'"outputs": no band or output "{name}"; {mend}')
    return chosen


def _level(table: Table, chain: Chain) -> Reference:
    table.expect("reference", "tolerance")
    nominal = chain.signal.level * float(real_transfer(chain.stages, np.zeros(1))[0].real)
    return Reference(table.number("reference", nominal), table.number("tolerance", 0.0, least=0))


def _amplitude(table: Table, chain: Chain) -> Reference:
    table.expect("reference", "tolerance", "frequency")
    if chain.signal.kind == "dc":
        table.fail('a signal of kind "dc" has no amplitude; use [alerts.level]')
    tones = as_phasors(chain.signal.tones, chain.stages)
    frequency = table.number("frequency", above=0) if "frequency" in table else None
    nominal = tone_amplitude(tones.frequency, tones.amplitude, frequency)
    reference = table.number("reference", nominal or None, above=0)
    return Reference(reference, table.number("tolerance", 0.0, least=0), frequency)


def tone_amplitude(frequencies: Floats, amplitudes: Floats, frequency: float | None) -> float:
    """Of the strongest tone, or of the nearest within 5 % of `frequency`. 0 if there is none."""
    if frequency is None or not len(amplitudes):
        return float(amplitudes.max(initial=0.0))
    apart = abs(frequencies - frequency)
    return float(amplitudes[apart.argmin()]) if apart.min() <= 0.05 * frequency else 0.0
