"""The HTTP application. Every handler is `async`, as cells belong to the event loop's thread."""

import asyncio
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Scope

from xapp.common.pacing import Pacer
from xapp.config.access import Access
from xapp.config.options import Config
from xapp.files.schema import explain
from xapp.host.a1_keeper import A1Keeper
from xapp.host.cells import Cells
from xapp.host.incidents import IncidentLog
from xapp.host.keeper import Keeper
from xapp.host.presence import Presence
from xapp.host.telemetry import Telemetry
from xapp.host.totals import Totals
from xapp.servers.a1.api import policy_routes
from xapp.servers.registration import NAME, descriptor
from xapp.servers.web import api
from xapp.servers.web.attention import attention_routes
from xapp.servers.web.guard import ALIVE_PATH, METRICS_PATHS, READY_PATH
from xapp.servers.web.history.incidents import incident_routes
from xapp.servers.web.history.report import report_routes
from xapp.servers.web.manager import Manager
from xapp.servers.web.metrics import CONTENT_TYPE, MetricsPage
from xapp.servers.web.streaming import in_turns

_STATIC = Path(__file__).parent / "static"


class History(NamedTuple):
    """What is kept of the past."""

    incidents: IncidentLog
    totals: Totals


def create_app(
    cells: Cells,
    keeper: Keeper,
    presence: Presence,
    policies: A1Keeper,
    history: History,
    telemetry: Telemetry,
    access: Access,
    ready: asyncio.Event,
    pacer: Pacer,
) -> FastAPI:
    """All routes. They must be served behind a `Guard`."""
    config = cells.config
    app = FastAPI(
        title=NAME,
        version=version(NAME),
        summary="Estimated Age of Information, and the operator's overrides.",
        servers=[{"url": "."}],  # Beside this document, under whatever prefix a proxy adds.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={RequestValidationError: _explain_request},
    )
    app.state.manager = manager = Manager(cells, keeper, presence, config.limits.of_cell(), pacer)
    # The guard checks tokens; this only tells /docs to offer a field for one.
    bearer = [Depends(HTTPBearer(auto_error=False))] if access.http_needs_token else []
    app.include_router(api.router, dependencies=bearer)
    app.include_router(attention_routes(cells, manager), dependencies=bearer)
    app.include_router(policy_routes(policies, cells, manager, pacer), dependencies=bearer)
    app.include_router(incident_routes(history.incidents, pacer), dependencies=bearer)
    app.include_router(report_routes(history.totals, pacer), dependencies=bearer)
    metrics = MetricsPage(cells, history.incidents, telemetry, config.limits.max_ues_in_metrics)
    app.include_router(_platform_routes(metrics, ready, pacer), dependencies=bearer)
    app.state.described = described(config)
    _add_pages(app)
    app.openapi()  # Built now, and not while a cell waits.
    return app


async def warm_up_routes(app: ASGIApp) -> None:
    """Make the first request of each kind now: it imports modules, which would cost many slots."""

    async def receive() -> Message:
        return await asyncio.Future()  # Never, like a client that stays connected.

    async def send(_: Message) -> None:
        pass

    lists = (
        "/v1/cells",
        "/v1/cells/-/ues",
        "/v1/devices",
        "/v1/attention",
        "/v1/policies",
        "/v1/incidents",
        "/v1/report",
    )
    for path in ("/metrics", *lists, "/static/page.css"):
        scope: Scope = {
            "type": "http",
            "method": "GET",
            "path": path,
            "query_string": b"",
            "headers": [],
        }
        await app(scope, receive, send)


def described(config: Config) -> str:
    """What `/ric/v1/config` answers, once it is in the application's `state`."""
    metadata = {"xappName": NAME, "configType": "json"}
    return json.dumps([{"metadata": metadata, "config": descriptor(config)}])


def _platform_routes(metrics: MetricsPage, ready: asyncio.Event, pacer: Pacer) -> APIRouter:
    router = APIRouter(tags=["platform"])

    @router.get(ALIVE_PATH)
    async def alive() -> dict[str, str]:
        """The liveness probe."""
        return {"status": "alive"}

    @router.get(READY_PATH, responses={503: {"description": "Starting or stopping."}})
    async def is_ready() -> dict[str, str]:
        """The readiness probe. It stays up while the store is down, as scheduling does."""
        if not ready.is_set():
            raise HTTPException(503, "not taking gRPC calls: starting or stopping")
        return {"status": "ready"}

    @router.get("/ric/v1/config", response_class=JSONResponse)
    async def read_config(request: Request) -> Response:
        """The configuration in force, without secrets."""
        return Response(request.app.state.described, media_type="application/json")

    async def scrape() -> Response:
        """Prometheus metrics."""
        return in_turns(metrics.render(), CONTENT_TYPE, pacer)

    for path in METRICS_PATHS:
        router.get(path, response_class=PlainTextResponse)(scrape)
    return router


def _add_pages(app: FastAPI) -> None:
    """Nothing comes from a CDN: a RAN's network often reaches none."""
    page = (_STATIC / "index.html").read_text(encoding="utf-8")

    @app.get("/", include_in_schema=False)
    async def live_page() -> HTMLResponse:
        return HTMLResponse(page)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title=NAME,
            swagger_js_url="docs/swagger-ui-bundle.js",
            swagger_css_url="docs/swagger-ui.css",
            swagger_favicon_url="docs/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )

    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/docs", StaticFiles(packages=[("fastapi_swagger", "resources")]))


async def _explain_request(_: Request, failure: Any) -> Response:
    causes = []
    for error in failure.errors()[:5]:
        where, cause = explain(error)
        if error["type"] == "json_invalid" or (
            where == ("body",) and error["type"] != "value_error"
        ):
            where, cause = (), "the body must be a JSON object, sent as application/json"
        causes.append(": ".join(filter(None, (".".join(map(str, where[1:]))[:100], cause))))
    # Escaped to ASCII, as the input that is quoted need not be valid Unicode.
    return Response(json.dumps({"detail": "; ".join(causes)}), 422, media_type="application/json")
