"""Each sweep against its closed form."""

import csv
import io
import json

import numpy as np
import pytest
import pywt
from scipy.stats import norm

from tests.support.chains import NOISE, chain_of
from tests.support.needs import EXAMPLES

K = norm.ppf(0.975)
SAMPLE = {"type": "matrix", "matrix": [[1.0]]}
TONE = {"frequency": 1000, "amplitude": 2.0}


@pytest.fixture
def sweep(cli, tmp_path):
    def run(chain, *words):
        (path := tmp_path / "chain.toml").write_text(chain.text)
        outcome = cli("sweep", path, *words, "--json")
        assert outcome.status == 0, outcome.err
        points = json.loads(outcome.out)["points"]
        figures = [next(iter(point["U"].values())) for point in points]
        return np.array([point["value"] for point in points]), figures

    return run


def test_frequency(sweep):
    signal = {"kind": "sine", "tones": [TONE]}
    chain = chain_of(stages=[{"response": {"delay": 1e-6}}], signal=signal, algorithm=SAMPLE)
    frequency, found = sweep(chain, "frequency", "--between", 10, 10_000, 4)
    np.testing.assert_allclose(frequency, [10, 100, 1000, 10_000])
    amplitude = 2 * 2 * np.sin(np.pi * frequency * 1e-6)
    np.testing.assert_allclose(found, amplitude * np.sin(0.95 * np.pi / 2))


@pytest.mark.parametrize(("kind", "slew"), [("periodic", np.hypot(3, 9)), ("tones", 6)])
def test_harmonics_move_with_their_fundamental_and_other_tones_stay(sweep, kind, slew):
    signal = {"kind": kind, "tones": [TONE, TONE | {"frequency": 3000}]}
    chain = chain_of({"kind": "jitter", "std": 1e-9}, signal=signal, algorithm=SAMPLE)
    _, [found] = sweep(chain, "frequency", 3000)
    assert found == pytest.approx(K * 2 * 2e3 * np.pi * slew * 1e-9 / 2**0.5)


def test_temperature_with_and_without_a_reading(sweep):
    drift = {"kind": "temperature", "per_kelvin": 1e-3, "per_kelvin_std": 1e-6}
    room = {"reference": 20, "ambient": {"half_width": 5}}
    chain = chain_of(drift, temperature=room, algorithm=SAMPLE)
    assert sweep(chain, "temperature", -10, 25)[1] == pytest.approx([K * 30e-6, K * 5e-6])
    found = sweep(chain, "temperature", -10, 25, "--uncorrected")[1]
    assert found == pytest.approx([30e-3, 5e-3], rel=0.003)


@pytest.mark.parametrize(
    ("size", "samples", "options"),
    [
        ({"bits": 12, "range": [-1, 1]}, {}, []),
        ({"step": 2 / 4096}, {"scale": 2 / 4096, "limits": [0, 4095]}, []),
        ({"step": 0.1}, {}, ["--range", 2]),
    ],
)
def test_bits(sweep, size, samples, options):
    chain = chain_of({"kind": "quantisation", **size}, samples=samples, algorithm=SAMPLE)
    bits, found = sweep(chain, "bits", *options)
    np.testing.assert_allclose(found, 0.95 / 2**bits)


def test_wavelet(sweep):
    wavelets, found = sweep(chain_of(NOISE), "wavelet", "db2", "bior3.1", "--output", "D2[5]")
    rows = [pywt.wavedec(np.eye(64), name, "periodization", 3)[2][:, 5] for name in wavelets]
    np.testing.assert_allclose(found, K * 1e-3 * np.linalg.norm(rows, axis=1))


def test_the_table_and_the_plot(cli, tmp_path):
    words = "sweep", EXAMPLES / "rig-sine.toml", "frequency", 500, 5000, "--output", "D3[7]"
    assert "5000 Hz    52.03 mV" in cli(*words, "--plot", tmp_path / "sweep.png").out
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "| 5000 Hz   | 52.03 mV |" in cli(*words, "--markdown").out
    rows = list(csv.DictReader(io.StringIO(cli(*words, "--csv").out)))
    assert float(rows[1]["U(D3[7])"]) == pytest.approx(52.03e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("chain", "words", "cause"),
    [
        ("simulated", ["bits"], "--range"),
        ("rig-sine", ["bits"], 'no error of kind "quantisation"'),
        ("rig-sine", ["temperature"], "no [temperature]"),
        ("rig-sine", ["wavelet", "db44"], "db44"),
        ("rig-sine", ["frequency", "5kHz"], "no unit"),
        ("rig-sine", ["frequency", "0"], '"frequency" must be at least'),
        ("rig-sine", ["frequency", "--between", 1, 2, 0.5], "COUNT"),
        ("rig-sine", ["frequency", "--plot", "sweep.doc"], ".png"),
    ],
)
def test_what_cannot_be_swept_is_named(cli, chain, words, cause):
    outcome = cli("sweep", EXAMPLES / f"{chain}.toml", *words)
    assert outcome.status == 2
    assert cause in outcome.err
