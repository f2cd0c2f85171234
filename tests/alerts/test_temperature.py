import numpy as np
import pytest

from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.wire.frame import Frame
from tests.alerts.streams import START, alerts_of, episode, example, story

SLOW = example("simulated", samples='rate = 160\nunit = "V"', signal='kind = "any"')


def run(readings, chain=SLOW, lost=()):
    """A reading a second, or None."""
    sent = (
        Frame(1, 160 * n, np.zeros(160), temperature=reading)
        for n, reading in enumerate(readings)
        if n not in lost
    )
    return alerts_of(DeviceEngine(chain), sent)


def test_a_slow_rise_out_of_range_and_back():
    course = np.interp(np.arange(900), [0, 400, 800], [20, 42, 20])
    alerts = run((course + np.random.default_rng(0).uniform(-0.25, 0.25, 900)).tolist())
    assert story(alerts) == episode("temperature_range")
    assert alerts[0].limit == 40 < alerts[0].value < 40.3


def test_a_jump_out_of_range_is_one_alert():
    assert story(run([20.0] * 30 + [90.0] * 30 + [20.0] * 90)) == episode("temperature_range")


def test_a_fast_change_within_the_range():
    fired, resolved = run(np.interp(np.arange(200), [50, 80], [25, 10]).tolist())
    assert story([fired, resolved]) == episode("temperature_rate")
    assert "fell by 11 K from 25.00 °C" in fired.message
    assert (fired.time - START, fired.since - START) == pytest.approx((72, 50), abs=0.1)
    assert 120 < resolved.time - START < 160


def test_readings_that_stop_and_come_again():
    fired, resolved = run([20.0] * 5 + [None] * 30 + [20.0] * 30)
    assert story([fired, resolved]) == episode("temperature_stale")
    assert (fired.time - START, fired.since - START) == pytest.approx((14, 4), abs=0.1)
    assert fired.source == "ambient temperature"


def test_a_device_without_a_thermometer_is_not_stale():
    assert run([None] * 60) == []


def test_a_reading_missed_in_a_gap_is_not_a_second_alert():
    readings = [None if n % 5 else 20.0 for n in range(90)]
    assert story(run(readings, lost=range(10, 32))) == episode("lost_samples")


def test_the_range_can_be_set():
    chain = parse_chain(SLOW.text + "[alerts.temperature]\nlower = 18\nupper = 22")
    assert "17.50 °C, below its limit of 18 °C" in run([20.0, 17.5], chain)[0].message
