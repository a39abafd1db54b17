import pytest

from tests.identity.amf import Amf


@pytest.fixture
def amf():
    server = Amf()
    yield server
    server.close()
