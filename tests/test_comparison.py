import json
from pathlib import Path

import numpy as np
import pytest

from gumstream.chainfile import parse_chain
from gumstream.comparison import compare
from gumstream.errors import GumstreamError
from tests.recordings.made import bench_chain, bench_samples, records_of

SAMPLES = bench_samples(1600)
FILES = "a.npy", "saved.jsonl"


@pytest.fixture(autouse=True)
def saved(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(bench_chain())
    np.save("a.npy", SAMPLES)
    assert cli("compare", *FILES, "--chain", "bench.toml", "--update").status == 0
    return records_of(Path("saved.jsonl").read_text())


def save(records, encoding="utf-8"):
    Path("saved.jsonl").write_text("".join(json.dumps(r) + "\n" for r in records), encoding)


def test_the_same_chain_moves_nothing_at_no_tolerance(cli):
    assert compare(*FILES, "bench.toml", tolerance=0, value_tolerance=0)
    assert cli("compare", *FILES, "--chain", "bench.toml") == (
        0,
        "nothing moved in 100 windows\n",
        "",
    )


def test_an_edited_chain_reports_the_outputs_that_moved_and_fails(cli):
    Path("bench.toml").write_text(
        bench_chain(temperature={"reference": 20, "ambient": {"std": 20}})
    )
    outcome = cli("compare", *FILES, "--chain", "bench.toml", "--json")
    report = json.loads(outcome.out)
    assert (outcome.status, report["passed"]) == (1, False)
    # An offset reaches only the approximation, whose rows sum to 2.
    assert sorted(moved["name"] for moved in report["outputs"]) == [f"A2[{n}]" for n in range(4)]
    assert "A2[0]" in cli("compare", *FILES, "--chain", "bench.toml").out


@pytest.mark.parametrize(("key", "field"), [("values", "value_change"), ("U", "expanded_change")])
def test_one_number_beyond_its_tolerance_is_found(saved, key, field):
    saved[20][key][9] -= 0.02 * saved[20]["U"][9]
    save(saved)
    (moved,) = compare(*FILES, "bench.toml").outputs
    assert (moved.name, moved.windows, moved.first_index) == ("D1[1]", 1, 320)
    assert getattr(moved, field) == pytest.approx(0.02, rel=0.03)
    assert compare(*FILES, "bench.toml", tolerance=0.03, value_tolerance=0.03)


def test_alerts_that_move_come_or_go(saved):
    alert = next(record for record in saved if record["type"] == "alert")
    index = alert["index"]
    alert["index"] += 48
    save(saved)
    moved = f"alert clipping firing moved from index {index + 48} to {index}"
    assert compare(*FILES, "bench.toml").alerts == (moved,)
    assert compare(*FILES, "bench.toml", alert_tolerance=0.05)
    without = parse_chain(bench_chain(alerts={"off": ["clipping"]}))
    assert "is gone" in repr(compare(*FILES, without))
    save(record for record in saved if record is not alert)
    assert "is new" in repr(compare(*FILES, "bench.toml"))


def test_windows_that_come_or_go_fail_unless_only_the_overlap_counts(saved):
    save(saved[10:])
    comparison = compare(*FILES, "bench.toml")
    assert comparison.other == ("windows that are new: 10, the first at index 0",)
    assert compare(*FILES, "bench.toml", overlap=True)
    save(saved[:5] + saved[6:])
    assert not compare(*FILES, "bench.toml", overlap=True)


def test_a_changed_flag_or_algorithm_fails(saved):
    longer = {"type": "dwt", "wavelet": "haar", "levels": 2, "window": 32}
    assert "have 32 outputs, not 16" in repr(
        compare(*FILES, parse_chain(bench_chain(algorithm=longer)))
    )
    saved[40]["flags"].append("mismatch")
    save(saved)
    assert "lost the flag mismatch" in repr(compare(*FILES, "bench.toml"))


def test_results_from_another_shell_or_a_live_run_are_read(saved):
    silent = {"type": "alert", "index": 5, "time": 0, "rule": "silent", "state": "firing"}
    save([*saved, silent, {"type": "of a later release"}], "utf-16")
    assert compare(*FILES, "bench.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no windows"),
        ('{"type": "window"}', "line 1 is not a record"),
        ('{"type": "window", "index": 0, "values": [null], "U": [1], "flags": []}', "line 1"),
    ],
)
def test_results_that_cannot_be_compared_never_pass(cli, text, cause):
    Path("saved.jsonl").write_text(text)
    outcome = cli("compare", *FILES, "--chain", "bench.toml")
    assert outcome.status == 2
    assert cause in outcome.err
    with pytest.raises(GumstreamError, match="tolerance"):
        compare(*FILES, "bench.toml", tolerance=float("nan"))


def test_update_does_not_overwrite_another_file(cli):
    assert cli("compare", "a.npy", "bench.toml", "--chain", "bench.toml", "--update").status == 2
    assert Path("bench.toml").read_text() == bench_chain()
