"""The size of a request's body. Starlette's own limit answers in plain text and names nothing."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orestat.api.problems import refusal
from orestat.services.errors import TooLarge
from orestat.services.runtime.settings import Settings, limit


class BodyLimit:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        name = "max_spec_mb" if scope["path"].startswith("/v1/jobs") else "max_upload_mb"
        megabytes, received = getattr(self._settings, name), 0
        detail = f"The body has more megabytes than {limit(name, megabytes)}. Send less."

        async def count() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > megabytes << 20:
                raise TooLarge(detail)
            return message

        announced = int(Headers(scope=scope).get("content-length", 0))
        app = refusal(TooLarge(detail)) if announced > megabytes << 20 else self._app
        return await app(scope, count, send)
