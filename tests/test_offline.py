"""The guard is shown the events that Python raises before it connects. No socket is opened."""

import sys

import pytest

from tests.builders import run


def test_a_connection_beyond_loopback_is_refused_and_logged_here_and_in_children(connection_log):
    sys.audit("socket.connect", None, ("127.0.0.1", 80))
    with pytest.raises(ConnectionRefusedError):
        sys.audit("socket.connect", None, ("192.0.2.1", 80))
    child = run(sys.executable, "-c", "import sys; sys.audit('socket.getaddrinfo', 'hub.invalid', 443, 0, 0, 0)")
    assert "only to loopback" in child.stderr
    assert connection_log.read_text("utf-8").split() == ["192.0.2.1", "hub.invalid"]
    connection_log.write_text("", "utf-8")
