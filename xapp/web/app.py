"""The HTTP application."""

import asyncio
from importlib.metadata import version

from fastapi import FastAPI, HTTPException, Response

from xapp.web.metrics import CONTENT_TYPE, MetricsPage
from xapp.web.streaming import in_turns


def create_app(metrics: MetricsPage, ready: asyncio.Event) -> FastAPI:
    """Handlers are all `async`, as cells may only be touched from the event loop."""
    app = FastAPI(title="aoi-xapp", version=version("aoi-xapp"), redoc_url=None)

    @app.get("/ric/v1/health/alive")
    async def alive() -> dict[str, str]:
        return {"status": "alive"}

    @app.get("/ric/v1/health/ready")
    async def is_ready() -> dict[str, str]:
        if not ready.is_set():
            raise HTTPException(503, "not taking gRPC calls: starting or stopping")
        return {"status": "ready"}

    @app.get("/metrics")
    @app.get("/ric/v1/metrics")
    async def scrape() -> Response:
        return in_turns(metrics.render(), CONTENT_TYPE)

    return app
