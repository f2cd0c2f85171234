import numpy as np
import pytest

from gumstream.metrology.simulation import ramp, step
from tests.alerts.streams import START, episode, example, simulate, story

WARM = example("simulated", "[alerts.level]")
PER_KELVIN = 1.5e-3 * 3.3 + 3.5e-3


def test_a_corrected_level_does_not_look_like_drift():
    warming = ramp(20, 29, 1, 4)
    assert simulate(WARM, 5, readings=True, temperature=warming) == []
    (alert,) = simulate(WARM, 5, temperature=warming)
    assert (alert.rule, alert.source) == ("level_drift", "ambient temperature")
    assert alert.limit == pytest.approx(3 * PER_KELVIN, abs=3e-3)


def test_a_wrong_thermometer_shows_as_a_level_that_has_moved():
    (alert,) = simulate(WARM, 2, readings=True, temperature=22, sensor_fault=step(0, 2, at=1))
    assert (alert.rule, alert.source) == ("level_drift", "temperature reading")
    assert alert.value == pytest.approx(-2 * PER_KELVIN, abs=0.3 * PER_KELVIN)
    assert alert.since - START == pytest.approx(1, abs=0.1)


def test_a_level_within_its_tolerance_raises_nothing():
    chain = example(alerts="[alerts.level]\nreference = 0.505\ntolerance = 1e-3")
    assert simulate(chain, 2) == []
    alerts = simulate(chain, 5, level=lambda t: 0.5058 + 5e-4 * (abs(t - 1.5) < 0.5))
    assert story(alerts) == episode("level_drift")
    assert "1.3" in alerts[0].message


def test_an_amplitude_may_be_off_by_its_gain_error():
    gain = '[[stage]]\nname = "divider"\n'
    gain += 'errors = [{ name = "ratio", kind = "gain", shape = "uniform", half_width = 0.01 }]'
    chain = example(alerts=f"{gain}\n[alerts.amplitude]")
    assert [simulate(chain, 0.6, seed=seed) for seed in range(5)] == [[]] * 5
    (alert,) = simulate(chain, 2, amplitude=step(1, 0.97, at=1))
    assert (alert.rule, alert.source) == ("amplitude_drift", "ratio")
    assert alert.limit == pytest.approx(0.47998 * (1 - 1.96 * 0.01 / 3**0.5), rel=3e-4)


def test_one_of_several_tones_is_chosen_by_its_frequency():
    chain = example("simulated", "[alerts.amplitude]\nfrequency = 15000")

    def fading(tone):
        return lambda t: np.where((np.arange(3)[:, None] == tone) & (t > 1), 0.9, 1.0)

    assert simulate(chain, 2, amplitude=fading(0)) == []
    (alert,) = simulate(chain, 2, amplitude=fading(2))
    assert alert.value == pytest.approx(0.9 * 0.33, rel=0.01)
