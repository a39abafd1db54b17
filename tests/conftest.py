import pytest
from hypothesis import settings

from emulator.local_service import LocalService

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service():
    """A real server process, shared by the tests that do not disturb it."""
    with LocalService() as running:
        yield running


@pytest.fixture
def cell_id(request):
    return request.node.name[:100]
