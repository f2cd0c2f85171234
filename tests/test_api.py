import subprocess
import sys

import numpy as np
import pytest

import gumstream
from gumstream.notation import plus_minus, si
from tests.support.chains import NOISE, chain_of


def test_every_public_name_can_be_had():
    assert all(getattr(gumstream, name).__name__ == name for name in gumstream.__all__)


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, gumstream.cli; print({'numpy', 'numba', 'redis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_output_reads_like_the_subject():
    [window] = gumstream.Estimator(chain_of(NOISE)).feed([0.5] * 100, time=10.0)
    assert str(window["A3[0]"]) == "1.4142 ± 0.0020 V (k = 1.96, 95 %)"
    assert (window.time, window[-1].name, len(window)) == (10.0, "D1[31]", 64)
    with pytest.raises(KeyError, match=r"did you mean .A3\[1\]"):
        window["A4[1]"]


def test_an_index_says_where_samples_were_lost():
    estimator = gumstream.Estimator(chain_of(NOISE))
    estimator.feed(np.zeros(100))
    found = estimator.feed(np.zeros(100), index=120) + estimator.feed(np.zeros(36))
    assert [(window.index, "gap" in window.flags) for window in found] == [
        (128, True),
        (192, False),
    ]


@pytest.mark.parametrize(
    "samples",
    [
        [1, np.inf],
        [[1, 2], [3, 4]],
        [[1], [2, 3]],
        ["1"],
        [1j],
        [None],
        np.ma.masked_equal([1, 2], 2),
    ],
)
def test_what_is_not_a_run_of_numbers_is_refused_whole(samples):
    estimator = gumstream.Estimator(chain_of(NOISE))
    with pytest.raises(gumstream.FrameError):
        estimator.feed(samples)
    assert [window.index for window in estimator.feed(np.zeros(64))] == [0]


def test_an_unknown_method_is_named():
    with pytest.raises(gumstream.GumstreamError, match='did you mean "exact"'):
        gumstream.Estimator(chain_of(NOISE), method="exakt")


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (plus_minus(1.20345, 0.05203, "V"), "1.203 ± 0.052 V"),
        (plus_minus(-0.00123, 0.000996, "V"), "-1.2 ± 1.0 mV"),
        (plus_minus(10.0000012, 3.14e-7, "V"), "10.00000120 ± 0.00000031 V"),
        (plus_minus(-0.2, 1234, "°C"), "0 ± 1200 °C"),
        (si(0.9996, "V"), "1.00 V"),
        (si(5.2e-5, "V"), "52.0 µV"),
        (si(123.4, "mV", 2), "120 mV"),
        (si(5.2e-5, "V²"), "5.20e-05 V²"),
    ],
)
def test_numbers_are_rounded_as_the_gum_advises(found, expected):
    assert found == expected


def test_a_recalibration_ends_a_noise_alert():
    estimator = gumstream.Estimator(chain_of(NOISE, signal={"kind": "dc"}))
    noise = np.random.default_rng(0).normal(0, 1e-3, (3, 96_000))
    estimator.feed(np.concatenate([noise[0], 2 * noise[1]]))
    assert [(a.rule, a.state) for a in estimator.take_alerts()] == [("noise_drift", "firing")]
    estimator.reset_baseline()
    estimator.feed(2 * noise[2])
    assert [alert.state for alert in estimator.take_alerts()] == ["resolved"]
