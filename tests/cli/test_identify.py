import json
import shlex
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from benchmarks.identification import leave_one_out
from gumstream import load_chain
from gumstream.metrology.transfer import real_transfer
from tests.support.calibrating import FREQUENCIES, RESPONSES, Bench, errors_by_name
from tests.support.chains import NOISE, RATE, chain_of
from tests.support.needs import EXAMPLES, ROOT, shared

HEADER = "file,waveform,frequency,amplitude,level,delay"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _scope(name, codes):
    rows = (f"{i / RATE - 0.01:.9f},{code / 2:.1f}\n" for i, code in enumerate(codes))
    Path(name).write_text("Model,DSO\nTime (s),CH1 (mV)\n" + "".join(rows))


WRITERS = {
    "txt": lambda name, codes: np.savetxt(name, codes, "%d"),
    "npy": lambda name, codes: np.save(name, codes.astype(np.int16)),
    "mat": lambda name, codes: savemat(name, {"codes": codes}),
    "wav": lambda name, codes: wavfile.write(name, RATE, codes.astype(np.int16)),
    "csv": _scope,
}


def listed(measurements, suffix="txt"):
    rows = [HEADER]
    for number, each in enumerate(measurements):
        WRITERS[suffix](name := f"{number}.{suffix}", each.samples)
        applied = each.applied
        tone = [applied.frequency, applied.amplitude] if applied.frequency else ["", ""]
        cells = name, applied.waveform, *tone, applied.level, applied.delay or ""
        rows.append(",".join(map(str, cells)))
    Path("signals.csv").write_text("\n".join(rows))
    return "signals.csv"


def identified(cli, *words):
    outcome = cli("identify", *words, "-o", "chain.toml", "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out), load_chain("chain.toml")


def write_log(per_kelvin):
    """As a logger writes one: dates, millivolts and degrees Fahrenheit."""
    celsius = 22 + 10 * np.sin(np.arange(600) / 200) ** 2
    volts = per_kelvin * (celsius - 22) + np.random.default_rng(0).normal(0, 1e-4, 600)
    rows = (
        f"{datetime(2026, 1, 1) + timedelta(seconds=10 * i)},{1e3 * v:.3f},{1.8 * t + 32:.1f}\n"
        for i, (v, t) in enumerate(zip(volts, celsius, strict=True))
    )
    Path("log.csv").write_text("Date,Zero (mV),Temp (°F)\n" + "".join(rows), encoding="utf-8")
    return "log.csv"


@pytest.mark.parametrize(
    ("suffix", "per_code"), [("txt", 1), ("npy", 1), ("mat", 1), ("wav", 2**-15), ("csv", 0.5)]
)
def test_from_instruments_files_to_a_chain_that_covers_them(cli, suffix, per_code):
    bench = Bench(response="far pole", count=1500)
    signals = listed(bench.levels(9) + bench.sines(np.linspace(900, 15_000, 4)), suffix)
    rate = [] if suffix in ("wav", "csv") else ["--rate", RATE]
    record, chain = identified(cli, signals, *rate)
    assert chain.samples.rate == pytest.approx(RATE)
    found = record["calibration"]
    assert abs(found["sensitivity"] - 1000 * per_code) < 4 * found["sensitivity_u"] < per_code
    assert abs(found["offset"] - 2040.3 * per_code) < 4 * found["offset_u"] < per_code
    hertz = np.array([2000.0, 9000])
    assert real_transfer(chain.stages, hertz) == pytest.approx(RESPONSES["far pole"](hertz), 1e-3)
    advice = ["--samples", "raw"] if "--samples raw" in chain.text else []
    checked = cli("verify", "chain.toml", f"3.{suffix}", "--signals", signals, "--json", *advice)
    assert 0.92 < json.loads(checked.out)["coverage"] < 0.98


def test_files_in_another_unit_than_the_bases_are_read_back_as_the_chain_says(cli):
    Path("base.toml").write_text(chain_of(signal={"kind": "dc"}).text)
    _, chain = identified(cli, listed(Bench(count=640).levels(5), "csv"), "--like", "base.toml")
    assert "--samples raw --scale 0.001" in chain.text.replace("\n# ", " ")
    words = "--signals signals.csv --samples raw --scale 0.001 --json"
    assert json.loads(cli("verify", "chain.toml", *words.split()).out)["coverage"] > 0.92


@pytest.mark.parametrize("decibels", [False, True])
def test_a_table_of_gains_and_phases(cli, decibels):
    true = RESPONSES["anti-alias"](FREQUENCIES)
    if decibels:
        rows = zip(FREQUENCIES, 20 * np.log10(abs(true)), np.angle(true, deg=True), strict=True)
        text = "".join(f"{f:g};{g:.3f};{p:.2f}\n" for f, g, p in rows).replace(".", ",")
        Path("bode.csv").write_text("Frequency;gain_db;phase_deg\n" + text, encoding="utf-16")
    else:
        rows = np.column_stack([FREQUENCIES, abs(true), np.angle(true)])
        np.savetxt("bode.csv", rows, "%.5f", ",", header="frequency,gain,phase", comments="")
    record, chain = identified(cli, "--response", "bode.csv", "--rate", RATE)
    assert record["response"]["gain_model"] == "a low-pass of order 4"
    assert record["response"]["delay"] == pytest.approx(1e-5, rel=1e-3)
    assert real_transfer(chain.stages, FREQUENCIES) == pytest.approx(true, rel=1e-3)


def test_a_logged_drift_is_corrected_by_the_chain(cli):
    words = "--temperature-log", write_log(5e-4), "--reference", 22, "--rate", 0.1
    record, chain = identified(cli, *words)
    drift = errors_by_name(chain)["zero drift"]
    assert abs(drift.per_kelvin - 5e-4) < 3 * drift.per_kelvin_standard < 1e-5
    assert drift.per_kelvin == pytest.approx(record["drift"]["per_kelvin"], rel=1e-5)
    words = "log.csv --input dc:level=0 --temperature-channel Temp --json"
    approximation = json.loads(cli("verify", "chain.toml", *words.split()).out)["bands"][0]
    assert abs(approximation["mean_error"]) < 1e-3  # uncorrected, it would be 1e-2


def test_what_is_measured_replaces_what_was_declared_and_the_rest_stays(cli):
    Path("base").mkdir()
    np.savetxt("base/taps.txt", [0.5, 0.5])
    hum = {"kind": "dynamic", "frequency": 50, "amplitude": 1e-3}
    base = chain_of(NOISE, hum, confidence=0.99, algorithm={"type": "fir", "taps": [1.0]}).text
    entries = base[: base.index("[algorithm]")] + '[algorithm]\ntype = "fir"\ntaps = "taps.txt"\n'
    Path("base/base.toml").write_text(entries)
    outcome = cli(
        "identify", listed(Bench().levels()), "--like", "base/base.toml", "-o", "new.toml"
    )
    assert "take the place of front/noise" in outcome.out
    chain = load_chain("new.toml")
    assert [error.name for error in chain.stages[0].errors] == ["dynamic"]
    assert (chain.name, chain.confidence, chain.algorithm.window) == ("new", 0.99, 2)


def test_the_chain_goes_to_standard_output_and_a_file_is_not_overwritten(cli):
    words = "identify", listed(Bench().levels()), "--rate", RATE
    outcome = cli(*words)
    assert tomllib.loads(outcome.out)["samples"]["scale"] == pytest.approx(1e-3, rel=1e-4)
    assert "11 steady levels" in outcome.err
    Path("mine.toml").write_text("precious")
    assert "--force" in cli(*words, "-o", "mine.toml").err
    assert Path("mine.toml").read_text() == "precious"
    assert cli(*words, "-o", "mine.toml", "--force").status == 0
    assert load_chain("mine.toml").samples.rate == RATE


def test_the_plot_has_each_fit_above_its_residuals(cli):
    bench = Bench(response="far pole", count=1024)
    signals = listed(bench.levels(5) + bench.sines(np.linspace(900, 15_000, 4)), "csv")
    log = "--temperature-log", write_log(5e-4), "--reference", 22
    identified(cli, signals, *log, "--plot", "fits.svg")
    drawing = Path("fits.svg").read_text(encoding="utf-8")
    assert all(t in drawing for t in ("Steady levels", "Gain:", "Phase:", "Noise under", "Drift"))
    assert drawing.count("<!-- residual") == 5


@pytest.mark.parametrize(
    ("words", "table", "message"),
    [
        ("", "", "give a list of recordings"),
        ("t.csv", "file,waveform,level\na.txt,dc,1", "give --rate"),
        ("t.csv", "file,waveform,level\nb.txt,dc,1", "line 2: there is no file b.txt"),
        ("t.csv", "file,waveform,levl\na.txt,dc,1", 'did you mean "level"'),
        ("t.csv", "file,waveform,level\na.txt,dc,1 V", "with no unit"),
        ("t.csv", "file,waveform,level\na.txt,dc,1,5", "4 cells under 3 columns"),
        ("t.csv", "file,waveform,level\na.txt,dc,1\na.txt,dc,2", "listed twice"),
        ("t.csv", "file,waveform,frequency,amplitude\na.txt,triangle,5,1", "no steady level"),
        ("t.csv --rate 9", "file,waveform,level\na.txt,dc,1", "record 10 or more"),
        ("t.csv --plot fits.bmp", "", "must end in one of .png"),
        ("--response t.csv --rate 9", "frequency,gain\n1,1\n2,1", "record sines at 8 or more"),
        ("--response t.csv --rate 9", "frequency,gain\n1,9\n2,9\n3,9", "with the wanted gain"),
        ("--response t.csv --rate 9", "frequency,gain\n1,-3", "above zero"),
        ("--temperature-log a.txt --rate 9", "", "say which column is the temperature"),
        ("--temperature-log log.csv --rate 9", "", "give that as --reference"),
        ("t.csv --reference 20", "", "goes with --temperature-log"),
    ],
)
def test_refusals(cli, words, table, message):
    np.savetxt("a.txt", np.arange(100) % 3)
    Path("t.csv").write_text(table)
    write_log(1e-3)
    outcome = cli("identify", *words.split(), "-o", "chain.toml")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not Path("chain.toml").exists()


def _close(ours, theirs):
    """The last printed digit may differ from one machine to another."""
    if isinstance(ours, dict):
        return ours.keys() == theirs.keys() and all(_close(ours[k], theirs[k]) for k in ours)
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(_close, ours, theirs))
    return ours == (theirs if isinstance(ours, str) else pytest.approx(theirs, rel=0.011))


def test_the_command_in_the_docs_gives_the_rigs_calibration_and_its_chain(cli, monkeypatch):
    """The recordings are Łukasz Dróżdż's (Silesian University of Technology, CC BY-SA 4.0)."""
    shared("rig/signals.csv")
    page = (ROOT / "docs" / "identify.md").read_text(encoding="utf-8").replace("\\\n", "")
    (command,) = (line for line in page.splitlines() if "-o examples/stm32-rig.toml" in line)
    scratch = Path("stm32-rig.toml").resolve()
    monkeypatch.chdir(ROOT)
    record = json.loads(cli(*shlex.split(command)[1:], "-o", scratch, "--json").out)
    found = record["calibration"]
    assert found["levels"] == 21
    figures = round(found["sensitivity"], 1), round(found["offset"], 2), round(found["U"], 2)
    assert figures == (4097.9, 3.57, 1.36)
    made, kept, base = (
        tomllib.loads(path.read_text(encoding="utf-8"))
        for path in (scratch, EXAMPLES / "stm32-rig.toml", EXAMPLES / "rig-sine.toml")
    )
    assert _close(made, kept)
    assert made["samples"]["scale"] == pytest.approx(kept["samples"]["scale"], rel=1e-9)
    assert kept["algorithm"] == base["algorithm"]


def test_the_rigs_sines_are_predicted_within_4_percent_when_left_out_in_turn():
    errors = np.array([fold.error for fold in leave_one_out(shared("rig"))])
    assert errors.shape == (15, 6)
    assert abs(errors).mean() <= 4
