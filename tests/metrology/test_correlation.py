import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from gumstream.errors import GumstreamError
from gumstream.metrology.correlation import correlated
from gumstream.metrology.shapes import ARCSINE, BIAS, NORMAL, UNIFORM, measured, student
from tests.support.convolution import Sum


def test_normal_errors_stay_normal():
    shape, standard = correlated([NORMAL] * 3, [1, 2, -3], 0.4)
    assert shape == NORMAL
    assert standard == pytest.approx(math.sqrt(14 + 2 * 0.4 * (2 - 3 - 6)))


@pytest.mark.parametrize(
    ("sizes", "coefficient", "standard"), [([1, 3], 1, 4), ([1, 3], -1, 2), ([2, -2], 1, 0)]
)
def test_one_cause_keeps_the_shape(sizes, coefficient, standard):
    assert correlated([UNIFORM] * 2, sizes, coefficient) == (UNIFORM, pytest.approx(standard))


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_unlike_shapes_of_one_cause_add_their_quantiles(confidence):
    shape, standard = correlated([UNIFORM, NORMAL], [2e-6, 1e-6], 1)
    expected = 2e-6 * math.sqrt(3) * confidence + 1e-6 * stats.norm.ppf((1 + confidence) / 2)
    assert standard * shape.coverage_factor(confidence) == pytest.approx(expected, rel=2e-4)


def test_unlike_shapes_cannot_cancel():
    most = math.sqrt(3 / math.pi)  # the largest correlation of a uniform with a normal variable
    assert correlated([UNIFORM, NORMAL], [1, -1], 1)[1] == pytest.approx(
        math.sqrt(2 - 2 * most), rel=1e-4
    )


@pytest.mark.parametrize("coefficient", [-0.7, 0.5])
@pytest.mark.parametrize("confidence", [0.6827, 0.95, 0.999])
def test_two_uniform_errors_against_quadrature(coefficient, confidence):
    normal = 2 * math.sin(math.pi * coefficient / 6)  # Pearson's formula for ranks
    z = np.linspace(-7, 7, 20_001)

    def beyond(limit):
        needed = stats.norm.ppf(np.clip((limit - (2 * stats.norm.cdf(z) - 1)) / 4 + 0.5, 0, 1))
        tail = stats.norm.sf(needed, normal * z, math.sqrt(1 - normal**2))
        return 2 * integrate.trapezoid(tail * stats.norm.pdf(z), z) - (1 - confidence)

    shape, standard = correlated([UNIFORM] * 2, np.array([1, 2]) / math.sqrt(3), coefficient)
    assert standard == pytest.approx(math.sqrt((5 + 4 * coefficient) / 3), rel=1e-6)
    expanded = standard * shape.coverage_factor(confidence)
    assert expanded == pytest.approx(optimize.brentq(beyond, 0, 3), rel=1e-3)


def test_no_correlation_is_the_convolution():
    total = Sum()
    total.named("arcsine", 1.0)
    total.measured(np.random.default_rng(4).exponential(size=3000), -0.7)
    total.student(3, 0.2)
    terms = total.terms
    shape, standard = correlated([t.shape for t in terms], [t.standard[0] for t in terms], 0)
    assert standard * np.array(shape.limits(0.95)) == pytest.approx(
        total.convolved(0.95)[1:], rel=1e-3
    )


@pytest.mark.parametrize(
    "shapes",
    [[BIAS, BIAS], [ARCSINE, student(9), BIAS], [measured(np.arange(999) ** 3)[0], UNIFORM]],
)
def test_the_shape_has_the_variance_that_the_coefficient_gives(shapes):
    shape, standard = correlated(shapes, [1] * len(shapes), 0.6)
    assert standard**2 == pytest.approx(len(shapes) * (1 + 0.6 * (len(shapes) - 1)), rel=1e-4)
    errors = shape.quantile((np.arange(200_000) + 0.5) / 200_000)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=3e-3)


def test_an_impossible_coefficient_is_refused():
    with pytest.raises(GumstreamError, match=r"give -0\.5 to 1"):
        correlated([NORMAL] * 3, [1, 1, 1], -0.6)
