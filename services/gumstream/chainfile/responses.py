"""A stage's `response` and `ideal`."""

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.responses import (
    Delay,
    Factor,
    Highpass,
    Lowpass,
    MeasuredResponse,
    PhasePolynomial,
    Rational,
    Response,
)
from gumstream.metrology.table import Table

_HIGHEST_ORDER = 16


def read_response(table: Table) -> Response:
    """The keys of one table are factors in series."""
    table.expect(
        "lowpass", "highpass", "order", "numerator", "denominator", "phase_polynomial", "table",
        "delay",
    )  # fmt: skip
    factors: list[Factor] = []
    order = table.integer("order", 1, least=1, most=_HIGHEST_ORDER)
    if "lowpass" in table:
        factors.append(Lowpass(table.number("lowpass", above=0), order))
    if "highpass" in table:
        factors.append(Highpass(table.number("highpass", above=0), order))
    if "order" in table and not factors:
        table.fail('"order" goes with "lowpass" or "highpass"')
    if "numerator" in table or "denominator" in table:
        factors.append(_rational(table))
    if "phase_polynomial" in table:
        factors.append(PhasePolynomial(_coefficients(table, "phase_polynomial")))
    if "table" in table:
        frequency, gain, phase = read_by_frequency(table, "table", "gain", "phase").T
        if (gain < 0).any():
            table.fail('the gains in "table" are ratios, not decibels, and cannot be negative')
        columns = (frequency, gain, np.unwrap(phase))
        factors.append(MeasuredResponse(*(tuple(column.tolist()) for column in columns)))
    if "delay" in table:
        factors.append(Delay(table.number("delay")))
    return tuple(factors)


def read_by_frequency(table: Table, key: str, *columns: str) -> Floats:
    rows = table.rows(key, "frequency", *columns)
    if rows[0, 0] < 0 or (np.diff(rows[:, 0]) <= 0).any():
        table.fail(f'the frequencies in "{key}" must rise, from 0 or above')
    return rows


def _rational(table: Table) -> Rational:
    numerator, denominator = _coefficients(table, "numerator"), _coefficients(table, "denominator")
    if not any(numerator):
        table.fail('"numerator" is all zeros')
    if not denominator[0]:
        table.fail('"denominator" must not start with 0: the gain for a level would be infinite')
    return Rational(numerator, denominator)


def _coefficients(table: Table, key: str) -> tuple[float, ...]:
    coefficients = table.numbers(key)
    if len(coefficients) > _HIGHEST_ORDER + 1:
        table.fail(f'"{key}" has {len(coefficients)} terms; the limit is {_HIGHEST_ORDER + 1}')
    return tuple(coefficients.tolist())
