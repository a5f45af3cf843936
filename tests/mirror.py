"""A server on loopback that stands in for the hub and for GitHub."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import huggingface_hub.constants


class Mirror(BaseHTTPRequestHandler):
    def do_HEAD(self):
        content = self.server.files.get(self.path)
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.send_response(404 if content is None else 206 if start else 200)
        self.send_header("Content-Length", str(len((content or b"")[start:])))
        self.send_header("ETag", hashlib.sha256(content or b"").hexdigest())
        self.send_header("X-Repo-Commit", [*self.path.split("/"), "", "", ""][4])
        self.end_headers()
        return (content or b"")[start:], start

    def do_GET(self):
        body, start = self.do_HEAD()
        self.server.fetched.append((self.path, start))
        self.wfile.write(self.server.spoil(self.path, body))

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(paths, tmp_path, monkeypatch):
    """`paths` are the files, by their addresses."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.fetched, server.spoil = [], lambda path, body: body
    server.files = {url: path.read_bytes() for url, path in paths.items()}
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address, constants = f"http://127.0.0.1:{server.server_port}", huggingface_hub.constants
    variables = {"HF_ENDPOINT": address, "SVSTK_GITHUB_MIRROR": address, "no_proxy": "127.0.0.1"}
    for name, value in (variables | {"HF_HOME": str(tmp_path / "hub"), "HF_HUB_DISABLE_TELEMETRY": "1"}).items():
        monkeypatch.setenv(name, value)
    # The hub's client read its settings when this process imported it.
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub/hub"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
    yield server
    server.shutdown()
    server.server_close()
