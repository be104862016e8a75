import pytest

from tests.stream.rig import Embedded, start  # noqa: F401

BROKERS = {"embedded": Embedded}


@pytest.fixture(params=BROKERS)
def broker(request):
    """A running broker with no topics."""
    running = BROKERS[request.param]()
    yield running
    running.kill()


@pytest.fixture
def embedded():
    """For what only the embedded broker does, such as forgetting."""
    running = Embedded()
    yield running
    running.kill()
