"""Chains that end in a given algorithm."""

import tomli_w

from gumstream.chainfile import parse_chain

NOISE = {"name": "noise", "kind": "random", "shape": "normal", "std": 1e-3}
OFFSET = {"name": "offset", "kind": "static", "shape": "uniform", "half_width": 2e-3}
QUANTISATION = {"name": "quantisation", "kind": "quantisation", "step": 2 / 1024}


def tone(frequency, amplitude=1.0, phase=0.0):
    return {"frequency": frequency, "amplitude": amplitude, "phase": phase}


def sine(frequency, amplitude=1.0, level=0.0):
    return {"kind": "sine", "level": level, "tones": [tone(frequency, amplitude)]}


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
