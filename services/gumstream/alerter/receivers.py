"""Where alerts are sent. A receiver's URL is a secret, so no message here quotes it."""

import hashlib
import json
import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable

import requests
from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

from gumstream.alerter.wording import body_of, title_of
from gumstream.connections.address import Address
from gumstream.connections.process import secret
from gumstream.errors import GumstreamError
from gumstream.store.alerts import KeptAlert
from gumstream.wire import topics

SERVICES_TOPIC = f"{topics.ROOT}/{topics.ALERTS}"
_ANSWER_SECONDS = 10.0


class Undelivered(Exception):
    """The receiver may have asked to be left alone for `pause` seconds."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.pause = pause


class Receiver(ABC):
    name: str
    """For people."""
    key: str
    """Names its place in the log, from one run to the next."""
    longest_pause = 30.0

    @abstractmethod
    def send(self, kept: KeptAlert) -> None:
        """Returns once the receiver has it, or raises `Undelivered`."""


class Broker(Receiver):
    name, key, longest_pause = "MQTT", "mqtt", 1.0

    def __init__(self, client: Client, url: str) -> None:
        self._client, self._address = client, Address.parse(url, "mqtt")
        self._under_way: dict[str, MQTTMessageInfo] = {}

    def send(self, kept: KeptAlert) -> None:
        # The client itself sends again what was not acknowledged, so a retry only waits for that.
        if kept.id not in self._under_way:
            if not self._client.is_connected():
                raise Undelivered(f"{self._address} is away, or refuses the login")
            topic = topics.alerts_topic(kept.site, kept.device) if kept.device else SERVICES_TOPIC
            sent = self._client.publish(topic, json.dumps(kept.record()), qos=1)
            sent.rc = MQTTErrorCode.MQTT_ERR_SUCCESS  # it is queued, even if the link has just gone
            self._under_way[kept.id] = sent
        self._under_way[kept.id].wait_for_publish(2)
        if not self._under_way[kept.id].is_published():
            raise Undelivered("no acknowledgement")
        del self._under_way[kept.id]


class Webhook(Receiver):
    def __init__(self, url: str, number: int) -> None:
        self._url, self.name, self.key = url, f"webhook {number}", _key("webhook", url)
        try:
            valid = re.match("https?://", url, re.I) and requests.Request("POST", url).prepare()
        except (requests.RequestException, ValueError):
            valid = None
        if not valid:
            raise ValueError(
                "is not of the form https://HOST/PATH; chat and mail go in GUMSTREAM_APPRISE_URLS"
            )

    def send(self, kept: KeptAlert) -> None:
        try:
            with requests.post(
                self._url,
                json=kept.record(),
                headers={"Idempotency-Key": kept.id, "User-Agent": "gumstream"},
                timeout=_ANSWER_SECONDS,
                allow_redirects=False,  # one that is followed turns into a GET, without the alert
                stream=True,
            ) as answer:
                status, pause = answer.status_code, answer.headers.get("Retry-After", "")
        except requests.exceptions.SSLError:
            raise Undelivered("TLS failed; give its authority in REQUESTS_CA_BUNDLE") from None
        except requests.Timeout:
            raise Undelivered(f"no answer in {_ANSWER_SECONDS:g} s") from None
        except requests.RequestException:
            raise Undelivered("no connection") from None
        if not 200 <= status < 300:
            raise Undelivered(f"HTTP {status}", min(float(pause), 600) if pause.isdecimal() else 0)


class Notification(Receiver):
    """Chat, mail and whatever else Apprise knows."""

    def __init__(self, url: str, number: int) -> None:
        import apprise  # it takes long to load, and most alerters never need it

        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._apprise.add(url):
            raise ValueError("is not one that Apprise knows; try it with `apprise -vv -b test URL`")
        if len(self._apprise) > 1:
            raise ValueError("is several; put a space or a new line between them")
        self.name = f"Apprise URL {number} ({self._apprise[0].service_name})"
        self.key = _key("apprise", url)

    def send(self, kept: KeptAlert) -> None:
        kind = "warning" if kept.alert.state == "firing" else "success"
        if not self._apprise.notify(body_of(kept), title_of(kept), kind, body_format="text"):
            raise Undelivered("it failed; try it with `apprise -vv -b test URL`")


def configured_receivers() -> list[Receiver]:
    """Those that the environment names. One that is named twice counts once."""
    for library in ("apprise", "urllib3"):  # their warnings quote URLs
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    kinds: dict[str, Callable[[str, int], Receiver]]
    kinds = {"WEBHOOK_URLS": Webhook, "APPRISE_URLS": Notification}
    receivers = []
    for variable, kind in kinds.items():
        lines = (secret(variable) or "").splitlines()
        urls = [url for line in lines if not line.lstrip().startswith("#") for url in line.split()]
        for number, url in enumerate(dict.fromkeys(urls), 1):
            try:
                if kind is Webhook and re.search(",https?://", url, re.I):
                    raise ValueError("is several; put a space or a new line between them")
                receivers.append(kind(url, number))
            except ValueError as error:
                raise GumstreamError(f"GUMSTREAM_{variable}: URL {number} {error}") from None
    return receivers


def _key(kind: str, url: str) -> str:
    """It is kept in Redis, and the URL may hold a weak password: so a slow hash."""
    digest = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), b"gumstream", 100_000)
    return f"{kind}:{digest[:12].hex()}"
