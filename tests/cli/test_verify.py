import json
import sys

import numpy as np
import pytest

from gumstream import load_chain
from gumstream.metrology.combining import METHODS
from gumstream.metrology.simulation import Simulator
from tests.support.chains import NOISE, RATE, chain_of, sine
from tests.support.needs import EXAMPLES
from tests.support.published import CHECKED_ROW

SIMULATED = EXAMPLES / "simulated.toml"
TONE = {"kind": "sine", "level": 0.5, "tones": [{"frequency": 1234.5, "amplitude": 1.0}]}
APPLIED = "sine:frequency=1234.5,amplitude=1,level=0.5"
HAAR = {"type": "dwt", "wavelet": "haar", "levels": 1, "window": 4}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Save a chain or samples in the working folder, under the given name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        if isinstance(content, np.ndarray):
            np.savetxt(name, content)
        else:
            (tmp_path / name).write_text(getattr(content, "text", content))
        return name

    return save


def verified(cli, *words):
    outcome = cli("verify", *words, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_each_methods_deviation_stands_beside_the_scatter(cli):
    record = verified(cli, SIMULATED, "--trials", 50_000)
    for method in METHODS:
        budget = json.loads(cli("budget", SIMULATED, "--method", method, "--json").out)["outputs"]
        for output, claimed, checked in zip(record["outputs"], budget, CHECKED_ROW, strict=True):
            assert abs(output["U"] / checked - 1) < 4 * output["scatter"] < 0.02
            deviation = output["methods"][method]["deviation"]
            assert deviation == pytest.approx(claimed["U"] / output["U"] - 1)
    lines = cli("verify", SIMULATED, "--trials", 50_000).out.splitlines()
    last = record["outputs"][-1]
    figures = [f"{100 * last['methods'][method]['deviation']:+.2f}" for method in METHODS]
    (row,) = (line.split() for line in lines if line.startswith("D1[3]"))
    assert row[1::2] == [f"{1e3 * last['U']:.2f}", f"±{100 * last['scatter']:.2f}", *figures]
    assert "approximate" not in "".join(lines)


def test_a_seed_gives_the_same_run_again(cli):
    first, again, other = (verified(cli, SIMULATED, "--trials", 999, "--seed", s) for s in "778")
    assert first == again
    assert first["outputs"] != other["outputs"]


def test_progress_shows_on_a_terminal_only(cli, monkeypatch):
    assert cli("verify", SIMULATED, "--trials", 2000).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "/2.00k" in cli("verify", SIMULATED, "--trials", 2000).err


def test_a_skewed_error_has_limits_of_its_own(cli, saved):
    skewed = {"kind": "static", "samples": (-np.log((np.arange(999) + 0.5) / 999)).tolist()}
    chain = saved("chain.toml", chain_of(skewed, algorithm={"type": "fir", "taps": [1.0]}))
    (output,) = verified(cli, chain, "--trials", 100_000)["outputs"]
    for found in (output, output["methods"]["exact"]):
        assert [found["lower"], found["upper"]] == pytest.approx([-0.975, 2.689], rel=0.02)


def test_it_says_where_the_model_is_approximate(cli, saved):
    slow = {"kind": "sine", "tones": [{"frequency": 3, "amplitude": 1.0}]}
    chain = chain_of({"kind": "quantisation", "step": 0.01}, signal=slow, algorithm=HAAR)
    assert verified(cli, saved("chain.toml", chain), "--trials", 2000)["approximate"]
    assert '"approximate"' in cli("verify", "chain.toml", "--trials", 2000).out


def test_it_counts_clipped_trials(cli, saved):
    chain = chain_of(NOISE, signal=TONE, samples={"limits": [-1, 1.4]}, algorithm=HAAR)
    assert "trials were clipped" in cli("verify", saved("chain.toml", chain), "--trials", 999).out


def test_an_output_with_no_error_has_no_deviation(cli, saved):
    chain = saved("chain.toml", chain_of({"kind": "static", "std": 1}, algorithm=HAAR))
    outputs = verified(cli, chain, "--trials", 999)["outputs"]
    assert [output["scatter"] is None for output in outputs] == [False, False, True, True]
    assert cli("verify", chain, "--trials", 999).out.count("no error") == 2


ALGORITHMS = [
    {"type": "dwt", "wavelet": "sym4", "levels": 2, "window": 32, "precision": "float32"},
    {"type": "swt", "wavelet": "db2", "levels": 2, "window": 16},
    {"type": "fft", "window": 16, "taper": "hann"},
    {"type": "fir", "taps": [0.25, 0.5, 0.25]},
    {"type": "matrix", "matrix": [[1, 0, -1], [1, 1, 1]]},
    {"type": "rms", "window": 400},
    {"type": "autocorrelation", "window": 200, "lags": 3},
]


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda algorithm: algorithm["type"])
def test_every_algorithm_by_monte_carlo_and_against_a_recording(cli, saved, algorithm):
    chain = chain_of(NOISE, signal=TONE, algorithm=algorithm, method="exact")
    outputs = verified(cli, saved("chain.toml", chain), "--trials", 4000)["outputs"]
    for output in outputs:
        if output["scatter"] is not None:
            assert abs(output["methods"]["exact"]["deviation"]) < 4 * output["scatter"] + 0.03
    np.save("run.npy", Simulator(chain).take(400 * chain.algorithm.hop + 8000).samples)
    record = verified(cli, "chain.toml", "run.npy", "--input", APPLIED)
    assert record["outputs"][0]["rms_error"] == pytest.approx(outputs[0]["u"], rel=0.15)
    # An RMS window's U holds that window's own part of a period, which is all but known.
    assert 0.91 < record["coverage"] <= (1 if algorithm["type"] == "rms" else 0.99)


def test_the_coverage_is_the_share_of_real_errors_within_u(cli, saved):
    """The recording has twice the declared noise, which a broadband signal hides."""
    rng = np.random.default_rng(0)
    applied = rng.normal(size=32_000)
    saved("input.txt", applied)
    saved("run.txt", 3 * applied + rng.normal(0, 2e-3, len(applied)))
    chain = saved("chain.toml", chain_of(stages=[{"gain": 3, "errors": [NOISE]}]))
    record = verified(cli, chain, "run.txt", "--input", "input.txt")
    assert record["coverage"] == pytest.approx(0.673, abs=0.01)  # within 0.98 deviations
    assert record["windows"] == 500
    assert record["bands"][-1]["rms_error"] / record["bands"][-1]["u"] == pytest.approx(2, rel=0.03)
    text = cli("verify", chain, "run.txt", "--input", "input.txt").out
    assert f"{100 * record['coverage']:.1f} %" in text
    assert f"Without them, {100 * record['coverage_unflagged']:.1f} %" in text


def test_an_undeclared_offset_shows_in_the_approximation_alone(cli, saved):
    saved("run.txt", np.random.default_rng(1).normal(0.51, 1e-3, 20_000))
    chain = saved("chain.toml", chain_of(NOISE, signal={"kind": "dc"}))
    approximation, *details = verified(cli, chain, "run.txt", "--input", "dc:level=0.5")["bands"]
    assert approximation["coverage"] == 0
    assert approximation["mean_error"] == pytest.approx(0.01 * 8**0.5, rel=0.01)
    assert all(abs(band["coverage"] - 0.95) < 0.02 for band in details)


def test_the_input_keeps_its_place_across_a_gap(cli, saved):
    kept = np.r_[:6000, 6777:14_000]
    values = 0.5 + sine(1234.5, 14_000, phase=0) + np.random.default_rng(2).normal(0, 1e-3, 14_000)
    saved("run.csv", "time,u\n" + "".join(f"{i / RATE:.9f},{values[i]:.6f}\n" for i in kept))
    chain = saved("chain.toml", chain_of(NOISE, signal=TONE))
    record = verified(cli, chain, "run.csv", "--input", APPLIED)
    assert record["flags"]["gap"] == 1
    assert record["coverage"] == pytest.approx(0.95, abs=0.01)


def test_a_list_of_recordings_or_one_of_them(cli, saved):
    rng = np.random.default_rng(3)
    saved("a.txt", sine(700, 6400) + rng.normal(0, 1e-3, 6400))
    saved("b.txt", rng.normal(0.25, 1e-3, 3200))
    rows = f"a.txt,sine,700,1,,{0.3 / (2 * np.pi * 700)}\nb.txt,dc,,,0.25,\n"
    listed = saved("signals.csv", "file,waveform,frequency,amplitude,level,delay\n" + rows)
    chain = saved("chain.toml", chain_of(NOISE, signal=TONE))
    record = verified(cli, chain, "--signals", listed, "--method", "gum")
    assert [(r["file"], r["windows"]) for r in record["recordings"]] == [
        ("a.txt", 100),
        ("b.txt", 50),
    ]
    assert (record["method"], record["coverage"]) == ("gum", pytest.approx(0.95, abs=0.015))
    assert verified(cli, chain, "b.txt", "--signals", listed)["windows"] == 50


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--trials 50", "run 200 or more"),
        ("--seed -1", "give 0 or more"),
        ("--method exact", "checks every method"),
        ("--input dc:level=1", "name it after the chain"),
        ("run.txt", "give --input or --signals"),
        ("run.txt --input dc:level=1 --seed 1", "for Monte Carlo"),
        ("run.txt --input sine:frequncy=1", 'did you mean "frequency"'),
        ("run.txt --input sine:frequency=50", '"amplitude" is missing'),
        ("run.txt --input square:frequency=50", 'unknown waveform "square"'),
        ("run.txt --input short.txt", "short.txt has 10 values and run.txt 100 samples"),
        ("short.txt --input dc:level=0", "no whole window of 64 samples"),
        ("short.txt --signals signals.csv", "does not list short.txt"),
        ("--signals signals.csv", "with no delay"),
    ],
)
def test_refusals(cli, saved, words, message):
    saved("run.txt", sine(900, 100))
    saved("short.txt", sine(900, 10))
    saved("signals.csv", "file,waveform,frequency,amplitude\nrun.txt,sine,900,1\n")
    outcome = cli("verify", saved("chain.toml", chain_of(NOISE)), *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_simulated_chains_own_stream_is_covered(cli, saved):
    chain = load_chain(SIMULATED)
    run = Simulator(chain, redraw_every=8).take(40_000)
    saved("input.txt", run.ideal / 3.3)
    record = verified(cli, SIMULATED, saved("run.txt", run.samples), "--input", "input.txt")
    assert 0.93 < record["coverage"] < 0.99
