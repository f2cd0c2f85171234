"""Chains whose truth is known, and the measurements that one would take of them."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from gumstream.calibration.writing import chain_text
from gumstream.chainfile import parse_chain
from gumstream.metrology.identification.applied import Applied, Measurement
from gumstream.metrology.identification.findings import TemperatureLog, identify
from gumstream.metrology.identification.sines import Point
from gumstream.metrology.transfer import real_transfer
from tests.support.chains import RATE, chain_of

FREQUENCIES = np.geomspace(50, 20_000, 14).round()


def _analogue(numerator, denominator, delay=0.0):
    def response(hertz):
        omega = 2 * np.pi * np.atleast_1d(hertz)
        return signal.freqs(numerator, denominator, omega)[1] * np.exp(-1j * omega * delay)

    return response


def _butterworth(order, hertz, kind="lowpass", delay=0.0):
    return _analogue(*signal.butter(order, 2 * np.pi * hertz, kind, analog=True), delay)


RESPONSES = {
    "flat": _analogue([1], [1]),
    "late": _analogue([1], [1], 3e-4),
    "far pole": _butterworth(1, 150e3, delay=2e-6),
    "anti-alias": _butterworth(4, 12e3, delay=1e-5),
    "Bessel": _analogue(*signal.bessel(4, 2 * np.pi * 15e3, analog=True, norm="mag")),
    "resonant": _analogue([1], [(2 * np.pi * 14e3) ** -2, 0.4 / (2 * np.pi * 14e3), 1]),
    "shelf": _analogue([0.95e-4, 1], [1e-4, 1]),
    "coupled": _butterworth(1, 30, "highpass"),
}


@dataclass
class Bench:
    """A 12-bit converter behind a response. Errors are in codes, and jitter in seconds."""

    seed: int = 0
    response: str = "flat"
    sensitivity: float = 1000.0
    offset: float = 2040.3
    nonlinearity: float = 0.0
    noise: float = 1.0
    jitter: float = 0.0
    count: int = 2048

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)

    def codes(self, volts):
        noise = self.rng.normal(0, self.noise, len(volts))
        return np.rint(self.offset + self.sensitivity * volts + noise).clip(0, 4095)

    def level(self, volts):
        bump = self.rng.normal(0, self.nonlinearity) / self.sensitivity
        samples = self.codes(np.full(self.count, volts + bump))
        return Measurement(f"{volts:.3f} V", samples, Applied("dc", volts))

    def levels(self, count=11, low=-1.8, high=1.8):
        return [self.level(volts) for volts in np.linspace(low, high, count).tolist()]

    def sine(self, hertz, amplitude=1.5, clock=1.0, delay=1e-4):
        seconds = np.arange(self.count) / RATE * clock + delay
        seconds += self.rng.normal(0, self.jitter, self.count)
        phasor = amplitude * RESPONSES[self.response](hertz)[0]
        samples = self.codes((phasor * np.exp(2j * np.pi * hertz * seconds)).imag)
        return Measurement(f"{hertz:g} Hz", samples, Applied("sine", 0, hertz, amplitude, delay))

    def sines(self, frequencies=None, **options):
        frequencies = np.linspace(300, 19_000, 10) if frequencies is None else frequencies
        return [self.sine(float(hertz), **options) for hertz in frequencies]

    def point(self, hertz, scatter):
        """A row of a table, whose scatter is not stated."""
        found = RESPONSES[self.response](hertz)[0]
        found *= np.exp(self.rng.normal(0, scatter, 2) @ [1, 1j])
        return Point(float(hertz), float(abs(found)), float(np.angle(found)))

    def table(self, scatter=1e-3, frequencies=FREQUENCIES):
        return [self.point(hertz, scatter) for hertz in frequencies]

    def log(self, per_kelvin, swing=15.0, wander=0.0, lag=0):
        """The chain warms and cools. Its sensor reads every tenth sample, `lag` samples early."""
        turn = np.pi * np.arange(self.count + lag) / self.count
        celsius = 20 + swing * np.sin(turn) ** 2
        slow = signal.lfilter([0.02**0.5], [1, -0.99], self.rng.normal(0, wander, self.count))
        samples = self.codes(per_kelvin * (celsius[: self.count] - 20) + slow)
        readings = np.full(self.count, np.nan)
        readings[::10] = (celsius[lag:] + self.rng.normal(0, 0.05, self.count))[::10]
        return TemperatureLog("log", samples, readings)


_CODES, _SAMPLE = {"limits": [0, 4095]}, {"type": "fir", "taps": [1.0]}
BLANK = chain_of(samples=_CODES, algorithm=_SAMPLE)
SCALED = chain_of(samples=_CODES | {"offset": 2040.3, "scale": 1e-3}, algorithm=_SAMPLE)


def identified(like, measurements=(), table=(), log=None):
    """The chain as its file gives it back."""
    findings = identify(like, measurements, table, log)
    return parse_chain(chain_text(findings, "bench", 20.0 if log else None))


def errors_by_name(chain):
    return {error.name: error for stage in chain.stages for error in stage.errors}


def response_misses(chain, frequency, true):
    """Rows for gain and for phase: how far the truth is from the chain, in its own deviations."""
    table = np.array(errors_by_name(chain)["response fit"].table)
    miss = np.log(true / real_transfer(chain.stages, frequency))
    stated = [np.interp(frequency, table[:, 0], table[:, column]) for column in (1, 2)]
    return np.array([miss.real, miss.imag]) / stated
