"""Which chain serves which device, and edits of the files."""

import shutil

import pytest

from gumstream.errors import ChainError
from gumstream.fleet import Fleet


def variant(rig, path, confidence):
    path.parent.mkdir(exist_ok=True)
    path.write_text(rig.read_text().replace("confidence = 0.95", f"confidence = {confidence}"))
    return path


def test_a_named_file_wins_then_a_folder_s_then_the_default(rig, tmp_path):
    folder = tmp_path / "chains"
    for name, confidence in (("a", 0.6), ("b", 0.7), ("default", 0.8)):
        variant(rig, folder / f"{name}.toml", confidence)
    named = f"a={variant(rig, tmp_path / 'own.toml', 0.9)}"
    for sources, expected in (
        ([folder, named], [0.9, 0.7, 0.8]),
        ([folder, rig], [0.6, 0.7, 0.95]),
    ):
        assert [Fleet(sources).chain_for(device).confidence for device in "abc"] == expected
    assert Fleet([named]).chain_for("b") is None
    with pytest.raises(ChainError, match=r"both .* for every device"):
        Fleet([rig, folder / "a.toml"])
    with pytest.raises(ChainError, match=r"absent\.toml: No such file"):
        Fleet([tmp_path / "absent.toml"])


def test_files_that_say_the_same_share_one_chain(rig):
    shutil.copy(rig, rig.with_name("twin.toml"))
    assert len(Fleet([rig.parent]).chains) == 1


def test_a_wrong_edit_keeps_the_old_chain_until_it_is_mended(rig, caplog):
    fleet, text = Fleet([rig]), rig.read_text()
    before = fleet.chain_for("a")
    rig.write_text(text.replace("levels", "lewels"))
    assert not fleet.refresh()
    assert not fleet.refresh()
    assert caplog.text.count('did you mean "levels"') == len(fleet.problems) == 1
    rig.unlink()
    assert not fleet.refresh()
    rig.write_text(text.replace("levels = 5", "levels = 4"))
    assert not fleet.refresh(lambda chain: 1 / 0)
    assert fleet.chain_for("a") is before
    rig.write_text(text.replace("levels = 5", "levels = 3"))
    assert fleet.refresh()
    assert (fleet.chain_for("a").algorithm.outputs.names[0], fleet.problems) == ("A3[0]", [])


def test_a_file_that_a_chain_names_is_followed_even_if_it_comes_later(rig, monkeypatch):
    monkeypatch.setattr("gumstream.fleet._RETRY_SECONDS", -1)
    fleet, text = Fleet([rig]), rig.read_text().partition("[algorithm]")[0]
    rig.write_text(text + '[algorithm]\ntype = "fir"\ntaps = "taps.txt"\nwindow = 16\n')
    assert not fleet.refresh()
    for taps in ("0.5\n0.5\n", "0.25\n0.5\n0.25\n"):
        rig.with_name("taps.txt").write_text(taps)
        assert fleet.refresh()


def test_a_folder_s_file_may_be_away_for_a_moment(rig):
    fleet = Fleet([rig.parent])
    rig.unlink()
    assert not fleet.refresh()
    assert fleet.refresh()
    assert fleet.chain_for("rig") is None
