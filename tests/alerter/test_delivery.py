import time

import pytest

from gumstream.alerter.receivers import Notification, Undelivered, Webhook, configured_receivers
from gumstream.alerter.wording import body_of, title_of
from gumstream.engine.results import Alert
from gumstream.errors import GumstreamError
from gumstream.store.alerts import KeptAlert
from tests.alerter.receivers import SECRET, Hook, Mailbox
from tests.support.servers import HOST, free_port, wait_until

MARKUP = "<b>*x*<!here>@everyone[a](b)"


def kept(device="rig-1", since=1_800_000_000.0):
    alert = Alert(0, since, "clipping", "firing", "", "too loud", since, source="noise")
    return KeptAlert.of(device, "lab", alert)


def records(desk):
    return [each.record() for each in desk.log.history()]


def test_dead_receivers_lose_nothing_and_hold_up_no_other(desk):
    port = free_port()
    with (
        Hook() as sound,
        Hook(500) as failing,
        Hook() as hanging,
        desk.courier(Webhook(sound.url, 1)),
        desk.courier(Webhook(failing.url, 2)) as second,
        desk.courier(Webhook(hanging.url, 3)),
        desk.courier(Webhook(f"http://{HOST}:{port}/", 4)) as fourth,
    ):
        hanging.open.clear()
        desk.raise_("a", "firing", "resolved", "firing")
        wait_until(lambda: len(sound.taken) == 3 and second.failures > 1 and fourth.failures)
        assert (failing.taken, hanging.taken) == ([], [])
        assert second.problem == "alerts wait for webhook 2: HTTP 500"
        failing.status = 204
        hanging.open.set()
        with Hook(port=port) as late:
            for hook in (sound, failing, hanging, late):
                wait_until(lambda hook=hook: hook.taken == records(desk))
        wait_until(lambda: second.problem is None)
        assert failing.asked[0]["Idempotency-Key"] == failing.taken[0]["id"]


def test_a_new_receiver_gets_what_is_firing_and_a_known_one_all_it_missed(desk):
    desk.raise_("old", *["firing", "resolved"] * 110)
    desk.raise_("a", "firing")
    with Hook() as hook:
        with desk.courier(Webhook(hook.url, 1)):
            wait_until(lambda: hook.taken)
        desk.raise_("b", "firing", "resolved")
        with desk.courier(Webhook(hook.url, 7)):
            wait_until(lambda: len(hook.taken) >= 3)
        assert hook.taken == records(desk)[-3:]


def test_two_alerters_deliver_once_between_them(desk):
    with Hook() as hook, desk.courier(Webhook(hook.url, 1)), desk.courier(Webhook(hook.url, 1)):
        desk.raise_("a", *["firing", "resolved"] * 20)
        wait_until(lambda: len(hook.taken) >= 40)
    assert hook.taken == records(desk)


def test_what_redis_forgot_is_not_delivered_again(desk):
    with Hook() as hook, desk.courier(Webhook(hook.url, 1)):
        desk.raise_("a", "firing")
        wait_until(lambda: hook.taken)
        desk.client.delete(*desk.client.keys("gumstream:{alerts/all}:*"))
        desk.raise_("a", "resolved")
        wait_until(lambda: len(hook.taken) >= 2)
    assert hook.taken == records(desk)


def test_a_redirect_is_not_a_delivery_and_a_pause_is_granted(desk):
    with Hook() as elsewhere, Hook(302, Location=elsewhere.url) as hook:
        with pytest.raises(Undelivered, match="HTTP 302"):
            Webhook(hook.url, 1).send(kept())
        assert elsewhere.asked == []
    with Hook(429, Retry_After="1") as hook, desk.courier(Webhook(hook.url, 1)) as courier:
        began = time.monotonic()
        desk.raise_("a", "firing")
        courier.wake()
        wait_until(lambda: len(hook.asked) > 1)
        assert time.monotonic() - began > 1


def test_mail_shows_a_name_as_text():
    with Mailbox() as mailbox:
        Notification(mailbox.url + "&format=html", 1).send(kept(MARKUP))
        Notification(mailbox.url, 1).send(kept())
    marked, plain = mailbox.taken
    html = marked.get_body(("html",)).get_content()
    assert "<b" not in html.replace("<br", "")
    assert "b&gt;*x*" in html
    assert (marked["Subject"], plain["Subject"]) == ("Clipping", "Clipping on rig-1")
    assert "2027-01-15 08:00:00 UTC" in plain.get_body(("plain",)).get_content()


def test_a_chat_shows_a_name_as_text_and_calls_nobody():
    with Hook() as hook:
        Notification(f"mmost://{hook.place}", 1).send(kept(MARKUP))
        Notification(f"json://{hook.place}?format=markdown", 1).send(kept(MARKUP))
        hook.status = 500
        with pytest.raises(Undelivered):
            Notification(f"json://{hook.place}", 1).send(kept())
    for text in (hook.taken[0]["text"], hook.taken[1]["message"]):
        assert "everyone" in text
        assert not any(markup in text for markup in ("@everyone", "<!here", "<b>", "[a](b)"))
    assert r"\*x\*" in hook.taken[1]["message"]


def test_a_device_with_an_absurd_clock_still_gets_its_message():
    assert "1e+30 s by the device's clock" in body_of(kept(since=1e30))
    assert title_of(kept("a\r\nBcc: x")) == "Clipping"


def test_receivers_come_from_the_environment_or_a_file(monkeypatch, tmp_path):
    (path := tmp_path / "urls").write_text(f"# the lab\njson://{HOST}/a\n\njson://{HOST}/b\n")
    monkeypatch.setenv("GUMSTREAM_APPRISE_URLS_FILE", str(path))
    monkeypatch.setenv("GUMSTREAM_WEBHOOK_URLS", f"http://{HOST}/{SECRET} http://{HOST}/{SECRET}")
    found = configured_receivers()
    assert [r.name for r in found] == ["webhook 1", "Apprise URL 1 (JSON)", "Apprise URL 2 (JSON)"]
    assert len({r.key for r in found}) == 3
    assert SECRET not in found[0].key


@pytest.mark.parametrize(
    ("variable", "url", "told"),
    [
        ("WEBHOOK_URLS", f"slack://{SECRET}", "go in GUMSTREAM_APPRISE_URLS"),
        ("WEBHOOK_URLS", f"http://{HOST}:port/{SECRET}", "is not of the form"),
        ("WEBHOOK_URLS", f"http://{HOST}/{SECRET},http://{HOST}/b", "is several"),
        ("APPRISE_URLS", f"slak://{SECRET}", "not one that Apprise knows"),
        ("APPRISE_URLS", f"json://{HOST}/{SECRET},json://{HOST}/b", "is several"),
    ],
)
def test_a_wrong_url_is_refused_without_being_quoted(monkeypatch, caplog, variable, url, told):
    monkeypatch.setenv(f"GUMSTREAM_{variable}", url)
    with pytest.raises(GumstreamError, match=f"{variable}: URL 1 .*{told}") as refusal:
        configured_receivers()
    assert SECRET not in str(refusal.value) + caplog.text
