import re
import signal
import socket

import pytest

from ionstream.errors import SettingsError
from ionstream.stream.transport.connection import Connection


def test_the_broker_warns_that_it_forgets_and_ends_cleanly(start):
    broker = start("broker", "--port", 0)
    found = broker.until(lambda: re.search(r"listening at 127\.0\.0\.1:(\d+)", broker.output))
    socket.create_connection(("127.0.0.1", int(found[1]))).close()
    assert "keeps nothing across a restart" in broker.end(signal.SIGTERM)
    assert not broker.family()


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another --port" in cli("broker", "--port", taken.getsockname()[1], expect=1).stderr


@pytest.mark.parametrize("address", ["localhost", "localhost:0", "localhost:70000", "kafka://localhost:1", ""])
def test_an_address_must_be_a_host_and_a_port(address):
    with pytest.raises(SettingsError, match="HOST:PORT"):
        Connection(broker=address)
