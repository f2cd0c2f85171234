import pytest

from tests.device.boards import Workshop


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """`build(chain_text, sample_type)`; the rig's chain by default."""
    return Workshop(tmp_path_factory).build


@pytest.fixture(params=["c", "micropython"])
def target(request):
    return request.param
