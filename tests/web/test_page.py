"""The views in a browser, against the numbers in Redis."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from gumstream.notation import si
from gumstream.store.health import Heartbeat
from gumstream.store.layout import DEVICES, device_key
from tests.web.browsing import Scales, assert_reads, plot, rows
from tests.web.harness import ERRORS, START, chain, frames


def card(page, device):
    return page.locator(f'[data-device="{device}"]')


def test_the_fleet_shows_every_device_and_what_ails_it(web, visit):
    page = visit(web)
    expect(page.locator("main")).to_contain_text("No device yet")
    latest = web.store("fine", frames(3), status=b"online")
    web.store("stray", frames(1), False)
    web.store("gone", frames(3), ago=200, status=b"offline")
    web.store("quiet", frames(3), ago=200)
    web.store("new", frames(1, samples=np.zeros(5)))
    web.store("other", frames(3, fingerprint=7))
    web.store("blind", frames(1, samples=None, coefficients=np.zeros(64), fingerprint=7))
    web.store("fast", [replace(frame, clock=frame.index / 1100) for frame in frames(4)])
    web.store("loud", frames(3, noise=1.0))
    web.store("late", frames(3))
    web.redis.client.hset(device_key("late", "info"), "lag", 42)
    Heartbeat(web.redis.client, "estimator").beat({}, ["cannot write to Redis"])
    for device, texts in {
        "late": ["42 s behind"],
        "fine": ["live", f"± {si(latest.budget.expanded.max(), 'V', 2)}", "95 %", "21.5 °C"],
        "stray": ["no chain", "No chain file serves this device"],
        "gone": ["offline", "3 min ago"],
        "quiet": ["stale", "3 min ago"],
        "new": ["waiting"],
        "other": ["wrong chain"],
        "blind": ["built for another chain"],
        "fast": ["wrong rate"],
        "loud": ["clipped"],
    }.items():
        for text in texts:
            expect(card(page, device)).to_contain_text(text)
    expect(page.locator("main > .notices")).to_contain_text("cannot write to Redis")
    assert card(page, "fine").locator(".old").count() == 0
    assert card(page, "quiet").locator(".old").count() == 1

    card(page, "fast").click()
    expect(page.locator("main")).to_contain_text("samples at 1.100 kHz, but its chain says 1.000")
    visit(web, device="stray")
    expect(page.locator("#device-view")).to_contain_text("No chain file serves this device")
    visit(web, device="nobody")
    expect(page.locator("main")).to_contain_text("Redis holds no device of this name")


def test_a_large_fleet_puts_trouble_first_and_can_be_searched(web, visit):
    web.store("d0", frames(2))
    pipeline = web.redis.client.pipeline()
    for number in range(1, 300):
        for part in ("info", "latest"):
            pipeline.copy(device_key("d0", part), device_key(f"d{number}", part))
        pipeline.sadd(DEVICES, f"d{number}")
    pipeline.execute()
    web.alert("d99", "clipping", "firing", 1)
    page = visit(web)
    expect(page.locator(".card").first).to_contain_text("d99")
    expect(page.locator("main")).to_contain_text("120 of 300 are shown")
    page.locator("[name=find]").press_sequentially("D29")
    expect(page.locator(".card")).to_have_count(11)
    expect(page.locator("[name=find]")).to_be_focused()
    page.reload()
    expect(page.locator(".card")).to_have_count(11)


def test_a_device_is_drawn_as_stored_then_updates_and_survives_a_reload(web, visit):
    latest = web.store("a", frames(5))
    page = visit(web, device="a")
    bars = plot(page, "now-0", "V")
    assert list(bars.y) == ["A3", "D3", "D2", "D1"]
    assert np.concatenate([*bars.y.values()]) == pytest.approx(latest.budget.expanded, rel=1e-4)
    assert bars.layout["yaxis"]["ticksuffix"] == " mV"
    for _, output, text, _, k, source, share in rows(page, "bands"):
        result = latest.window[output]
        main = max(result.sources, key=lambda line: line.standard)
        assert_reads(text, result.value, result.expanded, "V")
        assert float(k) == round(result.expanded / result.standard, 2)
        assert (source, share) == (main.name, f"{100 * main.share:.1f} %")
    expect(page.locator(".heading")).to_contain_text(f"version {chain().version}")

    page.evaluate("window.unbroken = true")
    web.store("a", frames(range(9, 14), noise=3e-3, temperature=24.0))
    expect(page.locator(".tiles")).to_contain_text("24.0 °C")
    assert page.evaluate("window.unbroken")
    summaries = web.reader.last_summaries("a", 100)

    def check_history():
        expected = {
            ("past-0", "D2", "V"): [each.bands["D2"].expanded_max for each in summaries],
            ("noise", "noise", "V"): [each.noise_standard for each in summaries],
            ("temperature", "temperature", "°C"): [21.5] * 5 + [24.0] * 4,
        }
        for (panel, name, unit), values in expected.items():
            drawn = plot(page, panel, unit)
            # No line crosses the seconds that were lost.
            assert drawn.y[name] == pytest.approx(np.insert(values, 5, np.nan), 1e-4, nan_ok=True)
            assert drawn.traces[name]["x"][6] == "2027-01-15 08:00:09.000"
        assert "gap" in " ".join(plot(page, "past-0", "V").traces["flags"]["text"])

    check_history()
    page.reload()
    check_history()

    page.click("text=1 h")
    expect(page.locator("#past-0")).to_contain_text("largest in each 10 s")
    page.click("a:text-is('log')")
    expect(page.locator("[aria-current]")).to_have_text(["1 h", "log"])
    assert plot(page, "now-0", "V").layout["yaxis"]["type"] == "log"


def test_a_bar_leads_to_its_output_with_its_band_budget_and_coherence(web, visit):
    result = web.store("a", frames(5)).window["A3[2]"]
    page = visit(web, device="a")
    page.wait_for_selector("#temperature .main-svg")
    box = page.locator("#now-0 .point path").nth(2).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".result h2")).to_have_text("A3[2]")
    shown = page.inner_text("#result")
    assert_reads(shown, result.value, result.expanded, "V")
    assert str(result).startswith(f"{shown} ({page.inner_text('#cover').partition(', u =')[0]})")
    assert page.locator("#limits").count() == 0

    records = [each for each in web.reader.records("a") if each["type"] == "window"]
    values, expanded = (np.array([each[key][2] for each in records]) for key in ("values", "U"))
    drawn = plot(page, "value", "V")
    assert drawn.y["value"] == pytest.approx(values)
    assert drawn.y["interval"][:-2] == pytest.approx(
        [*values + expanded, *(values - expanded)[::-1]]
    )
    assert drawn.traces["value"]["x"][0] == pytest.approx(START - records[-1]["time"])
    assert plot(page, "interval", "V").y["below"] == pytest.approx(-expanded, rel=1e-4)

    assert [row[1:6] for row in rows(page, "budget")] == [
        [
            f"{line.name} {line.stage}",
            line.shape,
            si(line.standard, "V", 2),
            si(line.expanded, "V", 2),
            f"{100 * line.share:.1f} %",
        ]
        for line in result.sources
    ]
    lengths = page.eval_on_selector_all(
        ".bar i", "bars => bars.map(bar => bar.offsetWidth / bar.parentNode.offsetWidth)"
    )
    assert lengths == pytest.approx([line.share for line in result.sources], abs=0.02)
    matrix = np.array([row[1:] for row in rows(page, "coherence")], float)
    assert matrix == pytest.approx(np.array(result.coherence), abs=0.005)
    assert len(matrix) == 3
    own, other = page.eval_on_selector_all(
        ".heat td", "cells => cells.slice(0, 2).map(c => getComputedStyle(c).backgroundColor)"
    )
    assert own != other

    page.click("text=›")
    expect(page.locator(".result h2")).to_have_text("A3[3]")
    page.fill("[name=output]", "D1[77]")
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text('no output "D1[77]"; did you mean')


def test_alerts_are_listed_and_marked_until_they_resolve_and_after(web, visit):
    web.store("a", frames(12))
    web.alert("a", "clipping", "firing", 3, "a sample is at the limit")
    web.alert("a", "clipping", "resolved", 5)
    web.alert("a", "noise_drift", "firing", 8, "noise has trebled", "D1")
    web.alert("b", "silent", "firing", 9)
    web.alert("", "estimator_lag", "firing", 10)
    page = visit(web, device="a")
    expect(page.locator("#firing")).to_have_text("3 alerts")
    day = "2027-01-15 08:00"
    firing, past = rows(page, "alerts")
    assert firing[:2] == ["firing", "Noise drift, D1 noise has trebled"]
    assert past[:2] == ["resolved", "Clipping a sample is at the limit"]
    assert [text[-8:] for text in past[2:]] == ["08:00:02", "08:00:05"]
    for panel, unit in (("past-0", "V"), ("noise", "V"), ("temperature", "°C")):
        layout = plot(page, panel, unit).layout
        assert [(s["x0"], s["x1"]) for s in layout["shapes"] if s["type"] == "rect"] == [
            (f"{day}:07.000", layout["xaxis"]["range"][1]),
            (f"{day}:02.000", f"{day}:05.000"),
        ]
    expect(page.locator("#past-0 .annotation")).to_have_text(["Noise drift, D1", "Clipping"])
    visit(web, device="a", output="D1[0]")
    expect(page.locator("#value .annotation")).to_have_count(2)

    page.click("#firing")
    expect(page.locator("#active td.name")).to_have_text(["services", "b", "a"])
    web.alert("a", "noise_drift", "resolved", 11, subject="D1")
    expect(page.locator("#past td strong")).to_have_text(["Noise drift, D1", "Clipping"])
    expect(page).to_have_title("(2) Alerts · gumstream")


def test_names_stay_text_everywhere(web, visit):
    name, unit = '<b id="x">&amp;%{y}<img src=x>', "<i>V"
    named = chain(errors=[ERRORS[0], ERRORS[1] | {"name": name}], unit=unit, name=name)
    web.store(name, frames(4), named, site=name)
    web.store("..", frames(2))
    web.alert(name, "tolerance", "firing", 2, name, name)
    page = visit(web)

    def check(*selectors):
        for selector in selectors:
            expect(page.locator(selector).first).to_contain_text(name)
        assert page.locator("#x, main img, main b, main tspan[style]").count() == 0

    check(".card h2", ".card .clipped", ".card .alert")
    page.click(".card")
    check("h1", ".trail", "#past-0 .annotation", "#bands", "#alerts", "#details")
    expect(page.locator("#now-0 .ytick").first).to_contain_text(unit)
    page.locator("#now-0 .nsewdrag").hover()
    expect(page.locator("#now-0 .hovertext")).to_contain_text(unit)
    page.click("#bands a")
    check("#budget", "#coherence", "#value .annotation")
    visit(web, alerts="")
    check("#active")
    visit(web, device="..", output=name)
    check("#problem")


def test_no_view_is_wider_than_a_phone(web, visit):
    name = "a-very-long-name" * 8
    web.store(name, frames(4))
    web.alert(name, "clipping", "firing", 2)
    for kind, keys in {
        "fleet": {},
        "device": {"device": name},
        "output": {"device": name, "output": "A3[0]"},
        "alerts": {"alerts": ""},
    }.items():
        page = visit(web, **keys)
        page.set_viewport_size({"width": 360, "height": 700})
        expect(page.locator(f"#{kind}-view")).to_contain_text(name)
        expect(page.locator("live-chart:not(:has(.main-svg))")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_going_from_view_to_view_leaves_nothing_behind(web, visit):
    web.store("a", frames(4))
    page = visit(web)
    scales, held = Scales(page), []
    for _ in range(3):
        visit(web, device="a")
        expect(page.locator("#temperature .main-svg").first).to_be_attached()
        visit(web)
        expect(page.locator(".card")).to_be_visible()
        held.append(scales.read())
    # One view's charts are some 700 nodes and 80 listeners.
    assert held[2]["Nodes"] - held[0]["Nodes"] < 100
    assert held[2]["JSEventListeners"] - held[0]["JSEventListeners"] < 20
