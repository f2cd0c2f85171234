import csv
import io
import json

import numpy as np
import pytest
import pywt

import gumstream
from tests.recordings.made import bench_chain, bench_samples, records_of

SAMPLES = bench_samples(1600)


@pytest.fixture
def analyze(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.toml").write_text(bench_chain())
    np.save("a.npy", SAMPLES)
    return lambda *words, file="a.npy": cli("analyze", file, "--chain", "bench.toml", *words)


def windows(outcome):
    assert outcome.status == 0, outcome.err
    return [record for record in records_of(outcome.out) if record["type"] == "window"]


def test_records_are_as_the_design_fixes_them(analyze):
    records = records_of(analyze("--jsonl").out)
    first, alert = records[0], next(record for record in records if record["type"] == "alert")
    assert first.keys() >= {"type", "index", "time", "values", "U", "flags"}
    assert first["values"] == pytest.approx(
        np.concatenate(pywt.wavedec(SAMPLES[:16], "haar", level=2))
    )
    assert first["U"][-1] == pytest.approx(1.96e-3, rel=1e-3)
    assert (records[1]["index"], records[1]["time"]) == (16, 0.016)
    assert (alert["rule"], alert["state"]) == ("clipping", "firing")
    assert 992 <= alert["index"] < 1200


@pytest.mark.parametrize("method", ["coherence", "gum"])
def test_columns_csv_npy_and_the_library_give_the_same(analyze, method):
    np.savetxt("a.txt", SAMPLES)
    table = np.c_[np.arange(1600), -SAMPLES, SAMPLES]
    np.savetxt("a.csv", table, delimiter=",", header="t (ms),other (V),u (V)", comments="")
    estimator = gumstream.Estimator(gumstream.load_chain("bench.toml"), method=method)
    wanted = [(w.values.tolist(), w.expanded.tolist()) for w in estimator.feed(SAMPLES)]
    for file, channel in (("a.npy", 1), ("a.txt", 1), ("a.csv", "u")):
        found = windows(analyze("--jsonl", "--method", method, "--channel", channel, file=file))
        assert [(w["values"], w["U"]) for w in found] == wanted


def test_the_default_is_a_short_summary_by_band(analyze):
    lines = analyze().out.splitlines()
    assert lines[0].startswith("100 windows")
    assert [line.split()[:2] for line in lines[3:6]] == [["A2", "4"], ["D2", "4"], ["D1", "8"]]
    assert any(line.startswith("clipped in 13 windows") for line in lines)
    assert any("clipping firing" in line for line in lines)
    assert analyze("--csv", "out.csv").out.splitlines() == lines


def test_a_slow_temperature_corrects_the_values(analyze, tmp_path):
    rows = [f"{i},{u!r},{'30' * (i % 500 == 0)}" for i, u in enumerate(SAMPLES.tolist())]
    (tmp_path / "a.csv").write_text("\n".join(["t (ms),u (V),T (°C)", *rows]), "utf-8")
    plain = windows(analyze("--jsonl", file="a.csv"))[5]
    corrected = windows(analyze("--jsonl", "--temperature-channel", "T", file="a.csv"))[5]
    assert corrected["temperature"] == 30
    assert corrected["values"][0] - plain["values"][0] == pytest.approx(-2 * 10 * 1e-4)


def test_no_window_spans_a_gap_in_the_file(analyze):
    np.savetxt("a.txt", np.delete(np.c_[np.arange(1600) / 1000, SAMPLES], range(100, 105), axis=0))
    outcome = analyze("--jsonl", file="a.txt")
    after = windows(outcome)[6]
    assert (after["index"], "gap" in after["flags"]) == (112, True)
    assert "a gap of 5 samples after sample 100" in outcome.err


def test_a_ten_volt_reference_keeps_a_step_of_a_tenth_of_a_ppm(analyze, tmp_path):
    mean = {"type": "matrix", "matrix": [[0.25] * 4]}
    (tmp_path / "bench.toml").write_text(
        bench_chain(1e-7, samples={"rate": 1, "unit": "V"}, algorithm=mean)
    )
    (tmp_path / "a.csv").write_text("ref (V)\n" + "10,0000003\n" * 4 + "10,0000013\n" * 4)
    before, after = (w["values"][0] for w in windows(analyze("--jsonl", file="a.csv")))
    assert after - before == pytest.approx(1e-6, rel=1e-6)


def test_csv_and_a_plot_hold_the_chosen_outputs(analyze, tmp_path):
    outcome = analyze("--csv", "--plot", "a.png", "--output", "D1[7]", "--output", "A2")
    rows = [row for row in csv.DictReader(io.StringIO(outcome.out)) if row["type"] == "window"]
    wanted = windows(analyze("--jsonl"))
    assert list(rows[0])[7:10] == ["D1[7]", "U(D1[7])", "A2[0]"]
    found = [(float(row["D1[7]"]), float(row["U(D1[7])"])) for row in rows]
    assert found == [(w["values"][-1], w["U"][-1]) for w in wanted]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--csv", "a.npy"], "is the file being read"),
        (["--csv", "--jsonl"], "cannot both print"),
        (["--csv", "--output", "D3"], 'no output or band "D3"'),
        (["--output", "D1"], "--csv and --plot"),
        (["--plot", "a.gif"], "must end in .png"),
        (["--plot", "nowhere/a.png"], "there is no folder"),
        (["--channel", "0"], "numbers count from 1"),
        (["--rate", "500"], "the chain's is 1000 Hz"),
        (["--scale", "1e300"], "from sample 0 on"),
    ],
)
def test_wrong_options_are_refused_with_their_cause(analyze, words, cause):
    outcome = analyze(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_missing_or_short_file_is_refused(analyze):
    np.save("short.npy", SAMPLES[:9])
    assert "9 samples are too few for one window of 16" in analyze(file="short.npy").err
    for name in ("gone.csv", "gone.mcap"):
        assert analyze(file=name).err == f"gumstream: {name}: No such file or directory\n"


def test_inspect_gives_null_for_what_the_file_does_not_state(cli, tmp_path):
    (path := tmp_path / "a.txt").write_text("1.5\n2.5\n0.5\n")
    found = json.loads(cli("inspect", path, "--json").out)
    wanted = {"name": "ch1", "unit": None, "n": 3, "first": 1.5, "mean": 1.5}
    assert found["sample_rate"] is None
    assert found["channels"][0].items() >= wanted.items()
    assert cli("inspect", path).out.splitlines()[3].split()[:3] == ["ch1", "-", "3"]
