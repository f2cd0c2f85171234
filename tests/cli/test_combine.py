import json

import numpy as np
import pytest


def combined(cli, *words):
    outcome = cli("combine", *words, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    return json.loads(outcome.out)


def test_the_default_is_coherence_at_95_percent(cli):
    record = combined(cli, "uniform:expanded=1", "normal:expanded=1")
    assert record["U"] == pytest.approx((2 * 1.1315) ** 0.5, rel=1e-4)
    assert record["u"] == pytest.approx(np.hypot(1 / 1.64545, 1 / 1.95996), rel=1e-4)
    assert record["k"] == pytest.approx(record["U"] / record["u"])
    assert record["coherence"][0] == pytest.approx([1, 0.1315], abs=1e-4)


def test_method_and_confidence(cli):
    sources = ["uniform:half_width=2", "uniform:half_width=2", "--confidence", 0.99]
    assert combined(cli, *sources, "--method", "exact")["U"] == pytest.approx(3.6, rel=1e-4)
    assert combined(cli, *sources, "--method", "gum")["k"] == pytest.approx(2.5758, rel=1e-4)


@pytest.mark.parametrize("method", ["coherence", "exact"])
@pytest.mark.parametrize(("freedom", "expanded"), [(1, 12.706), (2, 4.303), (4, 2.776)])
def test_student(cli, method, freedom, expanded):
    record = combined(cli, f"student:std=1,freedom={freedom}", "--method", method)
    assert record["U"] == pytest.approx(expanded, abs=1e-3)


def test_a_measured_shape_has_limits_and_its_mean_is_stated(cli, tmp_path):
    path = tmp_path / "run 1,2.txt"
    samples = np.random.default_rng(1).exponential(size=1001)
    np.savetxt(path, samples)
    record = combined(cli, f"measured:file={path}", "--method", "exact")
    limits = np.quantile(samples, [0.025, 0.975]) - samples.mean()
    assert [record["lower"], record["upper"]] == pytest.approx(limits)
    assert record["mean"] == pytest.approx(samples.mean())
    text = cli("combine", f"measured:file={path}").out
    assert f"{limits[0]:+.4g} to {limits[1]:+.4g}" in text
    assert "is not in U" in text


def test_readable_output(cli):
    text = cli("combine", "uniform:expanded=1", "normal:expanded=1").out
    assert "U = 1.504 (k = 1.896, 95 %, coherence)" in text
    assert " 1.000  0.131" in text or " 1.000  0.132" in text
    assert "tails" not in text


def test_nothing_but_zeros(cli):
    record = combined(cli, "normal:std=0", "arcsine:half_width=0", "--method", "exact")
    assert (record["u"], record["U"], record["k"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "unifrom:std=1",
            'source "unifrom:std=1": unknown shape "unifrom"; did you mean "uniform"',
        ),
        ("uniform:half-width=1", 'did you mean "half_width"'),
        ("uniform", "no size"),
        ("uniform:2", "is not KEY=VALUE"),
        ("uniform:std=1,5", "give a number"),
        ("uniform:std=1,std=2", "twice"),
        ("uniform:std=nan", "finite"),
        ("uniform:std=1e308", "another unit"),
        ("normal:half_width=1", "no half_width"),
        ("student:std=1", "freedom is missing"),
        ("measured:file=absent.txt", "absent.txt"),
        ("normal:std=1 --confidence 95", "such as 0.95"),
    ],
)
def test_refusals(cli, words, message):
    outcome = cli("combine", *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
