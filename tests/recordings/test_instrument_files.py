"""Files that real instruments and public libraries wrote."""

import json

import pytest

from tests.support.needs import shared


def test_every_instrument_file_is_read_as_expected(cli):
    folder = shared("instrument-files")
    entries = json.loads((folder / "expected.json").read_text())
    assert len(entries) >= 10
    for entry in entries:
        found = json.loads(cli("inspect", folder / entry["file"], "--json").out)
        assert found["sample_rate"] == pytest.approx(entry["sample_rate"], rel=1e-9), entry["file"]
        for channel, wanted in zip(found["channels"], entry["channels"], strict=True):
            close = {key: pytest.approx(wanted[key], rel=1e-9) for key in ("first", "mean")}
            assert {key: channel[key] for key in wanted} == wanted | close
