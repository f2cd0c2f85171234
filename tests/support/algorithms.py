"""Chains that end in a given algorithm."""

import numpy as np
import tomli_w

import gumstream
from gumstream.chainfile import parse_chain
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.montecarlo import monte_carlo
from gumstream.metrology.simulation import Simulator

NOISE = {"name": "noise", "kind": "random", "shape": "normal", "std": 1e-3}
OFFSET = {"name": "offset", "kind": "static", "shape": "uniform", "half_width": 2e-3}
QUANTISATION = {"name": "quantisation", "kind": "quantisation", "step": 2 / 1024}
HUM = {"name": "hum", "kind": "dynamic", "frequency": 3310, "amplitude": 4e-3}
GAIN = {"name": "gain", "kind": "gain", "half_width": 1e-3, "floor": 1e-4}
USUAL = (NOISE, OFFSET, QUANTISATION)
LOWPASS = {"lowpass": 40e3}


def tone(frequency, amplitude=1.0, phase=0.0):
    return {"frequency": frequency, "amplitude": amplitude, "phase": phase}


def sine(frequency, amplitude=1.0, level=0.0):
    return {"kind": "sine", "level": level, "tones": [tone(frequency, amplitude)]}


HARMONICS = {"kind": "periodic", "level": 0.1, "tones": [tone(1013), tone(3039, 0.3, 1.0)]}


def chain_with(algorithm, errors=(NOISE,), signal=None, response=None, files=None, rate=48000):
    """One stage, which has the response and then the errors."""
    stage = {"name": "front end", "errors": list(errors)}
    entries = {
        "samples": {"rate": rate, "unit": "V"},
        "signal": signal or {},
        "stage": [stage | ({"response": response} if response else {})],
        "algorithm": algorithm,
    }
    return parse_chain(tomli_w.dumps(entries), "test.toml", files)


def algorithm_of(**keys):
    return chain_with(keys).algorithm


def nominal(chain):
    """The budget by the exact rule, and whether it is flagged."""
    model = ErrorModel(chain, "exact")
    errors = model.output_errors(model.assess(model.nominal()))
    return model.combined(errors), errors.approximate


def deviations(chain, trials):
    """Of the exact rule's U from what `verify` finds, for the outputs that have an error."""
    budget, approximate = nominal(chain)
    found = monte_carlo(chain, trials).expanded
    erring = found > 1e-9 * found.max()
    assert not approximate
    assert (budget.expanded[~erring] <= 1e-9 * found.max()).all()
    return budget.expanded[erring] / found[erring] - 1


def live_errors(chain, devices, count, method="exact", made_by=None):
    """Settled windows of simulated devices, and their real errors."""
    algorithm, windows, errors = chain.algorithm, [], []
    for seed in range(devices):
        run = Simulator(made_by or chain, seed=seed).take(1024 + (count + 1) * algorithm.window)
        some = gumstream.Estimator(chain, method=method).feed(run.samples)[-count:]
        ideal = np.array([run.ideal[w.index : w.index + algorithm.window] for w in some])
        wanted = (made_by or chain).algorithm.ideal(ideal)
        errors.append(algorithm.difference(np.array([w.values for w in some]), wanted))
        windows += some
    return windows, np.concatenate(errors)


def live_coverage(chain, devices, count, **options):
    """For each output: the part of the real errors that U holds, and U over their 95 % point."""
    windows, errors = live_errors(chain, devices, count, **options)
    expanded = np.array([window.expanded for window in windows])
    assert not any("approximate" in window.flags for window in windows)
    needed = np.maximum(np.quantile(abs(errors), 0.95, axis=0), 1e-300)
    return (abs(errors) <= expanded + 1e-14).mean(axis=0), np.quantile(
        expanded, 0.9, axis=0
    ) / needed
