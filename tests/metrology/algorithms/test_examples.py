"""Each algorithm's example chain, through the commands that its user would run."""

import json
import re

import numpy as np
import pytest

import gumstream
from gumstream.cli import main
from gumstream.metrology import algorithms
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.simulation import Simulator
from tests.support.algorithms import NOISE, OFFSET, USUAL, chain_with, deviations, sine
from tests.support.needs import EXAMPLES, ROOT

NAMES = [name for name in algorithms.TYPES if name != "dwt"]
every_example = pytest.mark.parametrize("path", [EXAMPLES / f"{n}.toml" for n in NAMES], ids=NAMES)


def printed(capsys, *words):
    assert main([str(word) for word in words]) == 0
    return capsys.readouterr().out


@every_example
def test_exact_is_within_2_percent_of_verify(path, capsys):
    trials = {"autocorrelation": 20_000, "fft": 40_000, "rms": 40_000}.get(path.stem, 100_000)
    record = json.loads(printed(capsys, "verify", path, f"--trials={trials}", "--json"))
    found = [output["methods"]["exact"]["deviation"] for output in record["outputs"]]
    assert max(abs(deviation) for deviation in found if deviation is not None) < 0.02
    assert not record["approximate"]


@every_example
def test_budget_names_every_output_and_its_sources(path, capsys):
    outputs = json.loads(printed(capsys, "budget", path, "--json"))["outputs"]
    assert tuple(o["name"] for o in outputs) == gumstream.load_chain(path).algorithm.outputs.names
    for output in outputs:
        assert np.linalg.norm([s["u"] for s in output["sources"]]) == pytest.approx(output["u"])
        assert output["U"] >= output["u"]


@every_example
def test_analyze_gives_the_engines_windows_however_they_are_cut(path, tmp_path, capsys):
    chain = gumstream.load_chain(path)
    samples = Simulator(chain).take(3100).samples
    np.save(tmp_path / "samples.npy", samples)
    lines = printed(capsys, "analyze", tmp_path / "samples.npy", "--chain", path, "--jsonl")
    records = [r for r in map(json.loads, lines.splitlines()) if r["type"] == "window"]
    estimator = gumstream.Estimator(chain)
    windows = [w for part in np.array_split(samples, 7) for w in estimator.feed(part)]
    assert len(windows) == (3100 - chain.algorithm.window) // chain.algorithm.hop + 1
    assert [r["values"] for r in records] == [w.values.tolist() for w in windows]
    assert [r["U"] for r in records] == [w.expanded.tolist() for w in windows]
    assert windows[-1].flags == ()


@pytest.mark.parametrize(
    "keys",
    [
        {"type": "rms"},
        {"type": "rms", "form": "interpolated"},
        {"type": "autocorrelation", "lags": 60},
        {"type": "fft", "polar": True},
        {"type": "fir", "taps": [1, 2]},
    ],
    ids=str,
)
def test_windows_overlap(keys):
    chain = chain_with(keys | {"window": 96, "hop": 40}, USUAL, sine(1013))
    samples = Simulator(chain).take(256).samples
    windows = gumstream.Estimator(chain).feed(samples)
    assert [window.index for window in windows] == [0, 40, 80, 120, 160]
    assert windows[3].values.tolist() == chain.algorithm.apply(samples[None, 120:216])[0].tolist()


def test_the_mean_in_the_docs_is_a_whole_algorithm(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "algorithms.md").read_text()
    (module,) = re.findall(r"```python\n(\"\"\"The mean.*?)```", page, re.DOTALL)
    (tmp_path / "mean.py").write_text(module)
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(tmp_path)])
    monkeypatch.setattr(algorithms, "TYPES", (*algorithms.TYPES, "mean"))
    chain = chain_with({"type": "mean", "window": 25}, [NOISE, OFFSET])
    assert ErrorModel(chain).budget().standard[0] == pytest.approx(np.hypot(2e-4, 2e-3 / 3**0.5))
    assert abs(deviations(chain, 20_000)).max() < 0.02
    assert gumstream.Estimator(chain).feed(np.arange(25))[0]["mean[0]"].value == pytest.approx(12)
