import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.service import serving

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


QUICK = (
    "tests/core/",
    "tests/services/test_modeling.py",
    "tests/services/test_tables.py",
    "tests/releases/test_promises.py::test_a_stored_spec_gives_the_same_numbers",
    "tests/releases/test_promises.py::test_every_route",
)


LONGEST = (
    "tests/cli/",
    "tests/releases/",
    "tests/web/",
    "tests/workers/",
    "tests/api/test_schemathesis.py",
)
"""These go first, so that no core is idle at the end."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Idle threads of BLAS spin, and take the cores from the other processes."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The `orestat serve` that tests share. A test that breaks something starts its own."""
    with serving(tmp_path_factory.mktemp("home with spaces"), "--workers", 2) as running:
        yield running


@pytest.fixture(scope="session")
def api(service):
    return service.api
