import getpass
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gumstream.cli import _parser
from gumstream.connections.mqtt import open_mqtt
from tests.deploy.compose import DEPLOY
from tests.support.needs import tool
from tests.support.servers import HOST, Process, free_port

UNITS = DEPLOY / "systemd"
INSTANCES = ("estimator", "alerter", "web", "grafana", "record")


def test_systemd_finds_no_fault(tmp_path):
    for name in ("gumstream@.service", "gumstream.target"):
        text = (UNITS / name).read_text()
        installed = str(Path(sys.executable).parent)
        (tmp_path / name).write_text(text.replace("/opt/gumstream/bin", installed))
    units = ["gumstream.target", *(f"gumstream@{name}.service" for name in INSTANCES)]
    command = [tool("systemd-analyze"), "verify", *(tmp_path / unit for unit in units)]
    done = subprocess.run(command, capture_output=True, text=True)
    # An unknown key is only a warning.
    assert (done.returncode, "gumstream" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize("name", INSTANCES)
def test_the_environment_file_gives_each_service_its_options(name, monkeypatch):
    for variable, value in re.findall(r"^(\w+)=(.*)", (UNITS / "environment").read_text(), re.M):
        monkeypatch.setenv(variable, value)
    options = vars(_parser(name).parse_args([name]))
    expected = {
        "mqtt": "mqtt://gumstream@127.0.0.1:1884",
        "chain": ["/etc/gumstream/chains"],
        "url": "http://127.0.0.1:3000",
        "file": Path("/var/lib/gumstream/clips"),
        "around_alerts": True,
        "host": "127.0.0.1",
    }
    shared = options.keys() & expected.keys()
    assert shared
    assert all(options[key] == expected[key] for key in shared)


def test_the_hosts_broker_configuration_starts_mosquitto(tmp_path):
    ports = {"1883": free_port(), "1884": free_port()}
    listeners = re.sub(
        "188[34]", lambda p: str(ports[p[0]]), (UNITS / "listeners.conf").read_text()
    )
    assert set(re.findall(r"^listener \d+ (.*)", listeners, re.M)) == {HOST}
    shutil.copytree(DEPLOY / "mosquitto/conf.d", tmp_path / "conf.d")
    shutil.copy(DEPLOY / "mosquitto/acl", tmp_path / "gumstream.acl")
    (tmp_path / "conf.d/listeners.conf").write_text(
        listeners.replace("/etc/mosquitto", str(tmp_path))
    )
    add = [tool("mosquitto_passwd"), "-c", tmp_path / "gumstream.passwords", "gumstream"]
    subprocess.run(add, input=b"key\nkey\n", check=True, capture_output=True)
    debians = f"persistence true\npersistence_location {tmp_path}/\ninclude_dir {tmp_path}/conf.d\n"
    (tmp_path / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{debians}")

    url = f"mqtt://gumstream:key@{HOST}:{ports['1884']}"
    with (
        Process([tool("mosquitto"), "-c", tmp_path / "mosquitto.conf"]),
        open_mqtt(url, subscribe=["gumstream/#"], timeout=60) as client,
    ):
        assert client.is_connected()
