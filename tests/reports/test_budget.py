import base64
import csv
import io
import json
import re
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

import gumstream
from tests.support.chains import NOISE, chain_of
from tests.support.needs import EXAMPLES

SIMULATED, RIG = EXAMPLES / "simulated.toml", EXAMPLES / "rig-sine.toml"
ODD = "=<b>[a](b)|*$x^$"


@pytest.fixture
def saved(tmp_path):
    def save(chain):
        (path := tmp_path / "chain.toml").write_text(chain.text, encoding="utf-8")
        return path

    return save


def test_the_transducers_budget_of_the_thesis_section_4_1(cli):
    [stage] = json.loads(cli("budget", SIMULATED, "--stage", "transducer", "--json").out)["outputs"]
    tones = [source["U"] for source in stage["sources"] if source["kind"] == "dynamic"]
    np.testing.assert_allclose(tones, [1.87e-3, 4.68e-3, 4.67e-3], rtol=0.003)  # [4.36]
    assert stage["u"] == pytest.approx(6.09e-3, rel=0.002)  # [4.54]
    assert stage["U"] == pytest.approx(12.09e-3, rel=0.005)  # [4.52], with its shape table


def test_a_stage_has_the_errors_before_it_and_only_those():
    offset = {"kind": "static", "std": 3.0}
    stages = [{"name": name, "gain": 2, "errors": [offset]} for name in "abc"]
    group = {"errors": ["a/static", "b/static", "c/static"], "coefficient": 1}
    chain = chain_of(stages=stages, correlation=[group])
    found = [gumstream.Budget(chain, stage=name).standard[0] for name in "abc"]
    assert found == pytest.approx([3, 9, 21])


def test_the_text_has_the_gums_table_for_the_worst_output_of_each_band(cli):
    text = cli("budget", RIG).out
    assert re.findall(r"^(\w+)\[\d+\]\n-", text, re.M) == ["A5", "D5", "D4", "D3", "D2", "D1"]
    text = cli("budget", RIG, "--output", "D3[7]").out
    assert re.search(r"source +stage +kind +shape +u +U +share", text)
    assert re.search(r"combined +36\.\d\d mV +52\.03 mV +100\.0 %", text)
    assert "U = 52 mV (k = 1.41, 95 %)" in text


@pytest.mark.parametrize("method", ["coherence", "exact", "gum"])
def test_the_named_source_saves_what_halving_it_in_the_file_does(cli, saved, method):
    def chain(offset=2e-3, noise=1e-3):
        static = {"name": "offset", "kind": "static", "shape": "uniform", "half_width": offset}
        return chain_of(static, NOISE | {"std": noise}, method=method)

    outputs = json.loads(cli("budget", saved(chain()), "--json").out)["outputs"]
    for output, name, halved in (
        (0, "offset", chain(offset=1e-3)),
        (63, "noise", chain(noise=5e-4)),
    ):
        best = outputs[output]["reduce"]
        assert best["sources"] == [{"name": name, "stage": "front"}]
        left = gumstream.Budget(halved).expanded[output] / outputs[output]["U"]
        assert best["saving"] == pytest.approx(1 - left, abs=1e-3)


def test_csv_has_every_figure_whole(cli):
    rows = list(csv.DictReader(io.StringIO(cli("budget", SIMULATED, "--csv").out)))
    budget = gumstream.Budget(gumstream.load_chain(SIMULATED))
    assert [float(row["U"]) for row in rows if row["kind"] == "combined"] == list(budget.expanded)
    lines = [row for row in rows if row["output"] == "A2[1]" and row["kind"] != "combined"]
    assert np.hypot.reduce([float(row["u"]) for row in lines]) == pytest.approx(budget.standard[1])


def test_a_reading_narrows_the_budget(cli):
    printed = cli("budget", SIMULATED, "--temperature", 24, "--output", "A2[0]", "--json").out
    [drift] = [
        s for s in json.loads(printed)["outputs"][0]["sources"] if s["kind"] == "temperature"
    ]
    assert drift["u"] == pytest.approx(2 * (1.5e-3 * 3.3 + 3.5e-3) * 0.25 / 3**0.5)


def test_names_stay_text_in_every_form(cli, saved):
    stage = {"name": ODD, "response": {"delay": 1e-6}, "errors": [NOISE | {"name": ODD}]}
    path = saved(chain_of(stages=[stage], name=ODD, samples={"unit": ODD}))
    assert "<b>" not in cli("budget", path, "--html").out
    markdown = cli("budget", path, "--markdown").out
    assert r"=\<b\>[a]\(b)\|\*\$x^\$" in markdown
    assert ODD not in markdown
    cells = [
        cell for row in csv.reader(io.StringIO(cli("budget", path, "--csv").out)) for cell in row
    ]
    assert "'" + ODD in cells
    assert ODD not in cells


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_page_of_every_example_is_self_contained(cli, path, tmp_path):
    budget = gumstream.Budget(gumstream.load_chain(path))
    name = budget.names[int(budget.expanded.argmax())]
    outcome = cli("budget", path, "--output", name, "--html", tmp_path / "budget.html")
    assert outcome.status == 0, outcome.err
    page = (tmp_path / "budget.html").read_text(encoding="ascii")
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "<script" not in page
    assert all(part in page for part in (name, "Coherence matrix", "The shaded part"))
    for picture in re.findall(r'base64,([^"]*)"', page):
        assert ElementTree.fromstring(base64.b64decode(picture)).tag.endswith("svg")


def test_the_same_chain_gives_the_same_page(cli):
    first, second = (cli("budget", RIG, "--output", "D3[7]", "--html").out for _ in range(2))
    assert first == second
    assert "frequency response of the middle output" in first


@pytest.mark.parametrize(("amplitude", "flags"), [(0.9, []), (1.1, ["clipped"])])
def test_a_nominal_signal_that_clips_is_flagged(cli, saved, amplitude, flags):
    signal = {"kind": "sine", "tones": [{"frequency": 6000, "amplitude": amplitude}]}
    path = saved(chain_of(NOISE, signal=signal, samples={"limits": [-1, 1]}))
    assert json.loads(cli("budget", path, "--json").out)["flags"] == flags
    assert ("Clipped" in cli("budget", path).out) == bool(flags)


def test_a_chain_with_no_errors_says_so(cli, saved):
    assert "No declared error" in cli("budget", saved(chain_of()), "--html").out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--stage", "amplifer"], 'did you mean "amplifier"'),
        (["--output", "D9"], 'no output or band "D9"'),
        (["--temperature", "nan"], "give it in °C"),
        (["--html", "no/such/folder.html"], "No such file"),
    ],
)
def test_a_wrong_option_names_its_cause(cli, options, cause):
    outcome = cli("budget", SIMULATED, *options)
    assert outcome.status == 2
    assert cause in outcome.err
