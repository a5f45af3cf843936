"""The page's requests, and what guards them."""

import io
import logging
import re
import secrets
import socket
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

from flask import Flask, Response, abort, redirect, render_template, request, send_file
from flask.typing import ResponseReturnValue
from pydantic import TypeAdapter, ValidationError
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import BaseWSGIServer, make_server

from svstk import Edit, Song, SvstkError
from svstk.common.resources import shipped
from svstk.page.workspace import Settings, Workspace
from svstk.text.phonemes import LANGUAGES

MAX_UPLOAD_MB = 50
_MAX_JSON_BYTES = 1_000_000
_LOOPBACK = "127.0.0.1"
_PITCH_STEP = 2  # the page draws one value in 20 ms
_FILES = {"wav": Song.save, "mp3": Song.save, **dict.fromkeys(("musicxml", "mid", "ustx"), Song.save_score)}
_FOLDERS = {"stems": Song.save_stems, "rehearsal": Song.save_rehearsal}


def listen(workspace: Workspace, port: int) -> tuple[BaseWSGIServer, str, str]:
    """The server, not yet serving; the page's address; and one that leads to it once.

    That one is for the browser's command line, which other users of the computer can read.
    """
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its lines would show the token
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError:
        raise SvstkError(
            f"--port {port}: this port is taken or not allowed. Give another, or 0 for a free one."
        ) from None
    with listener:
        port = listener.getsockname()[1]
        token, ticket = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        server = make_server(
            _LOOPBACK, port, make_app(workspace, token, port, {ticket}), threaded=True, fd=listener.fileno()
        )
    return server, f"http://{_LOOPBACK}:{port}/?token={token}", f"http://{_LOOPBACK}:{port}/?ticket={ticket}"


def make_app(workspace: Workspace, token: str, port: int, tickets: set[str]) -> Flask:
    app = Flask(__name__, static_folder=None, template_folder="assets")
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_MB * 2**20
    nonce = secrets.token_urlsafe(16)
    examples = sorted(shipped("examples").glob("[!.]*"))
    _guard(app, token, tickets, port, nonce)
    _answer_errors(app, workspace)

    @app.get("/")
    def page() -> str:
        titles = [path.stem.replace("_", " ").capitalize() for path in examples]
        return render_template(
            "page.html", nonce=nonce, examples=titles, languages=LANGUAGES, max_upload_mb=MAX_UPLOAD_MB
        )

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        with workspace.is_changing:
            return workspace.describe()

    @app.post("/api/<any(score, prompt):kind>")
    def upload(kind: str) -> dict[str, Any]:
        file = request.files["file"]
        path = workspace.receive(file.filename or "", file.stream)
        with workspace.is_changing:
            if kind == "score":
                workspace.open(path, workspace.names[path])
            else:
                workspace.add_prompt(path)
            return state()

    @app.post("/api/example/<int:number>")
    def example(number: int) -> dict[str, Any]:
        path = examples[number] if number < len(examples) else abort(404)
        with workspace.is_changing:
            workspace.open(path, path.name)
            return state()

    @app.post("/api/settings")
    def settings() -> dict[str, Any]:
        with workspace.is_changing:
            workspace.change(_body(Settings))
            return state()

    @app.post("/api/<any(edit, undo, redo):kind>")
    def correct(kind: str) -> dict[str, Any]:
        with workspace.is_changing:
            if kind == "edit":
                workspace.correct(edit := _body(Edit))
            else:
                edit = workspace.corrections.undo() if kind == "undo" else workspace.corrections.redo()
            return state() | {"changed": edit}

    @app.post("/api/sing")
    def sing() -> dict[str, Any]:
        take = workspace.sing()
        return {
            "tracks": [{"name": name, "id": digest} for name, (digest, _) in take.tracks.items()],
            "rate": take.song.sample_rate,
            "semitones": take.song.semitones,
            "remarks": [workspace.plainly(remark) for remark in take.song.remarks],
        }

    @app.get("/api/progress")
    def progress() -> dict[str, Any]:
        return {"progress": workspace.progress}

    @app.get("/api/track/<digest>")
    def track(digest: str) -> Response:
        tracks = dict(workspace.take.tracks.values()) if workspace.take else {}
        return Response(tracks[digest] if digest in tracks else abort(404), mimetype="application/octet-stream")

    @app.get("/api/pitch/<int(max=7200):start_sec>/<int(max=7260):end_sec>")
    def pitch(start_sec: int, end_sec: int) -> dict[str, Any]:
        song = workspace.take.song if workspace.take else abort(404)
        return {
            "midi": song.pitch(request.args["voice"], start_sec, end_sec)[::_PITCH_STEP].astype(float).round(2).tolist()
        }

    @app.get("/api/download/<kind>")
    def download(kind: str) -> Response:
        if kind not in _FILES and kind not in _FOLDERS:
            abort(404)
        take = workspace.sing()
        title = re.sub(r"[^\w .-]", "_", Path(workspace.names[take.arguments["score"]]).stem)
        ending = (
            f" {kind}.zip" if kind in _FOLDERS else f".{kind}" if _FILES[kind] is Song.save else f" corrected.{kind}"
        )
        return send_file(_saved(take.song, kind), "application/octet-stream", True, title + ending)

    return app


def _guard(app: Flask, token: str, tickets: set[str], port: int, nonce: str) -> None:
    """Another site in the user's browser, or another user of this computer, must get nothing."""
    hosts = (f"{_LOOPBACK}:{port}", f"localhost:{port}")

    @app.before_request
    def check() -> ResponseReturnValue | None:
        host = request.headers.get("Host")
        if host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This request does not come from svstk's own page.")
        if request.args.get("ticket") in tickets:
            tickets.clear()
            return redirect(f"/?token={token}")
        given = request.headers.get("X-Token") or request.args.get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            abort(403, "This address lacks its token, or is of an earlier run. Open the one that svstk serve printed.")
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'; "
            "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cache-Control"] = "no-store"
        return response


def _answer_errors(app: Flask, workspace: Workspace) -> None:
    @app.errorhandler(Exception)
    def answer(error: Exception) -> tuple[dict[str, str], int]:
        if isinstance(error, RequestEntityTooLarge):
            return {"error": f"That is too large: a file may have {MAX_UPLOAD_MB} MB, and the words 1 MB."}, 413
        if isinstance(error, HTTPException):
            return {"error": error.description or error.name}, error.code or 500
        if isinstance(error, SvstkError | OSError):
            return {"error": workspace.plainly(str(error))}, 422
        app.logger.exception("a request failed")
        return {"error": "Something went wrong in svstk. Its terminal has the details."}, 500


def _body(kind: type) -> Any:
    request.max_content_length = _MAX_JSON_BYTES
    try:
        return TypeAdapter(kind).validate_json(request.get_data(), strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        abort(400, f"{' '.join(map(str, first['loc'][:1])) or 'The request'}: {first['msg']}.")


def _saved(song: Song, kind: str) -> io.BytesIO:
    with TemporaryDirectory() as folder:
        if kind in _FILES:
            _FILES[kind](song, path := Path(folder, f"song.{kind}"))
            return io.BytesIO(path.read_bytes())
        _FOLDERS[kind](song, folder)
        data = io.BytesIO()
        with ZipFile(data, "w") as archive:
            for path in sorted(Path(folder).glob("*.wav")):
                archive.write(path, path.name)
        data.seek(0)
        return data
