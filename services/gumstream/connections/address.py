"""Where a server is and how to log in to it, from its URL and the environment."""

import ipaddress
import os
import ssl
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import unquote, urlsplit

from gumstream.connections.process import secret
from gumstream.errors import GumstreamError

Kind = Literal["mqtt", "redis"]
_PORTS = {"mqtt": 1883, "mqtts": 8883, "redis": 6379, "rediss": 6379}


class Unreachable(GumstreamError):
    """A server that did not answer in time, or that turned us away."""


class Stopped(KeyboardInterrupt):
    """The service was told to stop while it waited for a server."""


@dataclass(frozen=True)
class Address:
    """Prints without its password."""

    kind: Kind
    host: str
    port: int
    tls: bool
    database: int
    username: str | None
    password: str | None = field(repr=False)
    ca_file: str | None

    @classmethod
    def parse(cls, url: str, kind: Kind) -> "Address":
        # The URL is never quoted back: a mistyped one may still hold a password.
        wrong = GumstreamError(
            f"--{kind}: not a URL of the form {kind}://HOST:PORT, or {kind}s://HOST:PORT for TLS"
        )
        try:
            parts = urlsplit(url)
            port = parts.port
            database = int(parts.path.strip("/") or 0)
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise wrong from None
        if parts.scheme not in (kind, f"{kind}s") or not parts.hostname or parts.query or port == 0:
            raise wrong
        prefix = kind.upper()
        return cls(
            kind,
            parts.hostname,
            port or _PORTS[parts.scheme],
            parts.scheme != kind,
            database,
            unquote(parts.username or "") or os.environ.get(f"GUMSTREAM_{prefix}_USERNAME") or None,
            unquote(parts.password or "") or secret(f"{prefix}_PASSWORD"),
            os.environ.get(f"GUMSTREAM_{prefix}_CA_FILE") or None,
        )

    def __str__(self) -> str:
        return f"{self.kind}{'s' * self.tls}://{authority(self.host, self.port)}"

    def tls_context(self) -> ssl.SSLContext:
        """Verifies the server's certificate and its name."""
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise GumstreamError(
                f"GUMSTREAM_{self.kind.upper()}_CA_FILE: cannot read certificates from "
                f"{self.ca_file}: {error.strerror}"
            ) from None

    def login_refused(self) -> Unreachable:
        prefix = f"GUMSTREAM_{self.kind.upper()}"
        return Unreachable(
            f"{self} refused the login; set {prefix}_USERNAME and {prefix}_PASSWORD "
            f"(or {prefix}_PASSWORD_FILE) to an account that it knows"
        )

    def untrusted(self, cause: object) -> Unreachable:
        return Unreachable(
            f"{self}: its certificate is not trusted ({cause}); use the name that it was issued "
            f"for, and give its authority in GUMSTREAM_{self.kind.upper()}_CA_FILE"
        )

    def silent(self, cause: object) -> Unreachable:
        return Unreachable(f"{self} does not answer ({cause}); start it, or mend --{self.kind}")


def authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
