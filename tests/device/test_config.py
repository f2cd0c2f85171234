"""`gumstream device-config`, and what it lets a board do with a chain."""

import numpy as np
import pytest

from gumstream.chainfile import parse_chain
from gumstream.firmware.bank import FilterBank
from gumstream.firmware.board import Board
from tests.device.boards import FFT, RIG, Script, rig_with
from tests.device.test_vectors import CODES, coefficients
from tests.support.chains import NOISE, chain_of
from tests.support.needs import EXAMPLES

CHAIN = EXAMPLES / "rig-sine.toml"


def test_the_ending_chooses_the_language(cli, tmp_path):
    header, module = tmp_path / "new/gumstream_chain.h", tmp_path / "gumstream_chain.py"
    outcome = cli("device-config", CHAIN, "-o", header, "-o", module)
    assert (outcome.status, outcome.err) == (0, "")
    assert f"u16 samples, fingerprint {parse_chain(RIG).fingerprint}" in outcome.out
    assert header.read_text() == cli("device-config", CHAIN).out
    assert module.read_text() == cli("device-config", CHAIN, "--language", "micropython").out
    assert "typedef uint16_t gs_code;" in header.read_text()


def test_what_cannot_be_done_is_refused_and_writes_nothing(cli, tmp_path):
    path = tmp_path / "chain.toml"
    path.write_text(RIG.replace("[0, 4095]", "[-5, 4095]"))
    narrow = cli("device-config", path, "--sample-type", "u16", "-o", tmp_path / "a.h")
    unknown = cli("device-config", path, "-o", tmp_path / "a.h", "-o", tmp_path / "a.txt")
    assert (narrow.status, unknown.status) == (2, 2)
    assert "choose a wider --sample-type" in narrow.err
    assert "give --language" in unknown.err
    assert list(tmp_path.iterdir()) == [path]


def test_another_algorithm_is_said_to_go_as_raw_samples(cli, tmp_path):
    (tmp_path / "fft.toml").write_text(FFT)
    outcome = cli("device-config", tmp_path / "fft.toml")
    assert outcome.status == 0
    assert "Raw samples only" in outcome.err


@pytest.mark.parametrize(
    ("samples", "chosen"),
    [
        ({"scale": 1e-3, "limits": [-2048, 2047]}, "i16"),
        ({"scale": 1e-6, "limits": [0, 2**24 - 1]}, "i32"),
        ({"scale": 1e-3}, "f32"),
        ({"limits": [-400, 400]}, "f32"),
    ],
)
def test_codes_are_integers_only_where_the_chain_describes_a_converter(samples, chosen):
    assert Board(chain_of(NOISE, samples=samples)).sample_type == chosen


def test_floats_too_coarse_for_the_noise_are_pointed_out():
    board = Board(chain_of(NOISE | {"std": 1e-8}, signal={"kind": "dc", "level": 10.0}))
    assert "--sample-type i32" in board.cautions[-1]
    assert board.needs_samples


def test_a_transform_that_the_bank_does_not_reproduce_goes_as_raw_samples():
    chain = parse_chain(RIG)
    chain.algorithm.layout = "textbook"  # the bank follows this, and the server's matrix does not
    assert Board(chain).bank is None


def test_the_arithmetic_that_is_tried_is_the_boards_own(build):
    rig = build(rig_with(taper="hann"))
    offset, rest, scale = rig.board.scaling.astype(np.float32)
    windows = (CODES.astype(np.float32).reshape(8, 128) - offset - rest) * scale
    found = coefficients(rig.play("c", Script(rig).stream(CODES, 128)), rig.chain)
    np.testing.assert_array_equal(FilterBank.of(rig.chain.algorithm).apply(windows), found)


def test_a_chains_name_cannot_break_the_generated_files(build, target):
    rig = build(FFT.replace('name = "STM32F411 rig, sine"', 'name = "µ */ ??/ \\\\ \\n raise"'))
    assert "raise" in rig.chain.name
    assert len(rig.play(target, Script(rig).stream(CODES[:16], 16)).frames) == 1
