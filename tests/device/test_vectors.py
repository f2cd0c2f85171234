"""C, MicroPython and Python on the same codes."""

import json
from dataclasses import replace

import numpy as np
import pytest
import pywt

from gumstream.metrology.model import ErrorModel
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from tests.device.boards import RIG, Script, rig_with
from tests.support.needs import EXAMPLES

WAVELETS = ["haar", "db2", "db4", "sym8", "coif5", "bior4.4", "spline4:4"]
TARGETS = ["c", "cortex-m4", "micropython"]
CODES = np.random.default_rng(4).integers(1, 4095, 1024)
UNLIMITED = RIG.replace("limits = [0, 4095]", "")


def windows_of(chain, codes):
    values = (codes - chain.samples.offset) * chain.samples.scale
    algorithm = chain.algorithm
    return np.lib.stride_tricks.sliding_window_view(values, algorithm.window)[:: algorithm.hop]


def coefficients(played, chain):
    sent = [frame.coefficients for frame in played.frames if frame.coefficients is not None]
    return np.concatenate(sent).reshape(-1, len(chain.algorithm.outputs))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("sample_type", ["u16", "i16", "i32", "f32"])
def test_raw_frames_are_byte_identical(build, target, sample_type):
    rig = build(UNLIMITED, sample_type)
    limits = np.finfo(rig.dtype) if sample_type == "f32" else np.iinfo(rig.dtype)
    codes = np.array([limits.min, limits.max, 0, *CODES[:93]], rig.dtype)
    script = Script(rig, "samples", boot=2**64 - 1).push(codes[:48]).temperature(-21.5625)
    script.say("time", 1_800_000_000 * 10**9).skip(48).push(codes[48:]).say("poll")

    # A stamp is that of the last of 48 samples, which came 47 periods after the first.
    first = Frame(2**64 - 1, 0, codes[:48], fingerprint=rig.chain.fingerprint)
    clock_ns = 1_001_000_000 - 47 * 20_833
    expected = [
        encode_frame(replace(first, clock=clock_ns / 1e9)),
        encode_frame(
            replace(
                first,
                index=96,
                samples=codes[48:],
                clock=(clock_ns + 2_000_000) / 1e9,
                time=1.0,
                temperature=-21.5625,
            )
        ),
    ]
    # A float cannot hold this time to the nanosecond.
    time_ns = 1_800_000_000 * 10**9 + 2_000_000 - 47 * 20_833
    expected[1] = expected[1][:32] + time_ns.to_bytes(8, "little") + expected[1][40:]
    assert rig.play(target, script).payloads == expected


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("wavelet", WAVELETS)
def test_coefficients_agree_with_pywavelets_within_the_rounding_budget(build, target, wavelet):
    rig = build(rig_with(wavelet=wavelet))
    played, algorithm = rig.play(target, Script(rig).stream(CODES, 128)), rig.chain.algorithm
    windows = approximation = windows_of(rig.chain, CODES)
    bands = []
    for _ in range(5):
        approximation, detail = pywt.dwt(approximation, algorithm.wavelet, "periodization")
        bands.insert(0, detail)
    error = coefficients(played, rig.chain) - np.hstack([approximation, *bands])
    assert (abs(error) <= algorithm.tolerance(windows, abs(windows).max(axis=1))).all()
    # The U that the server states counts on its own model of float32 rounding.
    modelled = algorithm.apply_rounded(windows) - algorithm.apply(windows)
    assert np.linalg.norm(error) < 2 * np.linalg.norm(modelled)


SHAPES = [
    *({"mode": mode, "wavelet": "db3", "window": 37, "levels": 3} for mode in pywt.Modes.modes),
    *({"mode": mode, "wavelet": "sym8", "window": 5, "levels": 2} for mode in pywt.Modes.modes),
    {"mode": "smooth", "wavelet": "haar", "window": 2, "levels": 2},
    {"layout": "textbook"},
    {"taper": "hann"},
    {"taper": "hamming", "wavelet": "db2", "window": 24, "hop": 10, "levels": 2},
    {"precision": "float16", "wavelet": "dmey", "window": 32},
    {"precision": "float64", "wavelet": "db20", "window": 16, "levels": 4},
    {"layout": "textbook", "wavelet": "bior4.4", "window": 27, "levels": 3},
]


@pytest.mark.parametrize("keys", SHAPES, ids=lambda keys: "-".join(map(str, keys.values())))
def test_every_mode_and_layout_matches_the_server(build, keys):
    rig = build(rig_with(**keys))
    codes = CODES[: min(4 * rig.chain.algorithm.window, 256)]
    expected = rig.chain.algorithm.apply(windows_of(rig.chain, codes))
    for target in ("c", "micropython"):
        played = rig.play(target, Script(rig).stream(codes, 128))
        found = coefficients(played, rig.chain)
        np.testing.assert_allclose(found, expected, rtol=0, atol=2e-6 * abs(expected).max())
        assert played.through(rig.chain)[0].counts.mismatches == 0


@pytest.mark.parametrize("target", ["c", "micropython"])
def test_rounding_that_the_budget_lacks_joins_the_boards_u(build, target):
    """At the edge, `smooth` gives db3 a straight line: a detail of zero, and so a U of zero."""
    rig = build(rig_with(mode="smooth", wavelet="db3", window=37, levels=3))
    codes = np.round(2076 + 1967 * np.sin(2 * np.pi * 5 / 48 * np.arange(37 * 60)))
    played = rig.play(target, Script(rig).stream(codes, 37))
    error = coefficients(played, rig.chain) - rig.chain.algorithm.apply(
        windows_of(rig.chain, codes)
    )
    edge = rig.chain.algorithm.outputs.position("D1[0]")
    declared, own = ErrorModel(rig.chain).budget().expanded, board_budget(rig, target)[0]
    assert (abs(error[:, edge]) <= declared[edge]).mean() < 0.5
    assert (abs(error[:, edge]) <= own[edge]).mean() > 0.85
    assert own[edge] < 1e-5
    assert "cannot go alone" in " ".join(*rig.play(target, Script(rig, "coefficients")).lines)


def test_a_small_signal_on_a_large_offset_keeps_its_digits(build, target):
    rig = build(UNLIMITED.replace("3.518818", "8388607.7"), "i32")
    codes = 8388600 + CODES[:128] % 16
    found = coefficients(rig.play(target, Script(rig).stream(codes, 128)), rig.chain)
    expected = rig.chain.algorithm.apply(windows_of(rig.chain, codes))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * abs(expected).max())


def board_budget(rig, target):
    said = rig.play(target, Script(rig).say("budget")).said("budget")
    return np.array([np.frombuffer(bytes.fromhex(pair), "<f4") for (pair,) in said]).T


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["rig-sine", "rig-triangle", "simulated"])
def test_the_board_gives_the_u_of_the_budget_command(build, cli, target, name):
    path = EXAMPLES / f"{name}.toml"
    outputs = json.loads(cli("budget", path, "--method", "coherence", "--json").out)["outputs"]
    expanded, bias = board_budget(build(path.read_text()), target)
    np.testing.assert_allclose(expanded, [output["U"] for output in outputs], rtol=1e-6)
    assert not bias.any()


def test_a_tiny_u_and_a_known_bias_survive_float32(build, target):
    errors = """errors = [
      { name = "offset", kind = "static", samples = MEASURED },
      { name = "noise", kind = "random", shape = "normal", std = 1e-15 }]"""
    errors = errors.replace("MEASURED", str(np.linspace(-1e-15, 5e-15, 200).tolist()))
    text = f'[samples]\nrate = 1000\nunit = "A"\n[[stage]]\nname = "probe"\n{errors}\n'
    rig = build(text + "[algorithm]" + rig_with(levels=2, window=16).split("[algorithm]")[1])
    expanded, bias = board_budget(rig, target)
    np.testing.assert_allclose(expanded, ErrorModel(rig.chain).budget().expanded, rtol=1e-6)
    # An approximation's static gain is 2^(levels/2), and a detail's is zero.
    np.testing.assert_allclose(bias, [4e-15] * 4 + [0] * 12, rtol=1e-6)
