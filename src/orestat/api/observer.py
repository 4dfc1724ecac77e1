"""For every request: an id, a line in the log, and its time in a histogram."""

import logging
import re
import secrets
import time
from typing import Any

from prometheus_client import CollectorRegistry, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orestat.services.runtime import logs

REQUESTS = CollectorRegistry()
_SECONDS = Histogram(
    "orestat_request_duration_seconds",
    "Requests to this API process, by the name of their operation.",
    ["operation", "status"],
    buckets=(0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 60),
    registry=REQUESTS,
)
_PROBES = ("/healthz", "/readyz", "/metrics")
_log = logging.getLogger(__name__)


class Observer:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        id = given if re.fullmatch(r"[\w.:-]{1,100}", given, re.ASCII) else secrets.token_hex(8)
        began, status, fault = time.perf_counter(), 0, None

        async def stamp(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"] = id
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.setdefault("X-Frame-Options", "SAMEORIGIN")
            await send(message)

        with logs.about(request_id=id):
            try:
                await self._app(scope, receive, stamp)
            except Exception as error:  # the server cuts the connection of an unfinished response
                fault = error
            _record(scope, status, time.perf_counter() - began, fault)
        return None


def _record(scope: Scope, status: int, seconds: float, fault: Exception | None) -> None:
    _SECONDS.labels(getattr(scope.get("route"), "name", "none"), status).observe(seconds)
    facts: dict[str, Any] = {"method": scope["method"], "path": scope["path"], "status": status}
    facts |= {"seconds": round(seconds, 4), "client": scope["client"] and scope["client"][0]}
    if caller := scope.get("state", {}).get("caller"):
        facts |= {"workspace": caller.workspace, "key_id": caller.key_id}
    if job := re.match(r"/v1/jobs/([0-9a-f-]{36})", scope["path"]):
        facts["job_id"] = job[1]
    if fault:
        _log.error("The request failed.", exc_info=fault, extra=facts)
    else:
        level = logging.DEBUG if scope["path"] in _PROBES else logging.INFO
        _log.log(level, "The request is answered.", extra=facts)
