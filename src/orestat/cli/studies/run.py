"""`orestat run`: a study from its files to its saved results."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from orestat.cli.failure import Failure
from orestat.cli.launcher.private import lock, private_service
from orestat.cli.studies import display
from orestat.cli.studies.client import Client, Json, Refusal
from orestat.cli.studies.ledger import Ledger, Step, stamp
from orestat.cli.studies.outputs import Outputs
from orestat.cli.studies.study import Entry, Study, substitute
from orestat.cli.studies.yaml_file import Keys
from orestat.services.errors import Mistake

_COLLECTIONS = {"block_model": "block-models", "dataset": "datasets", "surface": "datasets"}


def run_study(path: Path, out: Path, url: str | None, key: str | None, fresh: bool = False) -> None:
    study = Study(path)
    Outputs(out).protect(study)
    with runner(out, url, key, fresh) as running:
        running.run(study)


@contextmanager
def runner(out: Path, url: str | None, key: str | None, fresh: bool) -> Iterator["Runner"]:
    outputs = Outputs(out)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # unwinds like Ctrl-C
    with ExitStack() as stack:
        state = outputs.prepare()
        if private := url is None:
            display.say("Starting a private service for this study.")
            service = stack.enter_context(private_service(state / "service"))
            url, key = service.url, lock(service)
        yield Runner(Client(str(url), key), outputs, state, private=private, fresh=fresh)


class Runner:
    def __init__(
        self, client: Client, outputs: Outputs, state: Path, *, private: bool, fresh: bool
    ) -> None:
        self._client, self._outputs, self._private, self._fresh = client, outputs, private, fresh
        self._ledger = Ledger(state, client.get("/healthz")["version"])
        self._done: dict[str, Json] = {}

    def run(self, study: Study) -> None:
        jobs = [entry for entry in study.entries if entry.section == "jobs"]
        uploads = [entry for entry in study.entries if entry.section != "jobs"]
        for entry in uploads:
            with _blaming(study, entry):
                if entry.name not in self._done:
                    self.upload(entry)
        for entry in jobs[1:]:  # so that a wrong column is found before the first job, not after
            if set(entry.references().values()) <= set(self._done):
                with _blaming(study, entry):
                    self._client.post("/v1/jobs/check", substitute(entry.body, self._id))
        for entry in jobs:
            with _blaming(study, entry):
                self._job(entry)
        for name in self._ledger.steps.keys() - self._done.keys():
            self._forget(name)
        if jobs:
            self._report(study)

    def upload(self, entry: Entry) -> Json:
        route, body = f"/v1/{entry.section.replace('_', '-')}", entry.body
        if extends := body.get("extends"):
            body = body | substitute({"extends": extends}, self._id)
        digest = self._ledger.digest(body, entry.files)
        if (table := self._unchanged(entry, digest)) is None:
            if entry.files:
                fields = {key: str(body[key]) for key in ("name", "extends") if body.get(key)}
                table = self._client.upload(route, fields, entry.files, body.get("options") or {})
            else:
                table = self._client.post(route, body)
            self._supersede(entry)
            self._ledger.record(entry.name, Step(digest, [f"{route}/{table['id']}"]))
            display.show_upload(entry.name, table)
        self._record(entry, table)
        return table

    def _job(self, entry: Entry) -> None:
        spec = substitute(entry.body, self._id)
        digest = self._ledger.digest(spec, ())
        if (job := (earlier := self._unchanged(entry, digest))) is None:
            job = self._client.post("/v1/jobs", spec)
            self._supersede(entry)
            job = self._follow(entry.name, job)
        self._record(entry, job)
        if job["status"] != "succeeded":
            raise Failure(job["error"]["detail"] if job["error"] else "The job was cancelled.")
        route, result, file = f"/v1/jobs/{job['id']}", job["result"], self._outputs.rows(entry)
        made = [
            f"/v1/{to}/{result[field]}" for field, to in _COLLECTIONS.items() if result.get(field)
        ]
        if not earlier:
            self._ledger.record(entry.name, Step(digest, [route, *made]))
        told = self._client.get(f"{route}/findings")
        self._outputs.save_tables(entry, told["tables"])
        display.show_job(job, told["findings"])
        if made and self._ledger.steps[entry.name].saved != (stamp(file) or []):
            if result.get("surface"):
                self._client.download(f"{made[-1]}/data", self._outputs.mesh(entry), format="dxf")
            self._client.download(f"{made[0]}/data", file)
            self._ledger.record(entry.name, Step(digest, [route, *made], stamp(file)))
            display.say(f"  Saved {file}")

    def _unchanged(self, entry: Entry, digest: str) -> Json | None:
        """The upload or job of the last run, if it was the same and the service still has it."""
        step = self._ledger.steps.get(entry.name)
        if step and step.digest == digest and not self._fresh:
            found = list(map(self._client.find, step.routes))
            if all(found):
                display.show_skipped(entry.name)
                return found[0]
        return None

    def _supersede(self, entry: Entry) -> None:
        """Once the service has taken a changed step, its earlier results must not pass for new."""
        self._forget(entry.name)
        self._outputs.clear(entry)

    def _forget(self, name: str) -> None:
        """On a shared service, others may be using what an earlier run made, so it stays."""
        if step := self._ledger.steps.get(name):
            for route in step.routes if self._private else ():
                self._client.delete(route)
            self._ledger.record(name, None)

    def _follow(self, name: str, job: Json) -> Json:
        route = f"/v1/jobs/{job['id']}"
        try:
            with display.progress_bar() as bar:
                task = bar.add_task(name, total=1)
                while job["finished_at"] is None:
                    job = self._client.get(route, wait=0.2)
                    bar.update(task, completed=job["progress"])
        except (KeyboardInterrupt, SystemExit):
            with suppress(Failure):
                self._client.post(f"{route}/cancel", None)
            raise
        return job

    def _record(self, entry: Entry, reply: Json) -> None:
        self._done[entry.name] = reply
        self._outputs.save_reply(entry, reply)

    def _id(self, name: str, keys: Keys) -> str:
        """What an entry made: its mesh, if it has one and the field takes no block model. In a
        field named `job`, the job itself."""
        reply = self._done[name]
        result = {} if keys[-1] == "job" else reply.get("result", {})
        if result.get("surface") and keys[-1] not in ("block_model", "source"):
            return str(result["surface"])
        return str(result.get("block_model") or result.get("dataset") or reply["id"])

    def _report(self, study: Study) -> None:
        ids: dict[str, list[str]] = {}
        for entry in study.entries:
            ids.setdefault(entry.section, []).append(self._done[entry.name]["id"])
        with display.console.status("Drawing the report"):
            self._client.download("/v1/report", self._outputs.report, title=study.title, **ids)
        display.say(f"\nThe report is {self._outputs.report}")


@contextmanager
def _blaming(study: Study, entry: Entry) -> Iterator[None]:
    """Turn a failure into one that points at the entry's line, or at its field's."""
    try:
        yield
    except Failure as error:
        mistakes = error.mistakes if isinstance(error, Refusal) else []
        found = mistakes or [Mistake((), str(error))]
        raise study.failure(Mistake((*entry.keys, *m.path), m.detail) for m in found) from None
