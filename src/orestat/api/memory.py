"""Holding every request to the memory budget, and taking back what a stalled download holds."""

import asyncio
import logging

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from orestat.services.runtime.memory import MemoryBudget
from orestat.services.runtime.settings import Settings

_PIECE_BYTES = 1 << 18
"""The server buffers a whole piece for a client that has stopped reading."""

_log = logging.getLogger(__name__)


class _Stalled(Exception):
    pass


class MemoryLimit:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._budget = app, MemoryBudget(settings)
        self._patience = settings.stall_seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_promptly(message: Message) -> None:
            try:
                for piece in _pieces(message):
                    async with asyncio.timeout(self._patience):
                        await send(piece)
            except TimeoutError:
                raise _Stalled from None

        try:
            with self._budget.serving():
                await self._app(scope, receive, send_promptly)
        except* _Stalled:  # the server cuts the connection of an unfinished response
            _log.warning("A client stopped reading, and was cut off.")


def _pieces(message: Message) -> list[Message]:
    if len(body := message.get("body", b"")) <= _PIECE_BYTES:
        return [message]
    view, starts = memoryview(body), range(0, len(body), _PIECE_BYTES)
    pieces = [{**message, "body": view[at : at + _PIECE_BYTES], "more_body": True} for at in starts]
    return [*pieces, {**message, "body": b""}]
