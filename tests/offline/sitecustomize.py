"""Refuses every connection that is not to loopback. Python runs this at the start of each process that a test starts.

A library may swallow the error, so each attempt is also logged, and conftest.py fails the test that made it.
"""

import ipaddress
import os
import socket
import sys


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in (None, "", "localhost", socket.gethostname())


def guard(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if not is_loopback(host):
        with open(os.environ["SVSTK_TEST_CONNECTIONS"], "a", encoding="utf-8") as log:  # noqa: PTH123
            print(host, file=log)
        raise ConnectionRefusedError(f"tests may connect only to loopback, not to {host}")


sys.addaudithook(guard)
