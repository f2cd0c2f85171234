"""The routes. Those under /_page/ are the page's own, and change with it."""

import hashlib
import json
import math
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from gumstream.connections.redis import REDIS_ERRORS
from gumstream.store.layout import StoreError
from gumstream.web import metrics
from gumstream.web.access import STATIC, Access
from gumstream.web.devices import DAMAGE
from gumstream.web.history import History
from gumstream.web.views import view
from gumstream.web.watch import RedisAway, Watch

_PAGE_AGE = 0.3
"""Pages that ask within this many seconds of each other share one read of the fleet."""


class _Json(JSONResponse):
    """JSON has no infinity, which an overflowing device can bring about: it becomes null."""

    def render(self, content: Any) -> bytes:
        try:
            return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()
        except ValueError:
            return self.render(_finite(content))


def _finite(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _finite(item) for key, item in content.items()}
    if isinstance(content, list | tuple):
        return [_finite(item) for item in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _release() -> str:
    """Tells a page that was left open across an upgrade to load itself again."""
    files = sorted(path for path in STATIC.rglob("*") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def build_app(watch: Watch, token: str | None, metrics_devices: int) -> ASGIApp:
    plotly_files = StaticFiles(packages=[("plotly", "package_data")])
    history, release = History(), _release()

    async def page(request: Request) -> Response:
        return FileResponse(STATIC / "index.html")

    async def plotly(request: Request) -> Response:
        return await plotly_files.get_response("plotly.min.js", request.scope)

    async def health(request: Request) -> Response:
        return _Json({"status": "ok"})

    def devices(request: Request) -> Response:
        infos = watch.reader().infos()
        return _Json(
            [
                {
                    "device": info.device,
                    "windows": info.windows,
                    "site": info.site,
                    "chain": info.chain and info.chain.version,
                    "last_seen": info.last_seen,
                }
                for info in infos
            ]
        )

    def latest(request: Request) -> Response:
        reader, device = watch.reader(), request.path_params["device"]
        try:
            found = reader.latest(device)
        except DAMAGE:
            raise HTTPException(500, f'Redis holds damaged data for device "{device}"') from None
        if found:
            return _Json(found.window.record())
        cause = "no window yet" if reader.require(device).chain else "no chain"
        raise HTTPException(404, f'device "{device}" has {cause}')

    def outputs(request: Request) -> Response:
        device = request.path_params["device"]
        if not (chain := watch.reader().require(device).chain):
            raise HTTPException(404, f'device "{device}" has no chain')
        return _Json(
            [
                {"name": name, "band": band.name, "unit": band.unit.format(chain.unit)}
                for band in chain.outputs.bands
                for name in chain.outputs.names[chain.outputs.slices[band.name]]
            ]
        )

    def page_view(request: Request) -> Response:
        shown = view(request.query_params, watch.current(_PAGE_AGE), watch.reader(), history)
        return _Json(shown, headers={"x-release": release, "cache-control": "no-store"})

    def scrape(request: Request) -> Response:
        try:
            snapshot = watch.current()
        except RedisAway:
            snapshot = None
        text = metrics.exposition(snapshot, metrics_devices)
        return Response(text, media_type=metrics.CONTENT_TYPE)

    routes = [
        Route("/", page),
        Route("/healthz", health),
        Route("/metrics", scrape),
        Route("/api/devices", devices),
        Route("/api/devices/{device}/latest", latest),
        Route("/api/devices/{device}/outputs", outputs),
        Route("/_page/view", page_view),
        Route("/static/plotly.min.js", plotly),
        Mount("/static", StaticFiles(directory=STATIC)),
    ]
    failures = (HTTPException, StoreError, RedisAway, *REDIS_ERRORS)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(failures, _failure))
    return Access(GZipMiddleware(app, minimum_size=20_000, compresslevel=1), token)


async def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _Json({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, StoreError):
        return _Json({"error": str(error)}, 404)
    return _Json(
        {"error": str(error) if isinstance(error, RedisAway) else "Redis does not answer"}, 503
    )
