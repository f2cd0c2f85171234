"""The published figures of Dróżdż's thesis (2024). Brackets name its equations and tables."""

import json

import numpy as np
import pytest

from gumstream import load_chain
from gumstream.metrology.combining import combine
from gumstream.metrology.model import ErrorModel
from tests.support.chains import chain_of, matrix_of
from tests.support.needs import EXAMPLES, shared
from tests.support.published import SHAPE_TABLE

SIMULATED = EXAMPLES / "simulated.toml"


def budget(cli, chain, *options):
    return json.loads(cli("budget", chain, "--json", *options).out)["outputs"]


@pytest.mark.parametrize("name", ["simulated", "rig-sine", "rig-triangle"])
def test_the_shared_chains_load_as_they_are(name):
    assert (
        load_chain(shared(f"chains/{name}.toml")).version
        == load_chain(EXAMPLES / f"{name}.toml").version
    )


def test_variances_of_table_4_16_and_the_gum_row(cli):
    outputs = budget(cli, SIMULATED, "--method", "gum")
    assert [o["name"] for o in outputs][1:5] == ["A2[1]", "D2[0]", "D2[1]", "D1[0]"]
    variances = [1464.8, 1210.6, 854.4, 901.7, 582.7, 582.6, 582.6, 522.1]
    np.testing.assert_allclose([1e6 * o["u"] ** 2 for o in outputs], variances, rtol=0.005)
    expanded = [75.01, 68.19, 57.29, 58.86, 47.31, 47.31, 47.31, 44.79]
    np.testing.assert_allclose([1e3 * o["U"] for o in outputs], expanded, rtol=0.005)


def test_the_coherence_row_given_the_published_shape_table():
    model = ErrorModel(load_chain(SIMULATED))
    errors = model.output_errors(model.assess(model.nominal()))
    found = combine(errors.terms, "coherence", 0.95, shape_table=SHAPE_TABLE).expanded
    published = [74.00, 68.44, 56.26, 55.59, 43.61, 43.60, 43.60, 43.64]
    np.testing.assert_allclose(1e3 * found[errors.group], published, rtol=0.003)


def test_the_printed_matrix_gives_the_printed_uncertainty(cli):
    for output in budget(cli, SIMULATED):
        parts = np.array([source["U"] for source in output["sources"]])
        assert (parts @ output["coherence"] @ parts) ** 0.5 == pytest.approx(output["U"])
        assert sum(source["share"] for source in output["sources"]) == pytest.approx(1)
        assert output["k"] == pytest.approx(output["U"] / output["u"])


def test_the_rigs_24th_output_of_equation_5_96(cli):
    chain = EXAMPLES / "rig-sine.toml"
    printed = json.loads(cli("matrix", chain, "--json").out)
    row = np.array(printed["matrix"][23])
    assert printed["outputs"][23] == "D3[7]"
    assert np.linalg.norm(row) == pytest.approx(2.736, abs=5e-4)
    assert abs(row @ np.exp(2j * np.pi * 5 / 48 * np.arange(128))) == pytest.approx(5.894, abs=5e-4)
    assert 1e3 * budget(cli, chain)[23]["U"] == pytest.approx(52.03, abs=0.01)


ROUNDING_UNIT = {"float16": 1e-8, "float32": 1e-16}
ROUNDING = {
    ("float16", -1, 1): [10.3, 11.1, 13.1, 10.7, 7.09, 5.83, 5.84, 5.53],
    ("float16", -3, 3): [97.4, 101, 121, 97.3, 69.9, 58.7, 58.5, 54.1],
    ("float16", 0, 4): [283, 382, 115, 134, 35.6, 59.5, 59.7, 70.8],
    ("float16", 3, 9): [2160, 2750, 706, 930, 429, 405, 405, 526],
    ("float32", -1, 1): [14, 14, 17.1, 13.9, 8.28, 6.82, 6.82, 6.68],
    ("float32", 0, 2): [92.9, 125, 33.3, 42.7, 17, 14.6, 14.7, 20.2],
    ("float32", 3, 9): [2780, 3540, 778, 1160, 425, 402, 402, 615],
}


def rounding_chain(precision, low, high):
    algorithm = {"type": "dwt", "wavelet": "db2", "levels": 2, "window": 8, "layout": "textbook"}
    signal = {"kind": "any", "level": (low + high) / 2, "rms": (high - low) / 12**0.5}
    return chain_of(algorithm=algorithm | {"precision": precision}, signal=signal)


@pytest.mark.parametrize(("case", "published"), ROUNDING.items())
def test_rounding_variances_of_tables_3_2_and_3_3(case, published):
    precision, low, high = case
    algorithm = rounding_chain(*case).algorithm
    inputs = np.random.default_rng(0).uniform(low, high, (20_000, 8))
    variance = (algorithm.apply_rounded(inputs) - algorithm.apply(inputs)).var(axis=0)
    ratio = variance / ROUNDING_UNIT[precision] / published
    assert ((ratio > 0.5) & (ratio < 2)).all(), ratio


@pytest.mark.parametrize("case", ROUNDING)
def test_the_budget_has_the_rounding_that_the_nominal_signal_meets(case):
    chain = rounding_chain(*case)
    inputs = np.random.default_rng(0).normal(chain.signal.level, chain.signal.rms, (20_000, 8))
    errors = chain.algorithm.apply_rounded(inputs) - chain.algorithm.apply(inputs)
    expected = (errors**2).mean(axis=0) ** 0.5
    np.testing.assert_allclose(ErrorModel(chain).budget().standard, expected, rtol=0.1)


def test_rounding_has_the_heavy_tails_of_table_3_1():
    output = ErrorModel(rounding_chain("float16", -1, 1)).budget()[0]
    assert output.sources[0].shape == "rounding"
    assert output.coverage_factor == pytest.approx(2.16, abs=0.08)


@pytest.mark.parametrize("precision", ["float16", "float32"])
def test_rounded_arithmetic_is_that_of_numpys_own_type(precision):
    chain = rounding_chain(precision, -1, 1)
    samples = np.random.default_rng(2).normal(size=(500, 8)) * np.logspace(-6, 2, 500)[:, None]
    total = np.zeros((500, 8), precision)
    for column, weights in zip(
        samples.astype(precision).T[::-1], matrix_of(chain).astype(precision).T[::-1], strict=True
    ):
        total = total + column[:, None] * weights
    np.testing.assert_array_equal(chain.algorithm.apply_rounded(samples), total)
