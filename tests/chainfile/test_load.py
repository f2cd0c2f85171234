import contextlib
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from gumstream import ChainError, load_chain
from gumstream.chainfile import parse_chain
from gumstream.metrology.model import ErrorModel
from tests.support.chains import NOISE, chain_of
from tests.support.needs import EXAMPLES

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1.toml"
SIMULATED = (EXAMPLES / "simulated.toml").read_text()


def test_format_1_opens_whole():
    chain = load_chain(FORMAT_1)
    assert (chain.name, chain.confidence, chain.method, chain.span) == (
        "every key",
        0.99,
        "gum",
        1024,
    )
    assert [len(stage.errors) for stage in chain.stages] == [6, 3, 3]
    assert chain.stages[2].errors[2].step == 0.5
    assert chain.temperature.sensor.standard == pytest.approx(0.2 / 2.5758, rel=1e-4)
    # Devices in the field carry this number, so no release may compute another.
    assert chain.fingerprint == 702252995
    assert len(ErrorModel(chain).budget()[0].sources) == 16


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "lowpass = 650e3",
            "lowpas = 650e3",
            'stage "amplifier": response: unknown key "lowpas"; did you mean "lowpass"?',
        ),
        ("rate = 48000", "rate = -1", 'samples: "rate" must be at least'),
        ("rate = 48000", "", 'samples: missing key "rate"'),
        (
            "rate = 48000",
            'rate = "48 kHz"',
            '"rate" must be a finite number below 1e+30, not "48 kHz"',
        ),
        ("rate = 48000", "rate = nan", '"rate" must be a finite number'),
        ("rate = 48000", "rate = 48 000", "not valid TOML"),
        ("confidence = 0.95", "confidence = 95", '"confidence" must be at most 0.9999'),
        ("confidence = 0.95", "format = 2", "format 2 is newer"),
        ("[algorithm]", "[algoritm]", 'did you mean "algorithm"?'),
        ('"db2"', '"bd2"', 'algorithm: unknown wavelet "bd2"'),
        ('"db2"', '"spline4:3"', "both odd or both even"),
        ("levels = 2", "levels = 9", "down to one coefficient after 3"),
        ("levels = 2", "level = 2", 'unknown key "level"; did you mean "levels"?'),
        ("window = 8", "window = 8.5", '"window" must be a whole number'),
        ("window = 8", "window = 1000000000", '"window" must be at most 65536'),
        ('"float16"', '"half"', 'unknown precision "half"; choose from float16'),
        ('kind = "tones"', 'kind = "sine"', 'kind "sine" cannot have 3 "tones"'),
        (
            '"normal", std = 2.5819889e-3',
            '"normal", std = -1',
            'error "noise": "std" must be at least 0',
        ),
        ('"normal", std = 2.5819889e-3', '"normal"', 'give the size by one of "std"'),
        ('"normal", std = 2.5819889e-3', '"normal", std = 1, expanded = 2', "not std and expanded"),
        ('"normal", std = 2.5819889e-3', '"normal", half_width = 1', "half_width"),
        ('"normal", std = 2.5819889e-3', '"gaussian", std = 1', 'unknown shape "gaussian"'),
        (
            'shape = "normal", std = 2.5819889e-3',
            'samples = "absent.txt"',
            "absent.txt: No such file",
        ),
        ('kind = "quantisation"', 'kind = "quantization"', 'did you mean "quantisation"?'),
        ("step = 0.0234375", "bits = 8", 'missing key "range"'),
        ('name = "amplifier"', 'name = "source"', 'an earlier stage has the same "name"'),
        ('ambient = { shape = "triangular", half_width = 3.0 }', "", 'missing key "ambient"'),
        (
            "[algorithm]",
            '[[correlation]]\nerrors = ["source/noise", "x"]\n[algorithm]',
            'no error "x"',
        ),
        ("[algorithm]", "[tracking]\nspan = 5000\n[algorithm]", "power of two, such as 8192"),
    ],
)
def test_a_wrong_file_gets_its_name_key_and_cause(cli, tmp_path, old, new, message):
    assert old in SIMULATED
    path = tmp_path / "wrong.toml"
    path.write_text(SIMULATED.replace(old, new))
    status, out, err = cli("budget", path)
    assert (status, out) == (2, "")
    assert err.startswith(f"gumstream: {path}: ")
    assert message in err


def test_too_many_sources_are_refused():
    with pytest.raises(ChainError, match="the limit is 64"):
        chain_of(*(NOISE | {"name": str(number)} for number in range(65)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_the_same_chain(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(
        f"# 20 °C\n{SIMULATED}".replace("\n", "\r\n").encode(encoding)
    )
    assert load_chain(tmp_path / "c.toml").version == parse_chain(SIMULATED).version


def test_a_legacy_code_page_is_named_as_the_cause(tmp_path):
    (tmp_path / "c.toml").write_bytes(f"\n# 20 °C\n{SIMULATED}".encode("cp1252"))
    with pytest.raises(ChainError, match="line 2 is not UTF-8"):
        load_chain(tmp_path / "c.toml")


def test_only_what_a_device_must_agree_on_moves_the_fingerprint():
    chain = parse_chain(SIMULATED)
    noisier = parse_chain(SIMULATED.replace("2.58", "3.58") + 'mode = "periodization"')
    assert (noisier.fingerprint, noisier.version != chain.version) == (chain.fingerprint, True)
    assert parse_chain(SIMULATED.replace("db2", "db3")).fingerprint != chain.fingerprint


def test_named_files_travel_with_the_chain(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, 1000)
    np.savetxt(tmp_path / "errors.txt", samples)
    text = SIMULATED.replace('shape = "normal", std = 2.5819889e-3', 'samples = "errors.txt"')
    (tmp_path / "c.toml").write_text(text)
    chain = load_chain(tmp_path / "c.toml")
    assert chain.stages[0].errors[0].distribution.standard == pytest.approx(samples.std(), rel=1e-3)
    assert parse_chain(chain.text, "c", chain.attachments).version == chain.version


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


EDGES = st.sampled_from([0, -1, 1, 2, 0.5, 1e-300, 1e-20, 1e20, 9e29, 1e300, 10**40, True, "", "x"])
JUNK = st.recursive(
    EDGES | st.floats(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=1)
    ),
    max_leaves=5,
)


def damaged_chain_is_refused_or_finite(place, junk):
    entries = tomllib.loads(FORMAT_1.read_text())
    every = list(places(entries))
    node, key = every[place % len(every)]
    if junk is None:
        del node[key]
    else:
        node[key] = junk
    with contextlib.suppress(ChainError):
        assert np.isfinite(ErrorModel(parse_chain(tomli_w.dumps(entries))).budget().expanded).all()


@pytest.mark.filterwarnings("error")
@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.none() | JUNK)
def test_any_damage_gives_a_chain_error_or_a_finite_budget(place, junk):
    damaged_chain_is_refused_or_finite(place, junk)
