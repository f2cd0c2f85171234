import pytest

from gumstream.estimator.lag import Lag


@pytest.mark.parametrize(
    ("messages", "size", "idle", "expected"),
    [
        pytest.param(30, 60_000, 0.0, 0, id="never idle, but small batches keep up"),
        pytest.param(1000, 2e6, 0.3, 0, id="bursts with time to spare"),
        pytest.param(100, 10_000, 0.1, 10, id="all that the broker allows, with round trips"),
        pytest.param(2, 2e6, 0.0, 10, id="few but large frames"),
    ],
)
def test_the_lag_grows_only_under_a_backlog(messages, size, idle, expected):
    lag = Lag(0, 0)
    for second in range(1, 11):
        lag.took(messages, size)
        lag.took(1, 100)
        behind = lag.judge(second, idle * second)
    assert behind == expected
    assert lag.judge(11, idle * 11) == 0


def test_waiting_for_redis_is_lag():
    lag = Lag(0, 0)
    lag.stalled(idle=0.4)
    assert lag.judge(1, 0.4) == 1
