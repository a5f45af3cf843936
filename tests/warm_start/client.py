"""As a program that stands for `svstk`: client.py SOCKET ARGUMENTS... has server.py run the command on its streams."""

import json
import os
import socket
import sys
from pathlib import Path

if __name__ == "__main__":
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(sys.argv[1])
        socket.send_fds(connection, [b"\n"], [0, 1, 2])
        request = {"arguments": sys.argv[2:], "cwd": str(Path.cwd()), "environment": dict(os.environ)}
        connection.sendall(json.dumps(request).encode() + b"\n")
        sys.exit(int(connection.makefile().readline()))
