"""The page for each algorithm: other units, thousands of outputs, one output, lopsided errors."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

from gumstream.metrology.algorithms import TYPES
from gumstream.notation import plus_minus
from gumstream.web.arrangement import MOST_GROUPS
from gumstream.web.views.device import MOST_BARS
from tests.web.browsing import factor, plot, rows
from tests.web.harness import DB4, NOISE, chain, frames

MEAN = {"type": "matrix", "matrix": [[1 / 64] * 64]}
ALGORITHMS = {
    "dwt": DB4 | {"window": 4096, "hop": 512},
    "fft": {"type": "fft", "window": 64, "polar": True},
    "fir": {"type": "fir", "taps": [0.25, 0.5, 0.25], "window": 34},
    "matrix": MEAN,
    "swt": DB4 | {"type": "swt"},
    "packets": {"type": "packets", "wavelet": "haar", "levels": 6, "window": 128},
    "cwt": {"type": "cwt", "wavelet": "mexh", "scales": [2, 4.5], "window": 64},
    "filterbank": {"type": "filterbank", "lowpass": [1, 1], "highpass": [1, -1]}
    | {"levels": 2, "window": 64},
    "rms": {"type": "rms", "window": 64},
    "autocorrelation": {"type": "autocorrelation", "window": 64, "lags": [0, 1, 8]},
}


def test_every_algorithm_is_drawn_with_the_stored_figures(web, visit):
    assert set(TYPES) <= set(ALGORITHMS)
    for name in TYPES:
        latest = web.store(name, frames(7 if name == "dwt" else 3), chain(ALGORITHMS[name]))
        window, outputs = latest.window, latest.budget.outputs
        units = np.array(
            [band.unit.format("V") for band in outputs.bands for _ in range(band.size)]
        )
        page = visit(web, device=name)
        expect(page.locator("#device-view h1")).to_have_text(name)
        for number, unit in enumerate(dict.fromkeys(units.tolist())):
            bars = plot(page, f"now-{number}", unit)
            drawn, expanded = np.concatenate([*bars.y.values()]), window.expanded[units == unit]
            if len(expanded) <= MOST_BARS:
                assert drawn == pytest.approx(expanded, rel=1e-4), name
            else:
                assert len(drawn) <= MOST_BARS + MOST_GROUPS
                assert drawn.max() == pytest.approx(expanded.max(), rel=1e-4)
            past = plot(page, f"past-{number}", unit)
            assert past.y.keys() - {"flags"} == bars.y.keys()
        assert len(rows(page, "bands")) <= MOST_GROUPS

        last = window[len(window) - 1]
        visit(web, device=name, output=last.name)
        expect(page.locator("#result")).to_have_text(
            plus_minus(last.value, last.expanded, last.unit)
        )
        assert plot(page, "value", last.unit).y["value"][-1] == pytest.approx(last.value)


def test_a_single_output_shows_its_value_and_a_lopsided_error_its_limits(web, visit):
    tail = stats.expon(scale=0.01)
    offsets = tail.ppf(np.linspace(0.0005, 0.9995, 1000)).tolist()
    errors = [NOISE, {"name": "leakage", "kind": "static", "samples": offsets}]
    result = web.store("a", frames(3), chain(MEAN, errors, method="exact")).window[0]
    page = visit(web)
    expect(page.locator(".big")).to_have_text(plus_minus(result.value, result.expanded, "V"))
    visit(web, device="a", output="X[0]")
    # The tone's mean is 0, and leakage only ever adds, so the truth is never above the reading.
    truth = -tail.ppf([0.975, 0.025])
    ends = re.findall(r"(?:from|to) (\S+) (\w+)", page.inner_text("#limits"))
    assert [float(n) * factor(unit, "V") for n, unit in ends] == pytest.approx(truth, abs=1.5e-3)
    about = plot(page, "interval", "V").y
    assert [about["below"][-1], about["above"][-1]] == pytest.approx(
        [-result.upper, -result.lower], rel=1e-4
    )
    expect(page.locator("#coherence")).to_contain_text("not used by the exact method")


def test_an_approximate_result_says_so_beside_its_figure(web, visit):
    overflowing = {"type": "matrix", "matrix": [[5e4, 5e4, 5e4, 5e4]], "precision": "float16"}
    assert "approximate" in web.store("a", frames(2), chain(overflowing)).window.flags
    page = visit(web)
    expect(page.locator(".card .chip")).to_contain_text(["approximate"])
    visit(web, device="a", output="X[0]")
    expect(page.locator(".result .chip")).to_contain_text(["approximate"])
    expect(page.locator("main")).to_contain_text("The error model does not hold well")
    assert "approximate" in plot(page, "value", "V").traces["flags"]["text"][-1]
