"""What several routes take."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any
from uuid import UUID

from fastapi import Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from orestat.services.errors import Invalid, suggest
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.specs.base import Name, Spec
from orestat.services.transfer.formats.extent import check_json

_SMALL_BODY, _BYTES_PER_BYTE = 1 << 16, 40
"""A spec becomes Python objects several times over: parsed, checked, stored and sent back."""


async def _backend(request: Request) -> Backend:
    backend: Backend = request.state.backend  # which only the gate sets
    return backend


Service = Annotated[Backend, Depends(_backend)]
"""The backend, confined to the caller's workspace."""
Id = Annotated[UUID, Path(description="The id that it got when it was created.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on the page.")]
Cursor = Annotated[
    str | None,
    Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before. Default: none."),
]


class Renaming(Spec):
    """A new label. Nothing else about what is stored can change."""

    name: Name
    """The label."""


class JsonRoute(APIRoute):
    """Holds a body to the limits first. FastAPI parses it before any dependency could."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def check_and_handle(request: Request) -> Response:
            if self.body_field:
                body = await request.body()
                if len(body) > _SMALL_BODY:
                    await run_in_threadpool(memory.claim, _BYTES_PER_BYTE * len(body))
                check_json(body, request.state.backend.settings)
            return await handle(request)

        return check_and_handle


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelled parameter would otherwise be ignored in silence."""
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            remedy = suggest(name, known) if known else "This route takes none."
            raise Invalid(f"Unknown query parameter. {remedy}", [name])
