"""Who may read: the token, the browser's login, and the headers that fence the page in."""

import hmac
from pathlib import Path
from urllib.parse import parse_qs

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gumstream.connections.address import is_loopback

STATIC = Path(__file__).with_name("static")

_LOGIN_BYTES = 16_384
_COOKIE_SECONDS = 400 * 86_400  # the most that browsers allow
_HEADERS = {
    # Plotly styles its charts inline.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'self'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
}


class Access:
    """With a token, lets in those who have it. Without, those who call this machine loopback."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token.strip().encode(errors="surrogateescape") if token else b""
        # Every port of a host sees its cookies, so the cookie is not the token itself.
        self._pass = hmac.new(self._token, b"gumstream page", "sha256").hexdigest()
        self._guarded = bool(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_fenced(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = await self._instead(Request(scope, receive))
        await (answer or self._app)(scope, receive, send_fenced)

    async def _instead(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path == "/healthz" or path.startswith("/static/"):
            return None
        if not self._guarded:
            return None if _names_loopback(request) else _refusal(403, _FOREIGN)
        if path == "/login" and request.method == "POST":
            return await self._login(request)
        if self._admits(request):
            return None
        challenge = {"www-authenticate": "Bearer"}
        if path == "/":
            return HTMLResponse((STATIC / "login.html").read_bytes(), 401, challenge)
        return _refusal(401, 'send the token as "Authorization: Bearer TOKEN"', challenge)

    def _admits(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._is_token(given.encode("latin-1"))
        cookie = request.cookies.get(self._cookie_name(), "")
        return hmac.compare_digest(cookie.encode(), self._pass.encode())

    def _is_token(self, given: bytes) -> bool:
        return bool(self._token) and hmac.compare_digest(given.strip(), self._token)

    def _cookie_name(self) -> str:
        """Two servers on one host, with different tokens, must not log each other out."""
        return f"gumstream-{self._pass[:8]}"

    async def _login(self, request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LOGIN_BYTES:
                return _refusal(413, "that is too long for a token")
        given = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
        if not self._is_token(given.encode()):
            return _refusal(401, "that is not the token")
        response = Response(status_code=204)
        secure = request.scope["scheme"] == "https"
        response.set_cookie(
            self._cookie_name(), self._pass, _COOKIE_SECONDS, secure=secure, httponly=True
        )
        return response


_FOREIGN = (
    "without a token this server answers only to localhost and loopback addresses; "
    "to reach it by another name, set GUMSTREAM_WEB_TOKEN"
)


def _names_loopback(request: Request) -> bool:
    """Any site can point a name of its own at 127.0.0.1, and so read us through a browser."""
    host = request.headers.get("host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return is_loopback(name) or name.endswith(".localhost")


def _refusal(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"error": message}, status, headers)
