import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from gumstream.metrology.combining import METHODS, Locked, Term, combine, density
from gumstream.metrology.shapes import ARCSINE, BIAS, NORMAL, UNIFORM, measured, student
from tests.support.convolution import CONFIDENCES, FAMILIES, Sum, deviation_of_exact, random_sum


def exact(confidence, *sources):
    terms = [Term(shape, np.array([float(size)])) for shape, size in sources]
    return combine(terms, "exact", confidence).expanded[0]


def test_the_additive_models_of_jcgm_101():
    assert exact(0.95, *[(NORMAL, 1)] * 4) == pytest.approx(3.919928, rel=1e-6)
    assert exact(0.95, *[(UNIFORM, 1)] * 4) == pytest.approx(3.879407, rel=1e-5)
    assert exact(0.95, *[(UNIFORM, 1)] * 3, (UNIFORM, 10)) == pytest.approx(17.015814, rel=1e-5)


@pytest.mark.parametrize("confidence", CONFIDENCES)
class TestClosedForms:
    @pytest.mark.parametrize("small", [1, 0.3, 1e-2, 1e-3, 1e-4, 1e-6, 0])
    def test_trapezoid(self, confidence, small):
        on_the_slope = 1 + small - 2 * math.sqrt(small * (1 - confidence))
        expected = confidence if confidence <= 1 - small else on_the_slope
        found = exact(confidence, (UNIFORM, 1), (UNIFORM, small))
        assert found == pytest.approx(math.sqrt(3) * expected, rel=2e-4)

    @pytest.mark.parametrize("noise", [3, 0.1, 1e-3, 1e-4, 1e-6])
    def test_bias_in_noise(self, confidence, noise):
        expected = noise * optimize.brentq(
            lambda x: stats.foldnorm.cdf(x, 1 / noise) - confidence, 0, 1 / noise + 9
        )
        assert exact(confidence, (BIAS, 1), (NORMAL, noise)) == pytest.approx(expected, rel=5e-4)

    def test_two_equal_sinusoids(self, confidence):
        def beyond(limit):  # cos a + cos b is distributed as 2 cos a cos b
            edge = math.acos(limit / 2)
            area = integrate.quad(lambda a: math.acos(min(limit / 2 / math.cos(a), 1)), 0, edge)
            return area[0] * 4 / math.pi**2 - (1 - confidence)

        expected = math.sqrt(2) * optimize.brentq(beyond, 0.1, 2)
        assert exact(confidence, (ARCSINE, 1), (ARCSINE, 1)) == pytest.approx(expected, rel=2e-4)

    def test_cauchy_errors_add_their_widths(self, confidence):
        shape = student(1)
        found = exact(confidence, *[(shape, width / shape.scale) for width in (1, 2, 0.01)])
        assert found == pytest.approx(3.01 * math.tan(math.pi * confidence / 2), rel=3e-4)

    def test_one_locked_harmonic_is_a_sinusoid(self, confidence):
        total = Sum()
        total.harmonics(np.array([7]), np.array([2j]))
        expected = 2 * math.sin(math.pi * confidence / 2)
        assert total.combined("exact", confidence).expanded[0] == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_sums_against_convolution(family):
    rng = np.random.default_rng(3)
    # `python -m benchmarks.combining` does thousands.
    rounds = 12 if "six decades" in family else 2
    for confidence in CONFIDENCES * rounds:
        assert deviation_of_exact(random_sum(family, rng), confidence, cells=6000) < 1e-3


def test_the_harmonics_of_a_triangle_wave_are_a_uniform_error():
    orders = np.arange(1, 400, 2)
    phasors = 8 / np.pi**2 / orders**2 + 0j
    terms = [Term(ARCSINE, np.abs([phasor]) / math.sqrt(2)) for phasor in phasors]
    locked = [Locked(tuple(range(len(terms))), orders, phasors[None])]
    found = combine(terms, "exact", 0.95, locked)
    assert found.expanded[0] == pytest.approx(0.95, rel=1e-4)
    assert found.limits is None
    assert combine(terms, "exact", 0.95).expanded[0] < 0.88  # as if they were independent


@pytest.mark.parametrize("amplitude", [0.01, 0.17, 1])
def test_a_small_locked_harmonic_in_noise_is_a_sinusoid(amplitude):
    terms = [Term(NORMAL, np.ones(1)), Term(ARCSINE, np.array([amplitude / math.sqrt(2)]))]
    locked = [Locked((1,), np.array([2, 3]), np.array([[0, amplitude + 0j]]))]
    found = combine(terms, "exact", 0.99, locked).expanded
    assert found == pytest.approx(combine(terms, "exact", 0.99).expanded, rel=2e-4)


def test_rare_outliers_do_not_blur_the_rest():
    total = Sum()
    samples = np.random.default_rng(8).normal(size=2001)
    total.measured(np.concatenate([samples, [1e6, 1e6, -2e6]]), 1.0)
    total.named("uniform", 0.5)
    assert deviation_of_exact(total, 0.95) < 2e-4


def test_in_a_gap_the_wider_interval_is_taken():
    assert exact(0.5, (BIAS, 1), (BIAS, 3)) == pytest.approx(4, rel=1e-3)


def test_errors_that_are_nearly_always_zero():
    shape, standard, _ = measured([0] * 998 + [-1, 1])
    assert exact(0.95, (shape, standard), (shape, standard)) < 1e-4
    assert exact(0.999, (shape, standard), (shape, standard)) == pytest.approx(1, rel=1e-3)


def mixed_rows(scale=1.0, rows=slice(None)):
    rng = np.random.default_rng(9)
    shapes = [NORMAL, ARCSINE, ARCSINE, UNIFORM, student(3), measured(rng.poisson(2, 99))[0]]
    sizes = 10 ** rng.uniform(-3, 0, (7, 24)) * rng.integers(-1, 2, (7, 24))
    sizes[:, 0] = 0
    sizes = scale * sizes[:, rows]
    terms = [Term(shape, size) for shape, size in zip([*shapes, ARCSINE], sizes, strict=True)]
    return terms, [Locked((6,), np.array([1, 2]), np.outer(sizes[6], [1, 1j]))]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_unit_does_not_matter(method, scale):
    plain, scaled = (combine(t, method, 0.95, k) for t, k in (mixed_rows(), mixed_rows(scale)))
    assert scaled.expanded / scale == pytest.approx(plain.expanded, rel=1e-6)
    assert scaled.limits / scale == pytest.approx(plain.limits, rel=1e-6)
    assert plain.expanded[0] == 0


def test_a_row_does_not_depend_on_the_others():
    terms, locked = mixed_rows()
    together = combine(terms, "exact", 0.95, locked).expanded
    for row, expanded in enumerate(together):
        terms, locked = mixed_rows(rows=[row])
        assert combine(terms, "exact", 0.95, locked).expanded[0] == pytest.approx(expanded, 1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [math.nan, math.inf])
def test_a_size_that_is_not_finite_spoils_its_own_row_only(method, size):
    terms = [Term(ARCSINE, np.array([size, 1])), Term(BIAS, np.array([1, 0.0]))]
    spoilt, sound = combine(terms, method, 0.95).expanded
    assert not math.isfinite(spoilt)
    assert 1.4 < sound < 2


def test_density_of_a_uniform_error_in_noise():
    terms = [Term(UNIFORM, np.array([9, 2 / math.sqrt(3)])), Term(NORMAL, np.array([9, 0.3]))]
    x, pdf = density(terms, 1)
    noise = stats.norm(scale=0.3)
    assert pdf == pytest.approx((noise.cdf(x + 2) - noise.cdf(x - 2)) / 4, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_density_holds_the_confidence_between_the_limits(family):
    total = random_sum(family, np.random.default_rng(11))
    total.named("normal", 0.05 * total.combined("gum", 0.95).standard[0])
    x, pdf = density(total.terms, 0, total.locked)
    limits = total.convolved(0.9, 1000)[1:]
    lower, upper = np.interp(limits, x, integrate.cumulative_trapezoid(pdf, x, initial=0))
    assert upper - lower == pytest.approx(0.9, abs=3e-3)
