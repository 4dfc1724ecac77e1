"""The API's memory budget, on a process that has almost none."""

import gzip
import io
import socket
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from orestat.services.errors import Unavailable
from orestat.services.runtime import memory
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.footprint import reading_bytes
from tests.cases import A_VALUES, A_XY, estimation
from tests.client import ok, refused
from tests.service import eventually


@pytest.fixture(scope="module")
def tight(service):
    hosted = {"WEB_CONCURRENCY": "2"}  # as some hosts set it, for whatever server runs there
    with service.another_api(hosted, max_api_memory_mb=3, stall_seconds=3) as api:
        yield api


def stalled(api, path):
    """A client that asks for a download, and reads only its status."""
    client = socket.create_connection((api.base_url.host, api.base_url.port))
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client, int(client.recv(12)[-3:])


def test_stalled_downloads_are_refused_or_cut_off_and_hold_up_no_other_work(tight):
    spec = estimation(tight.points(A_XY, v=A_VALUES), {"grid": {"size": [0.02, 0.02]}})
    path = f"{tight.path(tight.run(spec))}/data"
    first, status = stalled(tight, path)
    with closing(first), ThreadPoolExecutor(12) as pool:
        assert status == 200
        others = [pool.submit(tight.get, path) for _ in range(12)]
        busy = eventually(lambda: [other.result() for other in others if other.done()])[0]
        assert "ORESTAT_MAX_API_MEMORY_MB" in refused(busy, 503)["detail"]
        assert busy.headers["retry-after"]
        tight.run(spec | {"target": {"grid": {"size": [5, 5]}}})
        whole = {other.result().content for other in others if other.result().is_success}
        assert len(whole) == 1
        assert sum(map(len, iter(lambda: first.recv(1 << 20), b""))) < len(whole.pop())


def test_uploads_that_do_not_fit_together_take_turns(tight):
    text = "x,y,v\n" + "".join(f"{i},{i % 97},1.5\n" for i in range(40_000))
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(tight.send_files, [text] * 4))
    assert [ok(reply, 201)["rows"] for reply in replies] == [40_000] * 4


def test_large_claims_never_overlap_and_small_ones_pass_them():
    budget, inside, most = memory.MemoryBudget(Settings(max_api_memory_mb=300)), [], []

    def request(size):
        with budget.serving():
            memory.claim(size / 10)
            memory.claim(size)
            inside.append(size)
            if size > 1e8:
                other = threading.Thread(target=request, args=[1e6])
                other.start()
                other.join()
            most.append(sum(inside))
            inside.remove(size)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(request, [1.5e8] * 30))
    assert len(most) == 60 and max(most) == 1.5e8 + 1e6


def test_a_request_that_is_refused_or_fails_gives_back_what_it_held():
    budget = memory.MemoryBudget(Settings(max_api_memory_mb=3))

    def fail():
        with budget.serving():
            memory.claim(1e9)
            raise Unavailable("down")

    for _ in range(2):
        with pytest.raises(Unavailable, match="down"):
            fail()


def test_a_packed_upload_claims_as_much_as_its_content():
    text = b"x,y,v\n" + b"1,2,3\n" * 100_000
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", text)
    files = io.BytesIO(text), io.BytesIO(gzip.compress(text)), archive
    assert set(map(reading_bytes, files)) == {7 * len(text)}
    assert [file.tell() for file in files] == [0] * 3
