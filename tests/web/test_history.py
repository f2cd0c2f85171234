"""The past that is drawn, against the windows in Redis."""

import numpy as np
import pytest

from gumstream.web import history
from gumstream.web.arrangement import arrange
from gumstream.web.history import MOST_STEPS, MOST_WINDOWS, History
from gumstream.web.views.figures import Axis
from tests.web.harness import DB4, START, chain, frames


def windows(web):
    return [record for record in web.reader.records("a") if record["type"] == "window"]


def test_a_step_keeps_the_extremes_of_its_windows_however_it_was_read(web, monkeypatch):
    monkeypatch.setattr(history, "_BANDS_A_READ", 0)
    kept, arrangement = History(), arrange(web.store("a", frames(14)).budget)
    assert not kept.trend(web.reader, "a", arrangement, 3600).complete
    web.store("a", frames([14], noise=0.02) + frames(range(15, 30), temperature=25.0))
    while not (trend := kept.trend(web.reader, "a", arrangement, 3600)).complete:
        pass
    assert [step.time - START for step in trend.steps] == [0, 10, 20]
    within = [each for each in windows(web) if 10 <= each["time"] - START < 20]
    values, expanded = (np.array([each[key] for each in within]) for key in ("values", "U"))
    step = trend.steps[1]
    assert step.expanded[3] == expanded[:, 32:].max()
    assert (step.lowest[0], step.highest[0]) == (values[:, :8].min(), values[:, :8].max())
    assert step.temperature == pytest.approx((21.5 + 25) / 2, abs=0.05)
    assert "transient" in step.flags


def test_what_is_kept_is_bounded(web):
    seconds = [*range(3), *range(500, 503)]
    kept, arrangement = History(), arrange(web.store("a", frames(seconds)).budget)
    steps = kept.trend(web.reader, "a", arrangement, 300).steps
    assert [step.time - START for step in steps] == [500, 501]
    assert kept.trend(web.reader, "a", arrangement, 21_600).width == 21_600 / MOST_STEPS
    for number in range(200):
        kept.trend(web.reader, str(number), arrangement, 300)
    assert len(kept._kept) == history._KEPT


def test_points_are_the_last_windows_whether_few_or_many_are_new(web):
    kept = History()
    for seconds in (range(2), range(2, 3), range(3, 20), range(20, 21)):
        web.store("a", frames(seconds))
        points = kept.points(web.reader, web.reader.info("a"), chain().version, 9)
        assert [(point.time, point.value, point.expanded) for point in points] == [
            (each["time"], each["values"][9], each["U"][9]) for each in windows(web)
        ][-MOST_WINDOWS:]


def test_a_recording_played_again_replaces_its_first_playing(web):
    web.store("a", frames(9, noise=0.02))
    web.view(lambda view: len(view["timeline"]["times"]) > 7, device="a")
    web.store("a", frames(3, boot=2))
    view = web.view(lambda view: view["timeline"]["end"] < START + 3, device="a", output="D1[0]")
    assert view["timeline"]["times"] == [START, START + 1]
    assert view["band"]["U"]["unit"] == "mV"
    assert max(view["band"]["U"]["lines"][0]["values"]) < 3
    assert view["windows"]["count"] == 3000 // 64


@pytest.mark.parametrize("edited", [chain(DB4 | {"levels": 2}), chain(unit="A")])
def test_results_of_another_layout_or_unit_are_not_drawn_as_this_ones(web, edited):
    web.store("a", frames(4))
    web.store("a", frames(range(4, 8)), edited)
    view = web.view(lambda view: view["version"] == edited.version, device="a", output="D1[0]")
    assert min(view["timeline"]["times"]) >= START + 3
    assert min(view["windows"]["times"]) >= START + 3.9


@pytest.mark.parametrize(
    ("largest", "unit", "axis"),
    [
        (0.052, "V", Axis("mV", 1e-3)),
        (-4e-7, "rad", Axis("nrad", 1e-9)),
        (0.9999, "V", Axis("V", 1)),
        (2e4, "Pa", Axis("kPa", 1e3)),
        (0.052, "V²", Axis("V²", 1)),
        (0.052, "", Axis("", 1)),
        (0.0, "V", Axis("V", 1)),
    ],
)
def test_an_axis_takes_the_prefix_of_its_largest_number(largest, unit, axis):
    assert Axis.holding([None, np.inf, largest, largest / 100], unit) == axis


def test_a_group_is_drawn_only_if_all_its_bands_have_a_history(web):
    web.store(
        "a", frames(4), chain({"type": "packets", "wavelet": "haar", "levels": 10, "window": 1024})
    )
    view = web.view(device="a")
    lines = view["past"][0]["lines"]
    assert (len(view["bands"]), len(lines)) == (12, 512 // 86)
    assert all(line["values"][0] > 0 for line in lines)
    assert web.view(device="a", output=view["bands"][5]["output"])["band"]["U"]["lines"] == []
