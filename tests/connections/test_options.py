"""Addresses, secrets and options from the environment."""

import argparse

import pytest

from gumstream.cli import options
from gumstream.connections.address import Address, is_loopback
from gumstream.connections.process import secret
from gumstream.errors import GumstreamError
from tests.support.needs import EXAMPLES
from tests.support.servers import free_port


@pytest.mark.parametrize(
    ("url", "printed"),
    [
        ("mqtt://broker", "mqtt://broker:1883"),
        ("mqtts://broker/", "mqtts://broker:8883"),
        ("mqtt://me:sesame@[::1]:7", "mqtt://[::1]:7"),
    ],
)
def test_an_address_prints_without_its_password(url, printed):
    address = Address.parse(url, "mqtt")
    assert str(address) == printed
    assert "sesame" not in repr(address)


@pytest.mark.parametrize(
    "url", ["me:sesame@host", "http://me:sesame@host", "redis://:sesame@host:x", "redis://a/sesame"]
)
def test_a_wrong_url_is_refused_and_not_quoted(url):
    with pytest.raises(GumstreamError, match="redis://HOST:PORT") as caught:
        Address.parse(url, "redis")
    assert "sesame" not in str(caught.value)


def test_what_counts_as_loopback():
    assert all(map(is_loopback, ["localhost", "127.0.0.2", "::1"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "localhost.example", "192.0.2.1"]))


def test_a_secret_comes_from_the_environment_or_a_file(monkeypatch, tmp_path):
    assert secret("THING") is None
    monkeypatch.setenv("GUMSTREAM_THING_FILE", str(file := tmp_path / "secret"))
    with pytest.raises(GumstreamError, match="GUMSTREAM_THING_FILE: cannot read"):
        secret("THING")
    file.write_text("\n")
    with pytest.raises(GumstreamError, match="is empty"):
        secret("THING")
    file.write_text(" two words\r\n")
    assert secret("THING") == " two words"
    monkeypatch.setenv("GUMSTREAM_THING", "direct")
    assert secret("THING") == "direct"


def test_a_password_on_the_command_line_is_refused(cli):
    url = f"redis://:sesame@127.0.0.1:{free_port()}"
    status, _, err = cli("export", "--device", "a", "--redis", url)
    assert status == 2
    assert "GUMSTREAM_REDIS_PASSWORD" in err
    assert "sesame" not in err


def parsed(*words):
    parser = argparse.ArgumentParser()
    options.add_fleet(parser)
    options.add_method(parser)
    options.add_redis(parser)
    parser.add_argument("--dry-run", action="store_true")
    parser.add_argument("--port", type=options.port)
    options.from_environment(parser)
    return vars(parser.parse_args(words))


def test_the_environment_stands_for_options_and_the_command_line_wins(monkeypatch):
    for name, text in {"CHAIN": "a,b", "REDIS": "redis://r", "DRY_RUN": "Yes", "PORT": "7"}.items():
        monkeypatch.setenv(f"GUMSTREAM_{name}", text)
    given = {"chain": ["a", "b"], "method": None, "redis": "redis://r", "dry_run": True, "port": 7}
    assert parsed() == given
    assert parsed("--chain", "c", "--port", "8") == given | {"chain": ["c"], "port": 8}


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("METHOD", "exakt", 'did you mean "exact"'),
        ("PORT", "65536", "not a port"),
        ("KEEP_MB", "lots", 'cannot read "lots"'),
    ],
)
def test_a_wrong_variable_is_named(cli, monkeypatch, name, text, told):
    monkeypatch.setenv(f"GUMSTREAM_{name}", text)
    status, _, err = cli("up", "--chain", EXAMPLES / "absent.toml")
    assert status == 2
    assert f"GUMSTREAM_{name}: " in err
    assert told in err
