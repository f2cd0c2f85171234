"""Numbers as people read them: SI prefixes, and rounding as JCGM 100, 7.2.6 advises."""

import math

_PREFIXES = dict(zip(range(-15, 13, 3), [*"fpnµm", "", *"kMGT"], strict=True))
_PREFIXED_UNITS = frozenset((
    "V", "A", "W", "VA", "Ω", "ohm", "F", "H", "Hz", "s", "m", "N", "Pa", "T", "J", "K", "S", "C",
    "Wb", "rad", "m/s", "m/s²", "m/s^2",
))  # fmt: skip


def si(value: float, unit: str, digits: int = 3) -> str:
    """`si(0.05203, "V")` is `52.0 mV`. Units such as °C, mV and V² take no prefix."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}".rstrip()
    exponent = _exponent(value, digits)
    power = 3 * (exponent // 3)
    if unit not in _PREFIXED_UNITS or power not in _PREFIXES:
        plain = -4 <= exponent < 6
        number = _fixed(value, digits - 1 - exponent) if plain else f"{value:.{digits - 1}e}"
        return f"{number} {unit}".rstrip()
    decimals = digits - 1 - exponent + power
    return f"{_fixed(value / 10.0**power, decimals)} {_PREFIXES[power]}{unit}"


def plus_minus(value: float, expanded: float, unit: str) -> str:
    """`1.203 ± 0.052 V`: two significant digits of U, and the value to the same place."""
    if not (expanded > 0 and math.isfinite(expanded) and math.isfinite(value)):
        return f"{value:.15g} ± {expanded:g} {unit}".rstrip()
    power = 3 * (_exponent(max(abs(value), expanded), 4) // 3)
    if unit not in _PREFIXED_UNITS or power not in _PREFIXES:
        power = 0
    decimals = 1 - _exponent(expanded, 2) + power
    shown = [_fixed(number / 10.0**power, decimals) for number in (value, expanded)]
    return f"{shown[0]} ± {shown[1]} {_PREFIXES[power]}{unit}".rstrip()


def prefixed(size: float, unit: str) -> tuple[float, str]:
    """For an axis: `prefixed(0.052, "V")` is `(0.001, "mV")`."""
    power = 3 * (_exponent(size, 3) // 3) if size and math.isfinite(size) else 0
    if unit not in _PREFIXED_UNITS or power not in _PREFIXES:
        return 1.0, unit
    return 10.0**power, _PREFIXES[power] + unit


def percent(probability: float) -> str:
    """`percent(0.9545)` is `95.45 %`."""
    return f"{100 * probability:.6g} %"


def _exponent(value: float, digits: int) -> int:
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"
