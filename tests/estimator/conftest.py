import shutil

import pytest

from tests.support.needs import EXAMPLES


@pytest.fixture
def rig(tmp_path):
    """A copy that a test may edit."""
    return shutil.copy(EXAMPLES / "rig-sine.toml", tmp_path / "rig.toml")
