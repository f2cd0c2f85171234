"""A Grafana's address and login, and its failures in words."""

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import SplitResult, urlsplit

from grafana_client import GrafanaApi
from grafana_client.client import GrafanaException, GrafanaTimeoutError

from gumstream.connections.address import authority
from gumstream.connections.process import secret
from gumstream.errors import GumstreamError

_TOKEN = "GUMSTREAM_GRAFANA_TOKEN"
_CA_FILE = "GUMSTREAM_GRAFANA_CA_FILE"
_PASSING = (401, 403, 408, 429, 502, 503, 504)


class GrafanaError(GumstreamError):
    """A request that failed. `status` is 0 if there was no usable answer."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status

    @property
    def refused(self) -> bool:
        """Whether the fault may lie with this request, rather than with Grafana or the login."""
        return self.status != 0 and self.status not in _PASSING


def split_url(url: str, option: str) -> SplitResult:
    # The URL is never quoted back: a mistyped one may still hold a password.
    wrong = GumstreamError(f"{option}: not a URL of the form http://HOST:PORT or https://HOST/PATH")
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise wrong from None
    if "@" in parts.netloc:
        raise GumstreamError(
            f"{option}: every user of this machine can read a command line; take the login out"
        )
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or port == 0:
        raise wrong
    return parts


class Grafana:
    """For one thread. `role` is what the caller's requests need."""

    def __init__(self, url: str, *, role: str, timeout: float) -> None:
        self._parts = parts = split_url(url, "--url")
        self._role, self._timeout = role, timeout
        self.url = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}"
        self._login = _login()
        self._api = self._connect()

    @property
    def has_password(self) -> bool:
        return isinstance(self._login, tuple)

    @contextmanager
    def api(self, purpose: str) -> Iterator[Any]:
        """grafana-client's API. Whatever fails in it becomes a `GrafanaError`."""
        try:
            yield self._api
        except GrafanaTimeoutError:
            raise self._silent(purpose, f"no answer in {self._timeout:g} s") from None
        except GrafanaException as error:
            raise self._failure(purpose, error) from None
        except OSError as error:
            raise self._silent(purpose, _cause(error)) from None

    def not_grafana(self, purpose: str) -> GrafanaError:
        return self._silent(purpose, "its answer is not Grafana's")

    def renew_login(self) -> None:
        """Take up a token that has been replaced in its file."""
        if (login := _login()) != self._login:
            self.close()
            self._login = login
            self._api = self._connect()

    def close(self) -> None:
        self._api.client.s.close()

    def _connect(self) -> Any:
        parts = self._parts
        assert parts.hostname
        api = GrafanaApi(
            self._login,
            host=authority(parts.hostname, parts.port) if parts.port else parts.netloc,
            protocol=parts.scheme,
            url_path_prefix=f"{parts.path.strip('/')}/".lstrip("/"),
            verify=_authority_file() or True,
            timeout=self._timeout,
        )
        # A redirect turns a POST into a GET, whose 200 would pass for success.
        api.client.s.max_redirects = 0
        return api

    def _silent(self, purpose: str, cause: str) -> GrafanaError:
        mend = "start Grafana, or mend --url"
        if "certificate" in cause:
            mend = f"use the name that it was issued for, and give its authority in {_CA_FILE}"
        return GrafanaError(f"{self.url}: cannot {purpose}: {cause}; {mend}")

    def _failure(self, purpose: str, error: Any) -> GrafanaError:
        status, answer = error.status_code or 0, error.response
        if status == 401 and self.has_password:
            cause = "the login is refused (401); mend GUMSTREAM_GRAFANA_USERNAME and _PASSWORD"
        elif status == 401:
            cause = f"the token is refused (401); put a service account's live token in {_TOKEN}"
        elif status == 403:
            cause = f"it is not allowed (403); give the account the {self._role} role"
        else:
            said = answer.get("message") if isinstance(answer, dict) else None
            mend = "see Grafana's log" if said or status >= 500 else "check --url"
            cause = f"it answers {status}" + (f" ({str(said)[:200]!r})" if said else "")
            cause += f"; {mend}"
        return GrafanaError(f"{self.url}: cannot {purpose}: {cause}", status)


def _login() -> str | tuple[str, str]:
    if token := (secret("GRAFANA_TOKEN") or "").strip():
        if not re.fullmatch(r"[!-~]+", token):
            raise GumstreamError(f"{_TOKEN}: it has spaces or odd characters; copy it again")
        return token
    if password := secret("GRAFANA_PASSWORD"):
        return os.environ.get("GUMSTREAM_GRAFANA_USERNAME") or "admin", password
    raise GumstreamError(
        "Grafana needs a login; add a service account under Administration, "
        f"and put its token in {_TOKEN} or {_TOKEN}_FILE"
    )


def _authority_file() -> str | None:
    if not (path := os.environ.get(_CA_FILE)):
        return None
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        raise GumstreamError(
            f"{_CA_FILE}: cannot read certificates from {path}: {error.strerror}"
        ) from None
    return path


def _cause(error: OSError) -> str:
    """The HTTP library wraps the cause in three layers of its own."""
    kind, text = type(error).__name__, str(error)
    if kind == "TooManyRedirects":
        return "it redirects elsewhere"
    if kind == "JSONDecodeError":
        return "its answer is not Grafana's"
    if "certificate" in text.lower():
        return "its certificate is not trusted"
    if "timed out" in text:
        return "no answer in time"
    if found := re.search(r"\[Errno -?\d+\] ([\w ]+)", text):
        return found[1].lower()
    return "TLS failed" if kind == "SSLError" else "the connection broke"
