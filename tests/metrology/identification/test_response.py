"""Sines and tables of simulated chains, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from gumstream import Estimator, GumstreamError
from gumstream.calibration.summary import cautions
from gumstream.metrology.identification.applied import Applied
from gumstream.metrology.identification.findings import identify
from gumstream.metrology.identification.sines import fit_sine
from gumstream.metrology.transfer import ideal_transfer, real_transfer
from tests.support.calibrating import (
    BLANK,
    FREQUENCIES,
    RESPONSES,
    SCALED,
    Bench,
    errors_by_name,
    identified,
    response_misses,
)
from tests.support.chains import RATE, chain_of, coverage_by_band

BETWEEN = np.geomspace(FREQUENCIES[0], FREQUENCIES[-1], 200)


def test_a_new_measurement_is_within_the_chains_uncertainty_95_times_in_100():
    misses = []
    for seed, (name, response) in enumerate(RESPONSES.items()):
        bench = Bench(seed, name)
        scatter = np.exp(bench.rng.normal(0, 1e-3, (len(BETWEEN), 2)) @ [1, 1j])
        chain = identified(SCALED, table=bench.table(1e-3))
        assert abs(response_misses(chain, BETWEEN, response(BETWEEN))).max() < 4, name
        misses.append(response_misses(chain, BETWEEN, response(BETWEEN) * scatter))
    for share in np.mean(np.abs(misses) < 1.96, axis=(0, 2)):
        assert 0.9 < share < 0.985


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("flat", "a constant"),
        ("anti-alias", "a low-pass of order 4"),
        ("resonant", "a resonance"),
        ("coupled", "a high-pass of order 1"),
    ],
)
def test_the_simplest_model_that_fits_is_chosen(name, model):
    assert identify(SCALED, table=Bench(1, name).table(1e-4)).response.gain.name == model


@pytest.mark.parametrize(("hertz", "clock"), [(997, 1), (12_000, 1), (997, 1.002), (61_000, 1)])
def test_one_sine_is_within_its_uncertainty_95_times_in_100(hertz, clock):
    """Also locked to the sample clock, on a clock of its own, and aliased."""
    misses, true = [], RESPONSES["far pole"](hertz)[0]
    for seed in range(100):
        recording = Bench(seed, "far pole", count=1024).sine(hertz, clock=clock, delay=0)
        point = fit_sine(recording, (recording.samples - 2040.3) / 1000, RATE).point
        miss = np.log(point.gain * np.exp(1j * point.phase) / true)
        misses.append([miss.real / point.gain_standard, miss.imag / point.phase_standard])
    assert np.std(misses, axis=0) == pytest.approx([1, 1], abs=0.22)


def test_an_identified_chain_covers_a_recording_that_it_has_not_seen():
    bench = Bench(3, "far pole", jitter=2e-8, count=4096)
    like = chain_of(
        signal={"kind": "sine", "tones": [{"frequency": 1000, "amplitude": 1.5}]}, method="exact"
    )
    chain = identified(like, bench.levels() + bench.sines())
    assert errors_by_name(chain)["jitter"].distribution.standard == pytest.approx(2e-8, rel=0.05)
    unseen = replace(bench, seed=4, count=40_000).sine(7321.7, 1.1)
    windows = Estimator(chain).feed(unseen.samples)[64:]
    held = coverage_by_band(chain, windows, unseen.applied.ideal(chain, 40_000).samples)
    assert all(0.92 < share < 0.98 for share in held.values()), held


def test_no_jitter_is_found_where_there_is_none():
    bench = Bench()
    assert set(errors_by_name(identified(BLANK, bench.levels() + bench.sines()))) == {
        *("offset", "scale", "nonlinearity", "noise", "quantisation", "response fit")
    }


def test_a_wanted_filter_stays_and_only_the_departure_from_it_is_fitted():
    like = chain_of(stages=[{"ideal": {"lowpass": 12_500, "order": 4}, "response": {"delay": 1}}])
    chain = identified(like, table=Bench(0, "anti-alias").table(1e-3, np.linspace(500, 2e4, 25)))
    hertz = np.linspace(500, 2e4, 60)
    assert ideal_transfer(chain.stages, hertz) == pytest.approx(ideal_transfer(like.stages, hertz))
    true = RESPONSES["anti-alias"](hertz)
    assert real_transfer(chain.stages, hertz) == pytest.approx(true, rel=5e-3)


def test_below_the_measured_band_the_uncertainty_does_not_shrink():
    bench = Bench(0, "shelf")
    findings = bench.levels(), bench.table(1e-3, np.linspace(8000, 10_000, 6))
    hertz = np.array([100.0, 1000, 4000, 7000])
    misses = response_misses(identified(BLANK, *findings), hertz, RESPONSES["shelf"](hertz))
    assert abs(misses).max() < 2
    assert any("extrapolated" in caution for caution in cautions(identify(BLANK, *findings)))


def test_a_roll_off_above_a_narrow_band_is_allowed_for():
    chain = identified(SCALED, table=Bench(0, "far pole").table(1e-4, np.linspace(100, 1000, 8)))
    hertz = np.array([5000.0, 23_000])
    assert abs(response_misses(chain, hertz, RESPONSES["far pole"](hertz))).max() < 2


def test_without_steady_levels_a_level_has_the_gain_of_the_lowest_frequency():
    chain = identified(SCALED, Bench(sensitivity=950).sines())
    assert real_transfer(chain.stages, np.zeros(1)) == pytest.approx(0.95, rel=1e-3)


def test_sines_that_were_not_synchronised_give_the_gain_alone():
    sines = [replace(m, applied=replace(m.applied, delay=None)) for m in Bench(0, "late").sines()]
    findings = identify(SCALED, sines)
    assert findings.response.phase is None
    assert any("No phase was measured" in caution for caution in cautions(findings))


def _stated(sines, place, **changes):
    chosen = range(len(sines)) if place is None else [place]
    return [
        replace(m, applied=replace(m.applied, **changes)) if i in chosen else m
        for i, m in enumerate(sines)
    ]


def _untriggered(sines):
    delays = np.random.default_rng(0).random(len(sines))
    return [_stated([m], 0, delay=delay)[0] for m, delay in zip(sines, delays, strict=True)]


def _clipped(sines):
    return [replace(m, samples=m.samples.clip(max=3300)) for m in sines]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda sines: sines[:2], "known at 2 frequencies.*record sines at 8 or more"),
        (lambda sines: _stated(sines[:8], None, delay=None) + sines[8:], "phase is known at 2"),
        (lambda sines: _stated(sines, None, amplitude=3), "peak values, not peak-to-peak"),
        (lambda sines: _stated(sines, 4, amplitude=1.4), r"gain at 8611\.11 Hz is 1\.07 times"),
        (lambda sines: _stated(sines, 4, delay=1.02e-4), r"phase at 8611\.11 Hz is -0\.108 rad"),
        (lambda sines: _stated(sines, 0, frequency=3000), "no clear tone.*strongest is near 30"),
        (lambda sines: [*sines, Bench().sine(20)], "record for longer"),
        (lambda sines: [*sines, Bench().sine(24_000)], "half the sample rate"),
        (_untriggered, "phases follow no smooth curve; start each recording on"),
        (_clipped, "peaks are clipped; record it again"),
    ],
)
def test_too_little_or_contradictory_sines(spoil, message):
    bench = Bench()
    with pytest.raises(GumstreamError, match=message):
        identify(BLANK, bench.levels() + spoil(bench.sines()))


def test_a_filtered_triangle_is_the_sum_of_its_filtered_harmonics():
    applied = Applied("triangle", 0.5, 310.0, 2.0, 1e-4)
    delayed = chain_of(stages=[{"gain": 3, "ideal": {"delay": 2 / RATE}}])
    plain, late = applied.ideal(chain_of(), 500), applied.ideal(delayed, 500)
    assert late.samples[2:] == pytest.approx(3 * plain.samples[:-2], abs=3e-3)
    assert plain.mean_square == pytest.approx(0.5**2 + 2**2 / 3)
