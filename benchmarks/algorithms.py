"""Each algorithm's example chain: the exact rule against Monte Carlo, live coverage, and cost."""

import time
from pathlib import Path

import numpy as np

import gumstream
from gumstream.metrology.algorithms import TYPES
from gumstream.metrology.chain import Chain
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.montecarlo import monte_carlo
from gumstream.metrology.simulation import Simulator

EXAMPLES = Path(__file__).parents[1] / "examples"
DEVICES, WINDOWS, SETTLING = 100, 10, 4096


def deviation(chain: Chain) -> str:
    trials = min(400_000, 100_000_000 // chain.algorithm.window)
    claimed, found = (
        ErrorModel(chain, "exact").budget().expanded,
        monte_carlo(chain, trials).expanded,
    )
    erring = found > 1e-9 * found.max()
    percent = 100 * (claimed[erring] / found[erring] - 1)
    return f"{trials:7} trials, exact {percent.min():+.1f} to {percent.max():+.1f} %"


def coverage(chain: Chain) -> str:
    """Each device has offsets of its own, and starts at another moment of the signal."""
    algorithm, held = chain.algorithm, []
    for seed in range(DEVICES):
        simulator = Simulator(chain, seed=seed)
        simulator.take(7 * seed + 1)
        run = simulator.take(SETTLING + algorithm.window + WINDOWS * algorithm.hop)
        for window in gumstream.Estimator(chain).feed(run.samples)[-WINDOWS:]:
            ideal = algorithm.ideal(run.ideal[None, window.index : window.index + algorithm.window])
            errors = abs(algorithm.difference(window.values, ideal[0]))
            held.append(np.where(window.expanded > 0, errors <= window.expanded, np.nan))
    return f"live coverage {100 * np.nanmean(held):.1f} %"


def cost(chain: Chain) -> str:
    samples = Simulator(chain).take(2**17).samples
    estimator = gumstream.Estimator(chain)
    estimator.feed(samples[: 2**14])
    begun = time.process_time()
    count = len(estimator.feed(samples[2**14 :]))
    live = time.process_time()
    ErrorModel(chain).budget()
    each, budget = (live - begun) / count, time.process_time() - live
    return f"{each * 1e6:5.0f} µs a window, budget {budget:.2f} s"


def main() -> None:
    for name in TYPES:
        if name != "dwt":
            chain = gumstream.load_chain(EXAMPLES / f"{name}.toml")
            print(
                f"{name:16}", deviation(chain), coverage(chain), cost(chain), sep="; ", flush=True
            )


if __name__ == "__main__":
    main()
