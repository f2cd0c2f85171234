"""The tables `samples`, `signal`, `temperature` and `tracking`."""

from typing import cast, get_args

from gumstream.chainfile import distributions
from gumstream.metrology.chain import (
    ABSOLUTE_ZERO,
    Distribution,
    Samples,
    Signal,
    SignalKind,
    Stage,
    Temperature,
    TemperatureError,
    Tone,
)
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.table import Table

MOST_TONES = 256


def read_samples(table: Table) -> Samples:
    table.expect("rate", "unit", "offset", "scale", "limits")
    limits = None
    if "limits" in table:
        ends = table.numbers("limits").tolist()
        if len(ends) != 2 or ends[0] >= ends[1]:
            table.fail('"limits" must be [lowest, highest]')
        limits = (ends[0], ends[1])
    if not (scale := table.number("scale", 1.0)):
        table.fail('"scale" must not be 0')
    rate = table.number("rate", least=1e-9)
    return Samples(rate, table.text("unit", ""), table.number("offset", 0.0), scale, limits)


def read_signal(table: Table) -> Signal:
    table.expect("kind", "level", "tones", "rms")
    entries = table.tables("tones", "tone", most=MOST_TONES)
    for entry in entries:
        entry.expect("frequency", "amplitude", "phase")
    tones = tuple(map(read_tone, entries))
    kind = table.text("kind", "any", get_args(SignalKind))
    if len(tones) > {"dc": 0, "sine": 1}.get(kind, MOST_TONES):
        table.fail(
            f'kind "{kind}" cannot have {len(tones)} "tones"; use kind "tones" or "periodic"'
        )
    if len({tone.frequency for tone in tones}) < len(tones):
        table.fail('two "tones" have the same frequency; give their sum as one')
    if "rms" in table and kind != "any":
        table.fail(f'"rms" is the broadband part of a signal of kind "any", not "{kind}"')
    level, rms = table.number("level", 0.0), table.number("rms", 0.0, least=0)
    return Signal(cast(SignalKind, kind), level, tones, rms)


def read_tone(table: Table) -> Tone:
    frequency, amplitude = (
        table.number("frequency", least=1e-12),
        table.number("amplitude", least=0),
    )
    return Tone(frequency, amplitude, table.number("phase", 0.0))


def read_temperature(
    top: Table, stages: tuple[Stage, ...], samples: Samples, confidence: float
) -> Temperature | None:
    drifts = any(isinstance(error, TemperatureError) for stage in stages for error in stage.errors)
    if "temperature" not in top:
        if drifts:
            top.fail(
                'an error of kind "temperature" needs [temperature], with reference and ambient'
            )
        return None
    table = top.table("temperature")
    table.expect("reference", "ambient", "sensor", "stale_after")

    def distribution(key: str, *, required: bool) -> Distribution:
        if key not in table and not required:
            return Distribution(NORMAL, 0.0)
        inner = table.table(key, required=True)
        inner.expect(*distributions.KEYS)
        return distributions.read_distribution(inner, confidence)

    return Temperature(
        table.number("reference", above=ABSOLUTE_ZERO),
        distribution("ambient", required=drifts),
        distribution("sensor", required=False),
        table.number("stale_after", samples.stale_after, above=0),
    )


def read_span(table: Table, window: int) -> int:
    table.expect("span")
    least = max(256, 2 << (window - 1).bit_length())
    span = table.integer("span", max(4096, 2 * least), least=least, most=1 << 20)
    if span & (span - 1):
        table.fail(f'"span" must be a power of two, such as {1 << span.bit_length()}')
    return span
