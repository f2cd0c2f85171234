"""Monte Carlo against closed forms, and then the error model against Monte Carlo."""

import tracemalloc

import numpy as np
import pytest

from gumstream import GumstreamError, load_chain
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.montecarlo import monte_carlo
from tests.support.chains import NOISE, chain_of
from tests.support.needs import EXAMPLES
from tests.support.published import CHECKED_ROW

DB2 = {"type": "dwt", "wavelet": "db2", "levels": 2, "window": 8}
SAMPLE = {"type": "fir", "taps": [1.0]}
ROOM = {"reference": 20, "ambient": {"shape": "triangular", "half_width": 5}}
SKEWED = [0, 0, 0, 0.001, 0.002, 0.003, 0.01, 0.02]


def tones(kind, *rows, level=0.0):
    keys = ("frequency", "amplitude", "phase")
    return {"kind": kind, "level": level, "tones": [dict(zip(keys, r, strict=False)) for r in rows]}


LEVEL = {"kind": "dc", "level": 0.5}
SINE = tones("sine", (1234.5, 1), level=0.5)
TWO = tones("tones", (1234.5, 1), (7771.3, 0.5))
HARMONICS = tones("periodic", (5000, 1), (15_000, 0.4, 1), (35_000, 0.2, 2))
BROADBAND = {"kind": "any", "rms": 1}


def error(kind, name=None, **keys):
    return {"name": name or kind, "kind": kind, **keys}


def stage(*errors, **keys):
    return {"errors": list(errors), **keys}


def test_the_checked_row_of_the_simulated_chain():
    chain = load_chain(EXAMPLES / "simulated.toml")
    assert monte_carlo(chain, 600_000).expanded == pytest.approx(CHECKED_ROW, rel=0.004)
    assert ErrorModel(chain, "exact").budget().expanded == pytest.approx(CHECKED_ROW, rel=0.007)


@pytest.mark.parametrize(("last", "expanded"), [(1, 3.879407), (10, 17.015814)])
def test_the_sums_of_four_uniform_errors_in_jcgm_101(last, expanded):
    errors = [
        error("static", str(i), shape="uniform", std=s) for i, s in enumerate([1, 1, 1, last])
    ]
    run = monte_carlo(chain_of(*errors, algorithm=SAMPLE), 500_000)
    assert abs(run.expanded - expanded) < 4 * run.scatter < 0.006 * expanded
    assert [run.lower[0], run.upper[0]] == pytest.approx([-expanded, expanded], rel=0.006)
    assert run.standard == pytest.approx(np.sqrt(3 + last**2), rel=0.004)


@pytest.mark.parametrize("colour", [{}, {"spectrum": [[0, 1], [200, 1], [400, 0]]}])
def test_the_stated_scatter_is_that_between_seeds(colour):
    chain = chain_of(NOISE | colour, algorithm=SAMPLE)
    runs = [monte_carlo(chain, 15_000, seed) for seed in range(40)]
    real = np.std([run.expanded for run in runs], ddof=1)
    assert np.mean([run.scatter for run in runs]) == pytest.approx(real, rel=0.35)


def test_a_known_mean_is_taken_off_and_a_skewed_error_has_unequal_limits():
    exponential = -np.log((np.arange(2000) + 0.5) / 2000)
    chain = chain_of(error("static", samples=exponential.tolist()), algorithm=SAMPLE)
    run, limits = monte_carlo(chain, 200_000), -np.log([0.975, 0.025]) - 1
    assert run.mean == pytest.approx(0, abs=0.01)
    assert [run.lower[0], run.upper[0]] == pytest.approx(limits, rel=0.015)


def test_a_steady_level_lies_anywhere_within_a_step():
    stages = [stage(gain=4), stage(error("quantisation", step=0.1))]
    run = monte_carlo(chain_of(stages=stages, signal=LEVEL, algorithm=SAMPLE), 20_000)
    assert run.expanded == pytest.approx(0.95 * 0.05, rel=0.01)


def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        monte_carlo(chain_of(NOISE), trials)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(140_000) < 1.1 * peak(70_000)


def test_an_overflow_is_refused_rather_than_counted():
    chain = chain_of(signal={"kind": "dc", "level": 5e4}, algorithm=DB2 | {"precision": "float16"})
    with pytest.raises(GumstreamError, match=r"A2\[0\] overflows float16"):
        monte_carlo(chain, 1000)


PAIR = [{"errors": ["stage 1/a", "stage 1/b"], "coefficient": -0.7}]
TUNED = {"ideal": {"lowpass": 5000, "order": 2}, "response": {"lowpass": 5100, "order": 2}}
ON_THE_TONE = error("dynamic", frequency=1234.5, amplitude=1e-2, phase=1)
MEASURED = [[0, 1, 0], [5e3, 1.01, -0.02], [2e4, 0.9, -0.2]]
AGREEING = {
    "static": (LEVEL, [stage(error("static", half_width=1e-2), NOISE)]),
    "student": (LEVEL, [stage(error("static", std=1e-2, freedom=4), NOISE)]),
    "skewed, inverted": (LEVEL, [stage(error("static", samples=SKEWED), NOISE), stage(gain=-2)]),
    "opposed drifts": (
        LEVEL,
        [
            stage(error("temperature", per_kelvin=2e-3)),
            stage(error("temperature", per_kelvin=1e-3, per_kelvin_std=1e-4), NOISE, gain=-2),
        ],
    ),
    "uniform noise": (LEVEL, [stage(error("random", half_width=1e-2))]),
    "skewed noise": (LEVEL, [stage(error("random", samples=SKEWED))]),
    "coloured": (LEVEL, [stage(NOISE | {"spectrum": [[0, 10], [500, 3], [24_000, 0.2]]})]),
    "filtered noise": (LEVEL, [stage(NOISE), stage(ideal={"lowpass": 3000, "order": 4})]),
    "blocked offset": (
        TWO,
        [stage(NOISE, error("static", std=1)), stage(ideal={"highpass": 300, "order": 2})],
    ),
    "lost level": (SINE, [stage(NOISE, response={"highpass": 3})]),
    "hum": (SINE, [stage(NOISE, error("dynamic", frequency=50, amplitude=1e-2))]),
    "hum on the tone": (
        SINE,
        [stage(NOISE, ON_THE_TONE, response={"lowpass": 1e5})],
    ),
    "quantiser": (SINE, [stage(NOISE, error("quantisation", bits=10, range=2))]),
    "gain": (LEVEL, [stage(error("gain", half_width=1e-2, floor=1e-3), NOISE)]),
    "jitter": (TWO, [stage(error("jitter", std=4e-8), NOISE)]),
    "uncertain response": (
        SINE,
        [stage(error("response", table=[[0, 0, 0], [1000, 1e-2, 1e-2]]), NOISE)],
    ),
    "lowpass": (TWO, [stage(NOISE, response={"lowpass": 2e4, "order": 3})]),
    "rational": (SINE, [stage(NOISE, response={"numerator": [0.99], "denominator": [1, 1e-6]})]),
    "table": (TWO, [stage(NOISE, response={"table": MEASURED})]),
    "polynomial": (TWO, [stage(NOISE, response={"phase_polynomial": [0, -5e-7, -7e-13]})]),
    "delay": (TWO, [stage(NOISE, response={"delay": 1e-6})]),
    "wanted filter": (TWO, [stage(NOISE, gain=3, **TUNED)]),
    "aliased harmonics": (HARMONICS, [stage(NOISE, response={"lowpass": 3e5})]),
    "broadband": (BROADBAND, [stage(NOISE, **TUNED)]),
    "correlated offsets": (
        LEVEL,
        [stage(error("static", "a", half_width=1e-2), error("static", "b", std=5e-3), NOISE)],
        PAIR,
    ),
    "correlated noise": (
        LEVEL,
        [stage(error("random", "a", half_width=1e-2), error("random", "b", half_width=1e-2))],
        PAIR,
    ),
}


@pytest.mark.parametrize("case", AGREEING)
def test_exact_agrees_with_monte_carlo(case):
    signal, stages, correlation = (*AGREEING[case], [])[:3]
    chain = chain_of(
        stages=stages, signal=signal, algorithm=DB2, temperature=ROOM, correlation=correlation
    )
    run, budget = monte_carlo(chain, 100_000), ErrorModel(chain, "exact").budget()
    assert np.all(abs(budget.expanded - run.expanded) < 4 * run.scatter + 0.005 * run.expanded)
    assert np.all(run.scatter < 0.007 * run.expanded)
