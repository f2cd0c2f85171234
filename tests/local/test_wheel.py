"""An installed gumstream has all that a checkout has."""

import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support.needs import ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    wanted = {
        path.relative_to(ROOT / "services").as_posix()
        for path in (ROOT / "services" / "gumstream").rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {"gumstream/local/demo.toml", "gumstream/web/static/index.html"} <= wanted
    assert not wanted - packed
