import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gumstream.recordings import open_recording
from gumstream.recordings.text import decoding
from gumstream.recordings.text.fields import NumberField
from tests.recordings.damage import attempt, read

SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
FORMS = ["{!r}", "{:.17g}", "{:+.16E}", "{:.17e}"]


@settings(SEEDED, max_examples=300)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(FORMS), st.booleans())
def test_every_float_is_read_to_its_last_bit(value, form, comma):
    text = form.format(value).replace(".", ",."[not comma])
    for cell, unit in ((text, None), (f"{text} V", "V")):
        values, failed = NumberField(0, ",."[not comma], unit=unit).read([[cell]])
        assert (values.tolist(), failed) == ([value], [])


@settings(SEEDED, max_examples=400)
@given(st.text("0123456789+-.eE_x", min_size=1, max_size=7))
def test_a_cell_is_the_number_that_python_reads_or_none(cell):
    (value,), _ = NumberField(0, ".").read([[cell]])
    if np.isfinite(value) and not cell.endswith("-") and "x" not in cell and "_" not in cell:
        assert value == float(cell)
    elif "_" in cell:
        assert np.isnan(value)


@settings(SEEDED, max_examples=80)
@given(
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    preamble=st.lists(st.sampled_from(["", "# bench 3", "Gain{}10", "Run 7 of 9"]), max_size=4),
    heading=st.sampled_from(["t[µs]{}u{}v", "Time_us{}u{}v", "t{0}u{0}v\nµs{0}-{0}-"]),
    form=st.sampled_from(["{:.6f}", "{:+.9E}", "{:.10g}"]),
    trailing=st.booleans(),
    count=st.integers(6, 60),
    step=st.sampled_from([0.5, 20, 62.5]),
    block=st.sampled_from([64, 1 << 19]),
)
def test_any_dialect_gives_the_same_samples(
    tmp_path,
    monkeypatch,
    dialect,
    encoding,
    newline,
    preamble,
    heading,
    form,
    trailing,
    count,
    step,
    block,
):
    monkeypatch.setattr(decoding, "_BLOCK", block)
    separator, mark = dialect
    values = np.random.default_rng(count).normal(0, 3, (count, 2)).round(6)
    lines = [line.format(separator, separator) for line in [*preamble, heading]]
    for i, row in enumerate(values):
        cells = [form.format(x).replace(".", mark) for x in (i * step, *row)]
        lines.append(separator.join(cells + [""] * trailing))
    (path := tmp_path / "a.txt").write_text("\n".join([*lines, ""]), encoding, newline=newline)
    recording = open_recording(path)
    assert [recording.load(name).tolist() for name in "uv"] == values.T.tolist()
    assert recording.sample_rate == pytest.approx(1e6 / step)


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("text", 400),
        *((kind, 50) for kind in ("npy", "wav", "tdms", "comtrade", "traffic", "results")),
    ],
)
def test_a_damaged_file_is_read_soundly_or_refused(kind, count, tmp_path):
    outcomes = {attempt(kind, seed, tmp_path) for seed in range(count)}
    assert outcomes == {True, False}


@pytest.mark.parametrize(("name", "data"), [("a.csv", b"u,1\n" + b"u,1.5x\n" * 30)])
def test_what_fuzzing_found_is_refused(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    assert not read(tmp_path / name, {"separator": ","})
