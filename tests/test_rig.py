"""Claimed against real errors, on Łukasz Dróżdż's recordings of an STM32 rig (CC BY-SA 4.0)."""

import csv

import numpy as np
import pytest

from gumstream import Estimator, load_chain
from tests.support.needs import EXAMPLES, shared

OUTPUTS = np.array([1, 5, 11, 23, 47, 95])
WAVEFORMS = {"sine": np.sin, "triangle": lambda angle: np.arcsin(np.sin(angle)) / (np.pi / 2)}


def relative_errors(chain, signal, method):
    codes = np.loadtxt(shared(f"rig/{signal['file']}"))
    frequency, amplitude, level, delay = (
        float(signal[key]) for key in ("frequency", "amplitude", "level", "delay")
    )
    angle = 2 * np.pi * frequency * (np.arange(len(codes)) / 48_000 + delay)
    applied = level + amplitude * WAVEFORMS[signal["waveform"]](angle)
    error = (codes - chain.samples.offset) * chain.samples.scale - applied
    positions = np.lib.stride_tricks.sliding_window_view(error, 128)
    errors = positions @ chain.algorithm.rows(OUTPUTS).T
    real = np.quantile(abs(errors - errors.mean(axis=0)), 0.95, axis=0)
    windows = Estimator(chain, method=method).feed(codes)
    claimed = np.median([w.expanded[OUTPUTS] for w in windows[len(windows) // 2 :]], axis=0)
    return claimed / real - 1


@pytest.mark.parametrize(
    ("waveform", "method", "mean", "lowest"),
    [("sine", "coherence", 0.045, -0.2), ("triangle", "exact", 0.18, -0.35)],
)
def test_claimed_uncertainty_matches_the_real_error(waveform, method, mean, lowest):
    chain = load_chain(EXAMPLES / f"rig-{waveform}.toml")
    with shared("rig/signals.csv").open() as table:
        signals = [row for row in csv.DictReader(table) if row["waveform"] == waveform]
    errors = np.array([relative_errors(chain, signal, method) for signal in signals])
    assert abs(errors).mean() <= mean
    assert errors.min() >= lowest
