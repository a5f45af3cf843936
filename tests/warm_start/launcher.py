"""Starts server.py, and writes the `svstk` that hands commands to it."""

import os
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent


@contextmanager
def warm_svstk():
    """Gives the folder to put on the PATH."""
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders can be too deep for a socket's address
        address, script = f"{name}/socket", Path(name) / "svstk"
        script.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, str(HERE / "client.py"), address])} "$@"\n')
        script.chmod(0o755)
        with socket.create_server(address, family=socket.AF_UNIX) as listener:
            server = subprocess.Popen(
                [sys.executable, HERE / "server.py"],
                stdin=listener.fileno(),
                stdout=subprocess.PIPE,  # as the commands' streams will be
                stderr=subprocess.STDOUT,
                env=os.environ | {"HF_HUB_OFFLINE": "1", "LC_ALL": "C"},
            )
        with server:
            try:
                yield name
            finally:
                server.kill()
