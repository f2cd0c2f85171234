import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from gumstream.results.plot import Plot
from gumstream.results.writers import Csv, JsonLines


def window(index, value=1.0, expanded=0.5, flags=()):
    numbers = {"values": [value], "U": [expanded], "flags": list(flags), "chain": "c"}
    return {"type": "window", "index": index, "time": index / 10} | numbers


def test_json_lines_follow_every_change():
    records, stream = [window(0), window(1), window(2, expanded=0.25), window(3)], io.StringIO()
    writer = JsonLines(stream)
    for record in records:
        writer.write(record)
    assert list(map(json.loads, stream.getvalue().splitlines())) == records


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "＝1"])
def test_text_in_csv_cannot_become_a_formula(text):
    stream = io.StringIO()
    writer = Csv(stream, [text], [0])
    writer.write(window(0, -1.5, flags=[text]) | {"chain": text})
    writer.write({"type": "alert", "index": 0, "time": 0, "rule": text, "state": '",=2'})
    rows = list(csv.reader(io.StringIO(stream.getvalue())))
    assert rows[0][7] == rows[1][3] == rows[1][5] == f"'{text}"
    assert rows[2][6] == f"'{text} \",=2: "
    assert rows[1][7:] == ["-1.5", "0.5"]


def test_a_long_plot_keeps_one_peak_and_draws_the_band_to_scale(tmp_path):
    plot = Plot(tmp_path / "a.png", ["u"], [0])
    for index in range(10_000):
        plot.write(window(index, 3.0 if index == 7001 else 0.0, 1.0))
    plot.save()
    picture = np.rint(imread(tmp_path / "a.png")[50:, :, :3] * 255)
    band = (picture == [0x9E, 0xCA, 0xE1]).all(axis=2)
    rows = np.flatnonzero(band[:, 300:600].any(axis=1))
    dark = np.flatnonzero((picture[..., 2] - picture[..., 0] > 100).any(axis=1))
    assert np.ptp(dark) / np.ptp(rows) == pytest.approx(3 / 2, rel=0.1)


def test_a_plot_names_its_outputs_and_alerts(tmp_path):
    plot = Plot(tmp_path / "a.svg", ["D1[0], $V$"], [0])
    plot.write(window(0))
    plot.write({"type": "alert", "index": 0, "time": 0, "rule": "clipping", "state": "firing"})
    plot.write(window(5, flags=["gap", "clipped"]))
    plot.save()
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    text = (tmp_path / "a.svg").read_text()
    assert all(word in text for word in ("D1[0], $V$", "clipping", "flagged"))
