"""The simulator plays each chain in time; the engine's 95 % intervals must hold its real errors."""

import numpy as np
import pytest

from gumstream import Estimator, load_chain
from gumstream.chainfile import parse_chain
from gumstream.metrology.simulation import Scenario, Simulator, ramp, step
from tests.support.chains import NOISE, chain_of, coverage_by_band
from tests.support.needs import EXAMPLES

SCENARIOS = {
    "noise trebles at once": Scenario(noise=step(1, 3, at=0.5)),
    "noise trebles slowly": Scenario(noise=ramp(1, 3, 0, 1)),
    "tones step": Scenario(frequency=step(1.01, 1.3, at=0.5), amplitude=step(1, 0.6, at=0.5)),
    "tones glide": Scenario(frequency=ramp(1, 1.2, 0, 1), amplitude=ramp(1, 0.7, 0, 1)),
    "temperature climbs": Scenario(temperature=ramp(20, 28, 0, 1)),
    "all at once": Scenario(
        noise=ramp(1, 3, 0.2, 0.7), frequency=ramp(1, 1.1, 0, 1), temperature=ramp(20, 28, 0, 1)
    ),
}


def play(chain, scenario, method=None, frames=200, length=256):
    simulator, estimator = Simulator(chain, scenario, seed=1), Estimator(chain, method=method)
    runs = [simulator.take(length) for _ in range(frames)]
    windows = [w for run in runs for w in estimator.feed(run.samples, temperature=run.reading)]
    return windows, np.concatenate([run.ideal for run in runs])


@pytest.mark.parametrize("method", ["coherence", "exact"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_simulated_chain_is_covered_through_every_change(scenario, method):
    chain = load_chain(EXAMPLES / "simulated.toml")
    windows, ideal = play(chain, SCENARIOS[scenario], method)
    for half in (windows[: len(windows) // 2], windows[len(windows) // 2 :]):
        coverage = coverage_by_band(chain, half, ideal)
        assert all(0.92 < held < 0.98 for held in coverage.values()), coverage


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_rigs_chain_is_covered_through_every_change(scenario):
    # Tones that are locked to the sample clock meet each output at a few phases only.
    chain = parse_chain((EXAMPLES / "rig-sine.toml").read_text().replace("5000", "5123.4"))
    windows, ideal = play(chain, SCENARIOS[scenario], "exact", frames=400)
    coverage = coverage_by_band(chain, windows, ideal)
    assert all(0.92 < held < 0.98 for held in coverage.values()), coverage


def test_warming_between_rare_readings_is_covered_and_is_not_taken_for_noise():
    drift = {"kind": "temperature", "per_kelvin": 0.01}
    room = {"reference": 20, "ambient": {"half_width": 10}, "sensor": {"std": 0.01}}
    chain = chain_of(NOISE, drift, signal={"kind": "dc"}, temperature=room)
    windows, ideal = play(
        chain, Scenario(temperature=ramp(20, 36, 0, 2)), "exact", frames=90, length=1024
    )
    assert 0.92 < coverage_by_band(chain, windows[200:], ideal)["A3"] < 0.98
    noise = next(s for s in windows[-1]["A3[3]"].sources if s.name == "measured noise")
    assert noise.standard == pytest.approx(1e-3, rel=0.15)
