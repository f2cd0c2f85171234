"""Chromium, and ways to read what the page shows."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
from playwright.sync_api import sync_playwright

from tests.support.needs import tool

_QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1, "k": 1e3}


def factor(shown, unit):
    assert shown.endswith(unit)
    return _PREFIXES[shown.strip().removesuffix(unit)]


def assert_reads(text, value, expanded, unit):
    """`text` is `value ± expanded`, with two digits of U and the value to the same place."""
    shown, doubt, prefixed = re.fullmatch(r"(\S+) ± (\S+) (.+)", text).groups()
    assert len(shown.partition(".")[2]) == len(doubt.partition(".")[2])
    scale = factor(prefixed, unit)
    assert np.isclose(float(doubt) * scale, float(f"{expanded:.1e}"), rtol=1e-9, atol=0)
    place = 10 ** (np.floor(np.log10(float(doubt)) + 1e-9) - 1)
    assert abs(float(shown) - value / scale) <= 0.5001 * place


class Plot(NamedTuple):
    """What plotly was given for a panel, with each trace's y taken back to `unit`."""

    traces: dict
    y: dict
    layout: dict


def plot(page, panel, unit):
    page.wait_for_selector(f"#{panel} .main-svg")
    data, layout = page.eval_on_selector(
        f"#{panel} .js-plotly-plot", "plot => JSON.parse(JSON.stringify([plot.data, plot.layout]))"
    )
    traces = {trace["name"]: trace for trace in data if "name" in trace}
    scale = factor(layout["yaxis"]["ticksuffix"], unit)
    y = {name: scale * np.array(trace["y"], float) for name, trace in traces.items()}
    return Plot(traces, y, layout)


def rows(page, panel):
    return page.eval_on_selector_all(
        f"#{panel} tbody tr", "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    )


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"), args=_QUIET)
        yield browser.new_context(viewport={"width": 1400, "height": 900}, timezone_id="UTC")
        browser.close()


class Scales:
    """What a page holds once its garbage is gone, and the CPU time that it has used."""

    def __init__(self, page):
        self._session = page.context.new_cdp_session(page)
        self._session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def read(self, collect=True):
        for _ in range(2 * collect):
            self._session.send("HeapProfiler.collectGarbage")
        metrics = self._session.send("Performance.getMetrics")["metrics"]
        return {metric["name"]: metric["value"] for metric in metrics}
