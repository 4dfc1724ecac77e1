"""Who gets in. It is decided before any of the body is read, and for all routes in one place."""

import asyncio
import ipaddress
import math
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from orestat.api.problems import refusal
from orestat.services.errors import (
    Forbidden,
    ServiceError,
    TooMany,
    Unauthorized,
    Unavailable,
    quoted,
)
from orestat.services.runtime import access
from orestat.services.runtime.access import KEYLESS, Caller
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.settings import limit

T = TypeVar("T")

_checks = ThreadPoolExecutor(4, "gate")  # apart from the routes' threads, which may all be busy


def guarded(path: str) -> bool:
    """A route anywhere else gets no backend, so it can show nothing that is stored."""
    return path.split("/")[1:2] in (["v1"], ["metrics"])


async def promptly(check: Callable[[], T]) -> T:
    """A quick question to the servers, or `Unavailable` in 4 s if one has frozen."""
    answer = asyncio.get_running_loop().run_in_executor(_checks, check)
    try:
        for _ in range(40):  # in steps, so that a stall of this process counts as only one
            if (await asyncio.wait([answer], timeout=0.1))[0]:
                return answer.result()
    finally:
        answer.cancel()
    raise Unavailable("The database is not answering. Try again shortly.")


class Gate:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app, self._backend, self._settings = app, backend, backend.settings
        self._allowances: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and guarded(scope["path"]):
            try:
                await self._admit(Request(scope))
            except ServiceError as error:
                app = refusal(error)
        await app(scope, receive, send)

    async def _admit(self, request: Request) -> None:
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        given = secret.strip() if scheme.lower() == "bearer" else None
        caller = await promptly(lambda: access.identify(self._backend.database, given))
        request.state.caller = caller
        if caller is KEYLESS:
            self._require_local(request)
        self._charge(caller)
        if caller.read_only and request.method not in ("GET", "HEAD", "OPTIONS"):
            raise Forbidden("This key may only read. Use one that was created without --read-only.")
        request.state.backend = self._backend.serving(caller.workspace, caller.key_id)

    def _require_local(self, request: Request) -> None:
        """With no key to ask for, keep out other machines, and the pages in this one's browser."""
        headers, remedy = request.headers, "or create a key with `orestat keys create`."
        if not (self._settings.trust_network or (request.client and _local(request.client.host))):
            raise Unauthorized(f"Without a key, only this machine is served. Ask there, {remedy}")
        # A page can point its own name at 127.0.0.1, but it cannot change the Host that is sent.
        host = headers.get("host", "").lower()
        if not _local(re.sub(r":\d+$", "", host).removeprefix("[").removesuffix("]")):
            raise Forbidden(
                f"Without a key, the Host {quoted(host)} is refused. Use localhost or 127.0.0.1,"
                f" {remedy}"
            )
        if (origin := headers.get("origin")) is None:  # as for a page's image or script
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            foreign &= headers.get("sec-fetch-dest") != "document"  # a link that was followed
        else:
            own = f"{request.scope['scheme']}://{host}"
            foreign = origin == "*" or origin.lower() not in (own, *self._settings.cors_origins)
        if foreign:
            raise Forbidden(
                "Without a key, a page of another Origin is refused. Name it in"
                f" ORESTAT_CORS_ORIGINS, {remedy}"
            )

    def _charge(self, caller: Caller) -> None:
        """A token bucket for each key, which holds a minute's requests."""
        most, now = self._settings.max_requests_per_minute, time.monotonic()
        left, then = self._allowances.get(caller.key_id, (most, now))
        if (left := min(most, left + (now - then) * most / 60)) < 1:
            raise TooMany(
                f"Your requests in a minute have reached {limit('max_requests_per_minute', most)}."
                " Slow down, and follow a job with ?wait=60 rather than by asking often.",
                retry_seconds=math.ceil((1 - left) * 60 / most),
            )
        self._allowances[caller.key_id] = left - 1, now


def _local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"
