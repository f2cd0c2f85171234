"""Boxes whose matrices are known, boxes that have none, and boxes that fail."""

import json
import subprocess
import sys

import numpy as np
import pytest
import pywt
from scipy import signal

import gumstream
from gumstream.blackbox import probe_black_box
from gumstream.cli import main
from gumstream.errors import ChainError, GumstreamError
from gumstream.metrology.model import ErrorModel
from tests.support.algorithms import algorithm_of, chain_with
from tests.support.needs import EXAMPLES, tool

Q15 = np.array([311, -2231, 8192, 20011, 8192, -2231, 311])


def python(code):
    return [sys.executable, "-S", "-c", code]


def test_the_fft_matrix_of_konopkas_eq_10():
    found = probe_black_box(lambda x: np.fft.fft(x) / 10, 10)
    row = found.matrix[1] + 1j * found.matrix[11]
    assert row[:4] == pytest.approx(
        [0.1, 0.081 - 0.059j, 0.031 - 0.095j, -0.031 - 0.095j], abs=6e-4
    )
    assert not found.rounding.any()


def test_a_list_of_bands_gives_the_dwts_matrix():
    found = probe_black_box(lambda x: pywt.wavedec(x, "db2", "periodization", 2), 16)
    own = algorithm_of(type="dwt", wavelet="db2", levels=2, window=16)
    assert found.matrix == pytest.approx(own.rows(np.arange(16)), abs=1e-15)


@pytest.mark.parametrize("number", [np.float16, np.float32])
@pytest.mark.parametrize("amplitude", [0.01, 100])
def test_a_floats_rounding_is_measured(number, amplitude):
    matrix = np.random.default_rng(1).normal(size=(3, 20)).astype(number)

    def box(x):
        return np.cumsum(matrix * x.astype(number), axis=1)[:, -1]

    found = probe_black_box(box, 20, amplitude=amplitude)
    fresh = np.random.default_rng(2).uniform(-amplitude, amplitude, (4000, 20))
    real = np.array([box(x) for x in fresh]) - fresh @ matrix.T.astype(float)
    assert found.rounding == pytest.approx(real.std(axis=0), rel=0.15)
    assert found.matrix == pytest.approx(matrix, abs=4 * float(np.finfo(number).eps))


@pytest.mark.parametrize(
    ("box", "rounding"),
    [
        (lambda x: (np.convolve(x, Q15, "valid") + 2**14) >> 15, 12**-0.5),
        (lambda x: np.convolve(x, Q15, "valid") >> 15, 3**-0.5),
        (
            lambda x: [((x[n : n + 7] * Q15) >> 15).sum() for n in range(10)],
            (49 / 4 + 7 / 12) ** 0.5,
        ),
    ],
    ids=["rounded", "truncated", "each product truncated"],
)
def test_fixed_point_rounding_counts_its_bias(box, rounding):
    found = probe_black_box(box, 16, amplitude=2047, integers=True)
    assert found.rounding == pytest.approx(np.full(10, rounding), rel=0.1)
    assert found.matrix[0, :7] == pytest.approx(Q15 / 2**15, abs=0.5 / 2047)


def test_a_box_too_coarse_to_show_an_impulse_still_gives_its_matrix():
    found = probe_black_box(lambda x: np.rint(x.sum() / 16), 256, amplitude=100, integers=True)
    assert found.matrix == pytest.approx(np.full((1, 256), 1 / 16), rel=0.01)


def remembering():
    state = np.zeros(1)

    def box(x):
        nonlocal state
        y, state = signal.lfilter([0.5], [1, -0.5], x, zi=state)
        return y

    return box


@pytest.mark.parametrize(
    ("box", "words"),
    [
        (lambda x: np.sqrt(np.mean(x**2)), "midpoint"),
        (lambda x: abs(np.fft.rfft(x)), "midpoint"),
        (np.median, "not linear"),
        (lambda x: x + 1e-7 * x**3, "midpoint"),
        (lambda x: (x + 1e-5 * x**2).astype(np.float32), "midpoint"),
        (lambda x: pywt.threshold(x, 0.01, "soft"), "midpoint"),
        (lambda x: pywt.threshold(x, 0.001, "hard"), "small samples"),
        (lambda x: np.clip(x, -0.97, 0.97), "lower the amplitude"),
        (lambda x: np.clip(x.mean(), -0.9, 0.9), "full amplitude"),
        (lambda x: (x.sum() + 3) % 6 - 3, "lower the amplitude"),
        (lambda x: x + 0.001, "zeros gives 0.001"),
        (remembering(), "forget earlier windows"),
        (lambda x: 1 / np.floor(x + 1e-300 * x) ** 2 * np.inf, "not finite"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_box_that_is_not_linear_is_told(box, words):
    with pytest.raises(GumstreamError, match="not linear") as refusal:
        probe_black_box(box, 16)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("box", "words"),
    [
        (lambda x: x[99], "raised IndexError.*array of 4 samples"),
        (lambda x: None, "must return numbers"),
        (lambda x: x[x > 0], "same number"),
        (lambda x: 0 * x, "nothing but zeros"),
        (["./no-such-program"], "No such file"),
        (python("import sys; sys.exit('no licence')"), "status 1: no licence"),
        (python("print(input())"), "wrote 1 lines for 512 windows"),
        (python("print('ready')"), 'line 1 of its output, "ready", is not numbers'),
    ],
)
def test_a_box_that_fails_is_explained(box, words):
    with pytest.raises(GumstreamError, match=words):
        probe_black_box(box, 4)


def test_a_program_that_never_ends_is_stopped():
    with pytest.raises(GumstreamError, match=r"did not end within 0\.2 s"):
        probe_black_box(python("import time; time.sleep(100)"), 4, timeout=0.2)


def test_the_example_firmware_gives_the_example_chain(tmp_path, capsys):
    program = tmp_path / "firmware"
    subprocess.run([tool("cc"), "-o", program, EXAMPLES / "firmware.c"], check=True)
    words = ["--window=12", "--integers", "--amplitude=2047", f"--scale={1 / 2048}"]
    assert main(["blackbox", *words, f"--output={tmp_path}/matrix.csv", "--", str(program)]) == 0
    assert 'rounding = "matrix.rounding.csv"' in capsys.readouterr().out
    for name in ("matrix.csv", "matrix.rounding.csv"):
        fresh, kept = (np.loadtxt(home / name, delimiter=",") for home in (tmp_path, EXAMPLES))
        assert fresh == pytest.approx(kept, rel=0.05, abs=5e-5)
    chain = gumstream.load_chain(EXAMPLES / "matrix.toml")
    taps = np.array([2231, 8192, 11922, 8192, 2231]) / 2**15
    assert chain.algorithm.rows(np.array([1]))[0, 2:7] == pytest.approx(taps, abs=3e-5)
    (line,) = (each for each in ErrorModel(chain).budget()[0].sources if each.kind == "rounding")
    assert line.standard == pytest.approx(12**-0.5 / 2048, rel=0.06)


def test_the_command_takes_a_function_and_writes_nothing_for_a_curve(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(
        "def slope(x):\n    print('called')\n    return x[1:] - x[:-1]\n"
        "def power(x):\n    return x @ x\n"
    )
    words = ["blackbox", "--window=3", f"--output={tmp_path}/a.csv", "--json", "--function"]
    assert main([*words, f"{tmp_path}/mine.py:power"]) == 2
    assert main([*words, f"{tmp_path}/mine.py:slop"]) == 2
    assert 'did you mean "slope"' in capsys.readouterr().err
    assert not (tmp_path / "a.csv").exists()
    assert main([*words, f"{tmp_path}/mine.py:slope"]) == 0
    keys = json.loads(capsys.readouterr().out)["algorithm"]
    chain = chain_with(keys, files={"a.csv": (tmp_path / "a.csv").read_bytes()})
    assert chain.algorithm.rows(np.arange(2)).tolist() == [[-1, 1, 0], [0, -1, 1]]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rounding": [1, 2, 3]}, "each of the 2 outputs"),
        ({"rounding": -1}, "one deviation"),
        ({"rounding": 1, "precision": "float32"}, "one of them"),
    ],
)
def test_a_wrong_rounding_is_refused(keys, words):
    with pytest.raises(ChainError, match=words):
        algorithm_of(type="matrix", matrix=[[1, 0], [0, 1]], **keys)
