"""The embedded MQTT broker, as a process: `python -m gumstream.local.broker URL`."""

import logging
import signal
import sys
import tempfile

import tomli_w

from gumstream.connections.address import Address, authority
from gumstream.connections.mqtt import DEFAULT_USERNAME

MAX_PACKET_BYTES = 16 << 20
"""Well above the largest frame, so that the estimator sees an oversized one and counts it."""
QUEUE_BYTES = 256 << 20
"""What is kept for a subscriber that is away or behind. Beyond it the oldest frames go."""


def broker_command(host: str, port: int) -> list[str]:
    """It asks for the password in GUMSTREAM_MQTT_PASSWORD, if there is one."""
    return [sys.executable, "-P", "-m", __name__, f"mqtt://{authority(host, port)}"]


def _serve(address: Address) -> None:
    from iotcore import IotCoreBroker

    connections: dict[str, object] = {
        "connection_timeout_ms": 60_000,
        "max_payload_size": MAX_PACKET_BYTES,
        "max_inflight_count": 100,
        "dynamic_filters": True,
    }
    if address.password:
        connections["auth"] = {address.username or DEFAULT_USERNAME: address.password}
    router = {
        "max_connections": 10_000,
        "max_outgoing_packet_count": 200,
        "max_segment_size": QUEUE_BYTES // 16,
        "max_segment_count": 16,
    }
    listener = {
        "name": "gumstream",
        "listen": authority(address.host, address.port),
        "next_connection_delay_ms": 1,
        "connections": connections,
    }
    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)  # it logs each packet as an error
    with tempfile.NamedTemporaryFile(suffix=".toml") as file:  # which only this user can read
        tomli_w.dump({"id": 0, "router": router, "v4": {"1": listener}}, file)
        file.flush()
        broker = IotCoreBroker(config_path=file.name)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # native code never returns to Python's handler
    broker.run_forever()


if __name__ == "__main__":
    _serve(Address.parse(sys.argv[1], "mqtt"))
