"""Units as files spell them."""

import re
from functools import lru_cache

# fmt: off
_PREFIXES = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3,
             "K": 3, "M": 6, "G": 9}
_SPELT_PREFIXES = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "kilo": "k", "mega": "M"}
_SYMBOLS = frozenset(["V", "A", "W", "VA", "Ω", "F", "H", "Hz", "s", "m", "N", "Pa", "T", "J",
                      "K", "S", "g", "bar", "rad", "m/s", "m/s²", "Nm", "V/V", "ε"])
_SPELLINGS = {
    "V": "v volt volts vdc vac vrms v_dc v_ac volt_dc volt_ac dcv acv",
    "A": "amp amps ampere amperes aac a_dc a_ac amp_dc amp_ac dca aca",
    "W": "watt watts",
    "Ω": "ohm ohms ω",
    "Hz": "hz hertz",
    "N": "newton newtons",
    "Pa": "pascal pascals",
    "K": "kelvin",
    "m": "meter meters metre metres",
    "m/s²": "m/s^2 m/s2 m/s/s m/s**2",
    "s": "sec secs second seconds sek sekunde sekunden",
    "ms": "millis",
    "µs": "micros",
    "min": "min mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "°C": "°c ºc ˚c ℃ degc deg_c deg.c degree_c degrees_c celsius degrees_celsius °_c oc",
    "°F": "°f ºf ℉ degf deg_f degree_f degrees_f fahrenheit",
}
_CODES = frozenset(["code", "codes", "count", "counts", "cts", "lsb", "raw", "adu", "digits",
                    "bits", "adc", "fs"])
_OTHERS = frozenset(["c", "%", "%rh", "rh", "ppm", "ppb", "db", "dbm", "dbv", "dbfs", "psi", "rpm",
                     "deg", "°", "cm", "hpa", "lux", "lx", "lbf", "strain", "mmhg", "h", "d",
                     "a.u.", "au", "eu", "l/min", "°/s", "deg/s", "rad/s", "mm/s", "km/h"])
# fmt: on
_SPELT = {
    spelling.replace("_", " "): symbol
    for symbol, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
}
_SPELT |= {"в": "V", "мв": "mV", "а": "A", "ма": "mA", "с": "s", "мс": "ms", "мкс": "µs", "秒": "s"}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@lru_cache(maxsize=1024)
def symbol(unit: str) -> str:
    """`Volts` is `V` and `millivolt` is `mV`. An unknown unit stays as it is."""
    unit = " ".join(unit.split())
    if whole := _SPELT.get(unit.lower()):
        return whole
    for spelt, prefix in _SPELT_PREFIXES.items():
        if unit.lower().startswith(spelt) and (rest := _SPELT.get(unit[len(spelt) :].lower())):
            return prefix + rest
    if unit[:1] in _PREFIXES and _SPELT.get(unit[1:].lower()) in _SYMBOLS:
        return unit[0] + _SPELT[unit[1:].lower()]
    return unit


def split(unit: str) -> tuple[int, str]:
    """The power of ten and the base: `mV` is (-3, "V")."""
    unit = symbol(unit)
    if unit not in _SYMBOLS and unit[:1] in _PREFIXES and unit[1:] in _SYMBOLS:
        return _PREFIXES[unit[0]], unit[1:]
    return 0, unit


def prefix_power(prefix: str) -> int | None:
    return _PREFIXES.get(prefix)


def factor(unit: str, wanted: str) -> float | None:
    """What turns `unit` into `wanted`, if they differ only by a prefix or in spelling."""
    (power, base), (wanted_power, wanted_base) = split(unit), split(wanted)
    return 10.0 ** (power - wanted_power) if base == wanted_base else None


def seconds(unit: str) -> float | None:
    """The length of a unit of time. Instruments write `mS` and `US` too."""
    power, base = split(unit.lower() if re.fullmatch(r"(?i)[pnuµμm]?S", unit) else unit)
    return _SECONDS[base] * 10.0**power if base in _SECONDS and power <= 0 else None


def is_known(unit: str) -> bool:
    base = split(unit)[1]
    return base in _SYMBOLS or base in _SPELLINGS or base.lower() in _OTHERS | _CODES


def is_code(unit: str) -> bool:
    """A converter's own numbers, or fractions of its full scale."""
    return all(word in _CODES for word in unit.lower().split(" "))


def celsius(unit: str | None) -> tuple[float, float] | None:
    """(a, b) such that `a * reading + b` is in °C. A reading with no unit is taken as °C."""
    scales = {"°C": (1.0, 0.0), "K": (1.0, -273.15), "°F": (5 / 9, -160 / 9)}
    name = symbol(unit or "°C")
    return scales.get({"C": "°C", "F": "°F", "°": "°C", "deg": "°C"}.get(name, name))
