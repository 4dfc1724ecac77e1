"""The API, as a study uses it."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from orestat.cli.failure import Failure
from orestat.cli.studies.study import Files
from orestat.services.errors import Mistake

Json = dict[str, Any]


class Refusal(Failure):
    """A problem document."""

    def __init__(self, response: httpx.Response) -> None:
        self.status = response.status_code
        try:
            problem = json.loads(response.read())
            detail = str(problem["detail"])
            self.mistakes = [
                Mistake.at(e["pointer"], e["detail"]) for e in problem.get("errors") or ()
            ]
        except (ValueError, KeyError, TypeError):
            detail = f"{response.url} answered {self.status}, and is perhaps no orestat service."
            self.mistakes = []
        super().__init__(detail)


class Client:
    def __init__(self, url: str, key: str | None = None) -> None:
        if key and not (key.isascii() and key.strip().isprintable()):
            raise Failure("--key is not a key. Take one from `orestat keys create`.")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._url = url
        try:
            local = urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")
            timeout = httpx.Timeout(600, connect=10)
            self._http = httpx.Client(
                base_url=url, headers=headers, timeout=timeout, trust_env=not local
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise Failure(f"--url is not a URL ({error}). Write it as http://host:port.") from None

    @contextmanager
    def _request(self, method: str, route: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, route, **options) as response:
                if not response.is_success:
                    raise Refusal(response)
                yield response
        except httpx.TransportError as error:
            raise Failure(
                f"No answer from {self._url} ({error}). Check the URL, and that the service runs."
            ) from None

    def _json(self, method: str, route: str, **options: Any) -> Json:
        with self._request(method, route, **options) as response:
            try:
                found: Json = json.loads(response.read() or "{}")
            except ValueError:
                raise Refusal(response) from None
            return found

    def get(self, route: str, **query: Any) -> Json:
        return self._json("GET", route, params=query)

    def find(self, route: str) -> Json | None:
        try:
            return self.get(route)
        except Refusal as refusal:
            if refusal.status != 404:
                raise
        return None

    def post(self, route: str, body: Json | None) -> Json:
        headers = {"Content-Type": "application/json"}
        return self._json("POST", route, content=body and json.dumps(body), headers=headers)

    def upload(self, route: str, fields: dict[str, str], files: Files, options: Json) -> Json:
        with ExitStack() as stack:
            parts = [(field, stack.enter_context(file.open("rb"))) for field, file in files]
            data = fields | {"options": json.dumps(options)}
            return self._json("POST", route, data=data, files=parts)

    def delete(self, route: str) -> None:
        if self.find(route):
            self._json("DELETE", route)

    def download(self, route: str, to: Path, **query: Any) -> None:
        """The file appears only once it is whole."""
        draft = to.with_name(f"{to.name}.part")
        try:
            with self._request("GET", route, params=query) as response, draft.open("wb") as file:
                file.writelines(response.iter_bytes())
            draft.replace(to)
        finally:
            draft.unlink(missing_ok=True)
