"""The rules that need a clock, on a clock that the tests turn."""

from dataclasses import replace

import pytest

from gumstream.alerter.latches import Latches
from gumstream.alerter.watches import Patience, Survey, Watches
from gumstream.store.alerts import KeptAlert
from gumstream.store.health import ServiceHealth
from gumstream.store.info import COUNTERS, ChainInfo, DeviceInfo

EPOCH = 1_800_000_000
CHAIN = ChainInfo("", "", "V", 1000, 10, 10, "coherence", 0.95, None)


def always(_second):
    return True


def outside(start, end):
    return lambda second: not start <= second < end


def run(seconds, sends=always, beats=always, figures=None, fullness=None, restart=None, **given):
    """Two devices, of which "b" always sends. Frames are taken while the estimator is sound."""
    watches, latches, firing, alerts, health = Watches(Patience()), Latches(), {}, [], None
    counts = dict.fromkeys(COUNTERS, 0)
    infos = {name: DeviceInfo(name, "lab", CHAIN, counts, estimator="e") for name in "ab"}
    for second in range(seconds):
        told, skewed = figures(second) if figures else {}, EPOCH + second + given.get("skew", 0)
        if beats(second):
            health = ServiceHealth("estimator", "e", 0, skewed, told, [])
        sound = beats(second) and told.get("broker_connected", 1) and not told.get("lag_seconds")
        for name, info in infos.items():
            if sound and (name == "b" or sends(second)):
                more = {"frames": 1, "samples": given.get("length", 1000)}
                more = {key: count + more.get(key, 0) for key, count in info.counts.items()}
                infos[name] = replace(info, counts=more, last_seen=skewed)
            elif sound and "otherwise" in given:
                infos[name] = replace(info, last_seen=skewed, **given["otherwise"])
        if second == restart:
            watches, latches = Watches(Patience()), Latches()
        full = fullness(second) if fullness else 0
        survey = Survey(second, EPOCH + second, [*infos.values()], [health], full, {})
        for device, alert in latches.turn(
            watches.look(survey, firing), firing, second, survey.time
        ):
            kept = KeptAlert.of(device, "", alert)
            firing.pop(kept.cause) if alert.state == "resolved" else firing.update(
                {kept.cause: kept}
            )
            alerts.append(kept)
    return alerts


def story(alerts):
    return [(kept.device, kept.alert.rule, kept.alert.time - EPOCH) for kept in alerts]


@pytest.mark.parametrize("skew", [0, 3600, -3600])
def test_a_silent_device_whatever_the_estimator_s_clock(skew):
    alerts = run(100, sends=outside(20, 60), skew=skew)
    assert story(alerts) == [("a", "silent", 30), ("a", "silent", 62)]
    assert (alerts[0].alert.since - EPOCH, alerts[0].alert.message[:8]) == (19, "no frame")


def test_a_restart_of_the_alerter_neither_ends_nor_repeats_an_alert():
    assert story(run(100, sends=outside(20, 100), restart=50)) == [("a", "silent", 30)]


def test_a_device_with_long_frames_is_given_time_for_three():
    def sends(second):
        return second % 30 == 0 and second < 200

    assert story(run(300, sends=sends, length=30_000)) == [("a", "silent", 271)]


def test_a_device_that_comes_and_goes_does_not_flap():
    alerts = run(900, sends=lambda second: second % 15 == 0)
    assert len(alerts) <= 7
    assert alerts[-1].alert.state == "firing"


def test_a_device_whose_frames_are_all_refused():
    refusing = {"refused": {"json": 9}, "last_refusal": "no samples"}
    (kept,) = run(60, sends=outside(20, 60), otherwise=refusing)
    assert kept.alert.message.endswith("the last was refused: no samples")


def test_an_absent_estimator_is_one_alert_and_not_one_for_each_device():
    alerts = run(100, beats=outside(20, 60))
    assert story(alerts) == [("", "estimator_absent", 30), ("", "estimator_absent", 62)]


def test_an_absent_broker_is_one_alert():
    alerts = run(100, figures=lambda second: {"broker_connected": outside(20, 60)(second)})
    assert story(alerts) == [("", "broker_unreachable", 30), ("", "broker_unreachable", 62)]


def lagging(second):
    return {"lag_seconds": second - 20 if 20 <= second < 60 else 0}


def test_lag_is_one_alert():
    alerts = run(100, figures=lagging)
    assert story(alerts) == [("", "estimator_lag", 26), ("", "estimator_lag", 62)]


def test_a_full_redis_is_one_alert_though_the_estimator_lags():
    alerts = run(100, figures=lagging, fullness=lambda second: 1.0 if 18 <= second < 45 else 0.5)
    assert story(alerts) == [("", "redis_full", 18), ("", "redis_full", 47)]
