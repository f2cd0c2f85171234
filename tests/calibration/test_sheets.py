import pytest

from gumstream import GumstreamError
from gumstream.calibration.sheets import read_sheet


def frequencies(tmp_path, text):
    (path := tmp_path / "gains.csv").write_text(text)
    return [row.number("frequency") for row in read_sheet(path, ["frequency"], ["gain"])]


@pytest.mark.parametrize("above", ["", "sep=;\n", "Gain against frequency, bench 2\n\n"])
def test_what_stands_above_the_header_is_passed_over(tmp_path, above):
    assert frequencies(tmp_path, above + "Frequency;gain\n1000;0,99\n2,5;1\n") == [1000, 2.5]


@pytest.mark.parametrize("row", ["1.000;0,99", "1,000;0.99"])
def test_a_mark_between_thousands_is_not_taken_for_a_decimal_one(tmp_path, row):
    with pytest.raises(GumstreamError, match="no mark between thousands"):
        frequencies(tmp_path, f"frequency;gain\n{row}\n")
