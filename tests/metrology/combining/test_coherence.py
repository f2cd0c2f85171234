import itertools
import math
from dataclasses import fields

import numpy as np
import pytest
import pywt

from gumstream.metrology.combining import METHODS, Combination, Term, combine
from gumstream.metrology.combining.coefficients import shape_coefficient
from gumstream.metrology.shapes import (
    ARCSINE,
    BIAS,
    NORMAL,
    SHAPES,
    TRIANGULAR,
    UNIFORM,
    measured,
    student,
)
from gumstream.packing import pack, unpack
from tests.support.convolution import CONFIDENCES
from tests.support.published import (
    SHAPE_TABLE,
    SPREADS,
    thesis_experiment,
    thesis_experiment_by_sampling,
)

SKEWED = measured(np.random.default_rng(5).exponential(size=3000))[0]


def of_expanded(shapes, sizes):
    return [
        Term(shape, np.array([size / shape.coverage_factor(0.95)]))
        for shape, size in zip(shapes, sizes, strict=True)
    ]


def test_shape_coefficients_at_95_percent():
    pairs = list(itertools.combinations_with_replacement(SHAPES.values(), 2))
    by_convolution = [0, 0.1315, 0.0150, 0.2884, 0.3358, 0.1773, 0.5233, 0.0403, 0.3505, 0.7144]
    assert [shape_coefficient(*pair, 0.95) for pair in pairs] == pytest.approx(
        by_convolution, abs=2e-4
    )


@pytest.mark.parametrize("confidence", CONFIDENCES)
def test_shape_coefficients_against_closed_forms(confidence):
    triangle = 2 * (1 - math.sqrt(1 - confidence)) / confidence
    assert shape_coefficient(UNIFORM, UNIFORM, confidence) == pytest.approx(
        triangle**2 / 2 - 1, abs=2e-4
    )
    # Cauchy errors add as their widths do.
    assert shape_coefficient(student(1), student(1), confidence) == pytest.approx(1, abs=0.01)


def test_a_measured_shape_gets_the_coefficients_of_its_population():
    shape = measured(np.random.default_rng(6).uniform(size=500_000))[0]
    found = [shape_coefficient(shape, other, 0.95) for other in (NORMAL, shape, ARCSINE)]
    assert found == pytest.approx([0.1315, 0.3358, 0.5233], abs=0.003)


@pytest.mark.parametrize(
    ("shapes", "sizes", "upper_triangle", "expanded"),
    [
        pytest.param([ARCSINE] * 3, [1.87, 4.68, 4.67], [243, 242, 660], 9.19, id="4.36"),
        pytest.param(
            [TRIANGULAR, UNIFORM, NORMAL, *[ARCSINE] * 3],
            [3.49, 3.01, 5.06, 1.87, 4.68, 4.67],
            [37, 8, 43, 110, 109, 44, 56, 141, 141, 56, 145, 145, 122, 122, 331],
            12.09,
            id="4.51",
        ),
        # The first source of these two is a rounding error, whose shape the thesis does not give.
        pytest.param(
            [NORMAL, TRIANGULAR, NORMAL, *[ARCSINE] * 3],
            [2.13, 39.31, 24.38, 18.39, 37.42, 3.50],
            [11, 116, 259, 42, 62, 123, 18, 223, 28, 79],
            74.00,
            id="4.149",
        ),
        pytest.param(
            [NORMAL, TRIANGULAR, NORMAL, *[ARCSINE] * 3],
            [1.81, 0, 24.38, 0.092, 5.62, 28.60],  # [4.167] misprints [4.161] as 0.073
            [0, 0, 0, 0, 8, 62, 269, 2, 23, 186],
            43.61,
            id="4.168",
        ),
    ],
)
def test_the_worked_matrices_of_the_thesis(shapes, sizes, upper_triangle, expanded):
    found = combine(of_expanded(shapes, sizes), "coherence", 0.95, shape_table=SHAPE_TABLE)
    thousandths = 1000 * found.coherence(0)[np.triu_indices(len(shapes), 1)]
    assert thousandths[-len(upper_triangle) :] == pytest.approx(upper_triangle, abs=1.5)
    assert found.expanded[0] == pytest.approx(expanded, rel=1e-3)


@pytest.mark.parametrize(("largest", "published"), SPREADS.items())
def test_the_spread_lies_inside_that_of_table_2_2(largest, published):
    # The thesis has more errors on the low side, which its own experiment does not give again.
    errors = thesis_experiment(10_000, largest, "coherence", 0.95, SHAPE_TABLE)
    low, high = np.quantile(errors, [0.025, 0.975])
    assert published[0] < low < 0
    assert published[1] - 1 < high < published[1]


def test_the_spread_is_that_of_the_thesiss_experiment_done_by_sampling():
    ours = thesis_experiment(5000, 10, "coherence", 0.95, SHAPE_TABLE)
    sampled = thesis_experiment_by_sampling(200, 10, 50_000)
    assert (sampled.mean(), sampled.std()) == pytest.approx((ours.mean(), ours.std()), abs=0.25)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_the_matrix_gives_u_and_it_stays_sane(confidence):
    rng = np.random.default_rng(7)
    shapes = [NORMAL, NORMAL, *SHAPES.values(), BIAS, student(3), SKEWED, *[ARCSINE] * 3]
    sizes = 10 ** rng.uniform(-3, 0, (len(shapes), 60)) * rng.integers(-1, 2, (len(shapes), 60))
    sizes[:, 0] = 0
    terms = [Term(shape, sizes[i], pooled=i in (0, 1, 3)) for i, shape in enumerate(shapes)]
    found = combine(terms, "coherence", confidence)
    for row, own in enumerate(found.term_expanded):
        assert math.sqrt(own @ found.coherence(row) @ own) == pytest.approx(found.expanded[row])
        assert 0.8 * own.max() <= found.expanded[row] <= own.sum() * (1 + 1e-9)


def test_many_negative_coefficients_leave_u_real():
    terms = [Term(ARCSINE, np.array([size])) for size in [1.0] + [0.03] * 600]
    found = combine(terms, "coherence", 0.5)
    own = found.term_expanded[0]
    assert found.expanded[0] == pytest.approx(np.linalg.norm(own) / 2)
    assert math.sqrt(own @ found.coherence(0) @ own) == pytest.approx(found.expanded[0])


def test_pooled_terms_count_as_one():
    tone = Term(ARCSINE, np.array([4.0]))
    apart = [Term(NORMAL, np.array([size]), pooled=True) for size in (3.0, 4.0)]
    whole = combine([tone, Term(NORMAL, np.array([5.0]))], "coherence", 0.95)
    assert combine([tone, *apart], "coherence", 0.95).expanded == pytest.approx(whole.expanded)


def test_shapes_through_rows_of_few_weights():
    db2 = sorted(pywt.Wavelet("db2").dec_lo, key=abs, reverse=True)
    weights = np.array([[-1, 0, 0, 0], [0.5**0.5, -(0.5**0.5), 0, 0], db2])
    terms = [Term(shape, np.ones(3), weights) for shape in (UNIFORM, ARCSINE)]
    found = combine(terms, "coherence", 0.95)
    assert np.array(found.shape_names)[found.term_shape].tolist() == [
        ["uniform", "arcsine"],
        ["triangular", "normal"],
        ["normal", "normal"],
    ]


def test_gum_takes_every_sum_as_normal():
    found = combine([Term(ARCSINE, np.array([3.0])), Term(BIAS, np.array([-4.0]))], "gum", 0.99)
    assert (found.standard[0], found.expanded[0]) == pytest.approx((5, 5 * 2.5758), rel=1e-4)
    assert found.limits is None


def test_limits_lean_as_the_exact_ones_do():
    weights = np.array([[1.0], [1], [-1], [1]])
    terms = [
        Term(SKEWED, np.array([1.0, -1, 1, 1]), weights),
        Term(NORMAL, np.array([0, 0, 0, 0.7])),
    ]
    coherence, exact, gum = (combine(terms, method, 0.95).limits for method in METHODS)
    assert coherence[:, :3] == pytest.approx(exact[:, :3])
    assert coherence[:, 1] == pytest.approx(-coherence[::-1, 0])
    assert coherence[:, 3] == pytest.approx(exact[:, 3], rel=0.2)
    assert np.sign(gum.sum(axis=0)).tolist() == [1, -1, -1, 1]


@pytest.mark.parametrize("method", METHODS)
def test_the_matrix_is_the_same_by_any_method_and_survives_storage(method):
    terms = of_expanded([NORMAL, SKEWED, ARCSINE], [1, 2, 3])
    found = combine(terms, method, 0.95)
    stored = Combination(**unpack(pack({f.name: getattr(found, f.name) for f in fields(found)})))
    assert np.array_equal(stored.coherence(0), combine(terms, "coherence", 0.95).coherence(0))
