import pytest

from gumstream.errors import GumstreamError
from gumstream.wire.topics import FRAMES, frames_topic, parse_status, parse_topic, subscription


def test_topics_name_site_and_device():
    assert frames_topic("hall 2", "prüfstand") == "gumstream/hall 2/prüfstand/frames"
    assert parse_topic("gumstream/hall 2/prüfstand/status") == ("hall 2", "prüfstand", "status")
    assert subscription(FRAMES, "lab") == "gumstream/lab/+/frames"


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "a\n", "é" * 65, "\udcff"])
def test_an_id_that_cannot_be_a_topics_level_is_refused(name):
    with pytest.raises(GumstreamError, match="cannot name a device"):
        frames_topic("lab", name)
    assert parse_topic(f"gumstream/lab/{name}/frames") is None


@pytest.mark.parametrize("topic", ["other/lab/a/frames", "gumstream/lab/a/other", "gumstream/a"])
def test_other_topics_are_not_ours(topic):
    assert parse_topic(topic) is None


def test_a_status_is_online_offline_or_neither():
    payloads = [b"online", b'"Offline"\0', b"", b"asleep"]
    assert list(map(parse_status, payloads)) == [True, False, None, None]
