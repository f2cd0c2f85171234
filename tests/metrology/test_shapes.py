import math
import pickle

import numpy as np
import pytest
from scipy import stats

from gumstream.errors import GumstreamError
from gumstream.metrology.shapes import (
    ARCSINE,
    BIAS,
    NORMAL,
    SHAPES,
    TRIANGULAR,
    UNIFORM,
    measured,
    sized,
    student,
)


def test_coverage_factors_at_95_percent():
    factors = [
        shape.coverage_factor(0.95) for shape in (NORMAL, UNIFORM, TRIANGULAR, ARCSINE, BIAS)
    ]
    assert factors == pytest.approx([1.960, 1.645, 1.902, 1.410, 1], abs=5e-4)


@pytest.mark.parametrize("shape", [*SHAPES.values(), BIAS, student(9)], ids=lambda s: s.name)
def test_draws_have_unit_variance_and_fill_their_interval(shape):
    draws = shape.draw(np.random.default_rng(1), (400, 500))
    assert (draws.mean(), draws.std()) == pytest.approx((0, 1), abs=0.01)
    assert np.abs(draws).max() <= shape.bound
    assert np.quantile(np.abs(draws), 0.9) == pytest.approx(shape.coverage_factor(0.9), rel=0.01)


@pytest.mark.parametrize(("freedom", "factor"), [(1, 12.71), (2, 4.30), (4, 2.78), (50, 2.01)])
def test_student_gives_table_g2_of_jcgm_100(freedom, factor):
    shape = student(freedom)
    expanded = sized(shape, 0.95, std=1) * shape.coverage_factor(0.95)
    assert expanded == pytest.approx(factor, abs=0.005)


def test_deviation_of_student_with_and_without_a_variance():
    assert sized(student(4), 0.95, std=1) == pytest.approx(math.sqrt(2))
    assert sized(student(1), 0.99, std=1) == pytest.approx(12.706 / 1.96, rel=1e-4)
    assert student(math.inf) == NORMAL


def test_equal_shapes_are_one_key_even_from_another_process():
    shapes = [*SHAPES.values(), student(4), student(5)]
    assert len({*shapes, *pickle.loads(pickle.dumps(shapes)), student(4.0)}) == 6


def test_a_measured_shape_follows_its_population():
    shape, standard, mean = measured(np.random.default_rng(2).exponential(3, 400_000))
    assert (standard, mean) == pytest.approx((3, 3), rel=0.01)
    assert not shape.symmetric
    assert shape.limits(0.95) == pytest.approx(stats.expon.ppf([0.025, 0.975]) - 1, rel=0.01)
    assert shape.coverage_factor(0.95) == pytest.approx(math.log(20) - 1, rel=0.01)


def test_a_discrete_shape_keeps_its_values_and_takes_the_wider_interval_in_a_gap():
    shape, standard, _ = measured([-1] * 5 + [0] * 90 + [1] * 5)
    assert shape.symmetric
    assert [standard * shape.coverage_factor(p) for p in (0.89, 0.9)] == pytest.approx([0, 1])
    assert set(np.round(standard * shape.draw(np.random.default_rng(3), 999), 9)) == {-1, 0, 1}
    with pytest.raises(GumstreamError, match="nearly always zero"):
        sized(shape, 0.5, expanded=1)


@pytest.mark.parametrize("count", [10, 5000, 65_536])
def test_mirrored_samples_are_symmetric(count):
    errors = np.random.default_rng(count).exponential(size=count)
    assert measured(np.concatenate([errors, -errors]))[0].symmetric


def test_equal_samples_are_a_mean_alone():
    assert measured([0.1] * 7)[1:] == (0, 0.1)


def test_the_three_sizes_agree():
    sizes = [{"std": 2 / math.sqrt(3)}, {"half_width": 2}, {"expanded": 1.8}]
    assert [sized(UNIFORM, 0.9, **size) for size in sizes] == pytest.approx([1.1547] * 3, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sized(NORMAL, 0.95, half_width=1), "no half_width; give std or expanded"),
        (lambda: sized(UNIFORM, 0.95), "no size"),
        (lambda: sized(UNIFORM, 0.95, std=1, expanded=2), "std and expanded"),
        (lambda: sized(UNIFORM, 0.95, std=-1), "zero or more"),
        (lambda: sized(UNIFORM, 0.95, std=math.nan), "finite"),
        (lambda: student(0), "1 or more"),
        (lambda: measured([1]), "at least 2"),
        (lambda: measured([1, math.nan, 2]), "NaN"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(GumstreamError, match=message):
        call()
