import pytest

from gumstream.grafana.annotations import MOST_REFUSALS, Annotations
from gumstream.grafana.server import GrafanaError
from gumstream.slugs import slug
from gumstream.store.alerts import AlertLog
from tests.grafana.alerts import firing, keep, resolution
from tests.grafana.standin import ANSWER_LOST, HANG, LOGIN_PAGE

TEXT = "rig: Noise drift: D1 is up 52 % (source: noise)"


def writer(grafana, store):
    return Annotations(grafana, AlertLog(store.client))


def seen(standin):
    return [(a["time"], a["timeEnd"] - a["time"], a["text"]) for a in standin.annotations]


def test_a_mark_becomes_a_region_across_a_restart(standin, grafana, store):
    keep(store.client, firing())
    assert writer(grafana, store).step()
    assert seen(standin) == [(1_800_000_000_250, 0, TEXT)]
    assert standin.annotations[0]["tags"] == [
        "gumstream",
        "device:rig",
        "rule:noise_drift",
        "alert:1",
    ]

    keep(store.client, resolution(firing()))
    assert writer(grafana, store).step()
    assert seen(standin) == [(1_800_000_000_250, 9000, f"{TEXT}<br>rig: Noise drift: ended")]
    assert not writer(grafana, store).step()


def test_a_resolution_whose_mark_is_gone_still_gives_the_region(standin, grafana, store):
    keep(store.client, resolution(firing()))
    writer(grafana, store).step()
    assert seen(standin) == [(1_800_000_000_250, 9000, "rig: Noise drift: ended")]


@pytest.mark.parametrize("route", ["add_annotation", "patch_annotation"])
def test_a_write_whose_answer_is_lost_is_not_doubled(standin, grafana, store, route):
    keep(store.client, firing(), resolution(firing()))
    standin.faults[route].append(ANSWER_LOST)
    with pytest.raises(GrafanaError, match="answers 504"):
        writer(grafana, store).step()
    assert writer(grafana, store).step()
    assert seen(standin) == [(1_800_000_000_250, 9000, f"{TEXT}<br>rig: Noise drift: ended")]
    assert standin.requests.count(route) == 1


@pytest.mark.parametrize("fault", [401, 403, 500, 503, HANG, LOGIN_PAGE])
def test_none_is_lost_however_long_grafana_fails(standin, grafana, store, impatient, fault):
    keep(store.client, firing("1"), firing("2", "other"))
    standin.broken, annotations = fault, writer(impatient if fault == HANG else grafana, store)
    for _ in range(MOST_REFUSALS + 1):
        with pytest.raises(GrafanaError):
            annotations.step()
    standin.broken = None
    writer(grafana, store).step()
    assert [a["tags"][1] for a in standin.annotations] == ["device:rig", "device:other"]


def test_one_that_grafana_will_not_have_does_not_block_the_rest(standin, grafana, store):
    keep(store.client, firing("1"), firing("2", "other"))
    standin.faults["add_annotation"] += [500] * MOST_REFUSALS
    annotations = writer(grafana, store)
    for _ in range(MOST_REFUSALS - 1):
        with pytest.raises(GrafanaError):
            annotations.step()
    annotations.step()
    assert [a["tags"][1] for a in standin.annotations] == ["device:other"]
    assert annotations.totals == {"annotations": 1, "dropped_annotations": 1}


def test_names_stay_text(standin, grafana, store):
    name = "<img src=x>&tags=a:b"
    fired = firing(f"{name}:7", name, "<b>hum</b> is up")
    keep(store.client, fired, firing("2", ""), resolution(fired))
    writer(grafana, store).step()
    first, second = standin.annotations
    assert first["text"].startswith(
        "&lt;img src=x&gt;&amp;tags=a:b: Noise drift: &lt;b&gt;hum&lt;/b&gt; is up"
    )
    assert first["tags"][1] == f"device:{slug(name)}"
    assert all(tag.count(":") <= 1 for tag in first["tags"])
    assert second["tags"][1] == "services"
