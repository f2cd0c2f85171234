import numpy as np
import pytest

from gumstream import Alert, load_chain
from gumstream.connections.mqtt import open_mqtt
from gumstream.engine.device import DeviceEngine
from gumstream.local.devices import DEMO_CHAIN, SimulatedDevice, scenarios
from gumstream.metrology.simulation.scenario import follow
from gumstream.wire.codec import decode_frame, encode_frame
from gumstream.wire.topics import parse_topic
from tests.support.chains import DB4, NOISE, chain_of
from tests.support.needs import GUMSTREAM
from tests.support.servers import EmbeddedBroker, Process, wait_until


def played(chain, name, seconds):
    device = SimulatedDevice(chain, scenarios(chain)[name], 1e9, 0, computes=name == "steady")
    engine, results = DeviceEngine(chain), []
    while device.due <= 1e9 + seconds:
        results += engine.push(decode_frame(encode_frame(device.frame())), device.due)
    alerts = [result for result in results if isinstance(result, Alert)]
    return [result for result in results if not isinstance(result, Alert)], alerts


def test_the_steady_device_raises_no_flag_and_no_alert():
    blocks, alerts = played(load_chain(DEMO_CHAIN), "steady", 40)
    assert {flag for block in blocks for flag in block.flags} == {"settling"}
    assert not alerts


def test_the_noisy_device_raises_an_alert_within_a_minute():
    blocks, alerts = played(load_chain(DEMO_CHAIN), "noisy", 45)
    noise = {int(block.time_of(0) - 1e9): block.conditions.noise_standard for block in blocks}
    assert noise[29] > 2.5 * noise[5]
    assert alerts[0].state == "firing"


def test_the_warming_device_warms():
    blocks, _ = played(load_chain(DEMO_CHAIN), "warming", 20)
    assert blocks[-1].conditions.temperature - blocks[0].conditions.temperature > 2.5


def test_the_scenarios_stay_bounded_for_a_month():
    seconds = np.arange(0, 31 * 86_400, 7.0)
    for scenario in scenarios(load_chain(DEMO_CHAIN)).values():
        assert np.all(abs(follow(scenario.temperature, seconds) - 28) <= 5)
        assert np.all(follow(scenario.noise, seconds) <= 3.5)


@pytest.mark.parametrize("hop", [24, 64])
def test_coefficients_belong_to_the_windows_that_end_in_their_frame(hop):
    chain = chain_of(NOISE, samples={"rate": 500}, algorithm=DB4 | {"hop": hop})
    device = SimulatedDevice(chain, scenarios(chain)["steady"], 0, 0, computes=True)
    engine, frames = DeviceEngine(chain), [device.frame() for _ in range(30)]
    values = np.concatenate([block.values for f in frames for block in engine.push(f, 0)])
    sent = np.concatenate([f.coefficients for f in frames if f.coefficients is not None])
    assert sent == pytest.approx(values.ravel())
    assert engine.counts.mismatches == 0


def test_simulate_publishes_three_devices_and_signs_them_off():
    frames, statuses = {}, {}

    def hear(message):
        _, device, kind = parse_topic(message.topic)
        if kind == "frames":
            frames.setdefault(device, []).append(decode_frame(message.payload))
        else:
            statuses.setdefault(device, []).append(message.payload)

    with (
        EmbeddedBroker() as broker,
        open_mqtt(broker.url, subscribe=["gumstream/demo/#"], on_message=hear, timeout=60),
        Process([*GUMSTREAM, "simulate", "--mqtt", broker.url]) as simulate,
    ):
        wait_until(lambda: len(frames.get("noisy", ())) >= 3 and len(frames) == 3)
        assert simulate.stop() == 0
        wait_until(lambda: [heard[-1] for heard in statuses.values()] == [b"offline"] * 3)
    assert statuses["steady"][0] == b"online"
    assert set(frames) == {"steady", "warming", "noisy"}
    first, second = frames["steady"][:2]
    assert (first.index, second.index, second.time - first.time) == pytest.approx(
        (0, 800, 0.1), abs=1e-5
    )
    assert first.coefficients is not None
    assert first.temperature == pytest.approx(23, abs=0.5)
