"""Small chains for tests, and ways to look at what the engine makes of them."""

import numpy as np
import tomli_w

from gumstream.chainfile import parse_chain

RATE = 48_000
NOISE = {"name": "noise", "kind": "random", "std": 1e-3}
DB4 = {"type": "dwt", "wavelet": "db4", "levels": 3, "window": 64}


def chain_of(*errors, stages=None, algorithm=DB4, samples=None, **tables):
    """One stage with these errors, unless `stages` are given."""
    stages = stages or [{"name": "front", "errors": list(errors)}]
    samples = {"rate": RATE, "unit": "V"} | (samples or {})
    return parse_chain(
        tomli_w.dumps({"samples": samples, "stage": stages, "algorithm": algorithm, **tables})
    )


def matrix_of(chain):
    return chain.algorithm.rows(np.arange(len(chain.algorithm.outputs)))


def sine(frequency, count, amplitude=1.0, phase=0.3):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(count) / RATE + phase)


def coverage_by_band(chain, windows, ideal):
    """The part of each band's real errors that the claimed intervals hold."""
    algorithm = chain.algorithm
    wanted = algorithm.apply(
        np.array([ideal[w.index : w.index + algorithm.window] for w in windows])
    )
    held = abs([w.values for w in windows] - wanted) <= [w.expanded for w in windows]
    return {name: held[:, band].mean() for name, band in algorithm.outputs.slices.items()}
