"""Accuracy and speed of the combining rules: `python -m benchmarks.combining [SUMS]`."""

import sys
import time

import numpy as np

from gumstream import load_chain
from gumstream.metrology.combining import METHODS, Locked, Term, combine
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.shapes import ARCSINE, NORMAL, UNIFORM, measured
from tests.support.convolution import CONFIDENCES, FAMILIES, deviation_of_exact, random_sum
from tests.support.needs import EXAMPLES
from tests.support.published import (
    CHECKED_ROW,
    SHAPE_TABLE,
    SPREADS,
    thesis_experiment,
    thesis_experiment_by_sampling,
)

ROWS = 45


def main(sums=200):
    print(f"CPU time of one call on {ROWS} rows, in µs")
    for name, (terms, locked) in live_cases().items():
        times = (f"{method} {1e6 * timed(terms, method, locked):7.0f}" for method in METHODS)
        print(f"  {name:42}", *times, sep="  ")

    published_figures()
    table_2_2()

    print("\nThe same sums with U in 1..10, by confidence, in %")
    for confidence in CONFIDENCES:
        errors = (thesis_experiment(20_000, 10, m, confidence) for m in ("coherence", "gum"))
        print("  {:<7} coherence {}   gum {}".format(confidence, *map(spread, errors)))

    against_convolution(sums)


def published_figures():
    print("\nexact against JCGM 101, 9.2.3 and 9.2.4")
    for last, true in ((1.0, 3.879407), (10.0, 17.015814)):
        terms = [Term(UNIFORM, np.array([size])) for size in (1.0, 1.0, 1.0, last)]
        print(f"  {combine(terms, 'exact', 0.95).expanded[0]:.6f} for {true}")
    print("\nThe simulated chain against the checked Monte Carlo row, in %")
    chain = load_chain(EXAMPLES / "simulated.toml")
    for method in METHODS:
        errors = 100 * (ErrorModel(chain, method).budget().expanded / CHECKED_ROW - 1)
        print(f"  {method:10}", *(f"{error:+6.2f}" for error in errors))


def table_2_2():
    print("\nThe thesis's table 2.2: 95 % of coherence's errors, in %")
    tables = SHAPE_TABLE, None
    heads = "in the thesis", "published s", "computed s", "by sampling"
    print(" " * 12, *(f"{head:>16}" for head in heads), sep="  ")
    for largest, published in SPREADS.items():
        errors = [
            *(thesis_experiment(100_000, largest, "coherence", 0.95, s) for s in tables),
            thesis_experiment_by_sampling(1000, largest),
        ]
        theirs = "{:+6.2f} to {:+6.2f}".format(*published)
        print(f"  U in 1..{largest:<2}", theirs, *map(spread, errors), sep="  ", flush=True)


def against_convolution(sums):
    print("\nAgainst convolution, in %: exact's worst at 50 to 99.99 %;")
    print("the least and greatest errors of coherence and gum at 95 %")
    for seed, family in enumerate(FAMILIES):
        rng = np.random.default_rng(seed)
        worst, errors = 0.0, []
        count = 10 * sums if "six decades" in family else sums
        for trial in range(count):
            total = random_sum(family, rng)
            confidence = CONFIDENCES[trial % len(CONFIDENCES)]
            worst = max(worst, deviation_of_exact(total, confidence, cells=8000))
            coherence, exact, gum = (total.combined(m, 0.95).expanded[0] for m in METHODS)
            errors.append([100 * (coherence / exact - 1), 100 * (gum / exact - 1)])
        low, high = np.min(errors, axis=0), np.max(errors, axis=0)
        print(
            f"  {count:5} sums, {family:38} exact {100 * worst:.3f}"
            f"   coherence {low[0]:+5.1f} to {high[0]:+5.1f}"
            f"   gum {low[1]:+5.1f} to {high[1]:+5.1f}",
            flush=True,
        )


def live_cases():
    rng = np.random.default_rng(0)
    noise = [
        Term(NORMAL, np.ones(ROWS), pooled=True),
        Term(UNIFORM, np.full(ROWS, 0.2), np.full((ROWS, 4), 0.3), pooled=True),
    ]
    tones = [Term(ARCSINE, 10 ** rng.uniform(-2, top, ROWS)) for top in (2.3, 0.5, 0.5, 0.5, 0.5)]
    errors = rng.laplace(size=2000)
    rounding = measured(np.concatenate([errors, -errors]))[0]
    slight, coarse = (Term(rounding, np.full(ROWS, size)) for size in (1e-3, 1.0))
    orders = np.arange(1, 200, 2)
    phasors = 30 / orders * np.exp(1j * rng.normal(size=(ROWS, 1)) * orders)
    phasors *= rng.random(phasors.shape)
    harmonics = Term(ARCSINE, np.linalg.norm(phasors, axis=1) / np.sqrt(2))
    return {
        "noise, 5 tones, slight rounding": ([*noise, *tones, slight], []),
        "noise, 5 tones, rounding as large as noise": ([*noise, *tones, coarse], []),
        "5 tones and no noise": (tones, []),
        "noise, 100 locked harmonics": ([harmonics, *noise], [Locked((0,), orders, phasors)]),
    }


def timed(terms, method, locked):
    combine(terms, method, 0.95, locked)
    start, calls = time.process_time(), 0
    while time.process_time() < start + 0.3:
        combine(terms, method, 0.95, locked)
        calls += 1
    return (time.process_time() - start) / calls


def spread(errors):
    return "{:+6.2f} to {:+6.2f}".format(*np.quantile(errors, [0.025, 0.975]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
