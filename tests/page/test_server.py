import io
import os
import signal
import socket
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
import yaml

from svstk import Edit, Singer, inspect_score
from svstk.page.server import MAX_UPLOAD_MB, make_app
from svstk.page.workspace import Workspace
from tests.builders import assert_refused, svstk
from tests.scores import write_ustx

HOME = "http://127.0.0.1:1234"


def client_of(workspace):
    app = make_app(workspace, "secret", 1234, {"once"})
    app.config["SERVER_NAME"] = "127.0.0.1:1234"
    client = app.test_client()
    client.environ_base["HTTP_X_TOKEN"] = "secret"
    return client


@pytest.fixture
def client(workspace):
    return client_of(workspace)


def drop(client, path, name=None, kind="score"):
    return client.post(f"/api/{kind}", data={"file": (io.BytesIO(path.read_bytes()), name or path.name)})


def lyrics(answer):
    return [note["lyric"] for note in answer.json["score"]["notes"]]


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Token": ""},
        {"X-Token": "secrets"},
        {"X-Token": "é"},
        {"Host": "songs.example:1234"},
        {"Host": "127.0.0.1:1235"},
        {"Origin": "http://songs.example"},
        {"Origin": "http://127.0.0.1:1235"},
        {"Origin": "null"},
    ],
)
def test_every_route_refuses_a_stranger(client, headers):
    client.environ_base.clear()
    assert client.get("/", headers={"X-Token": "secret", "Origin": HOME}).status_code == 200
    for rule in client.application.url_map.iter_rules():
        method = "POST" if "POST" in rule.methods else "GET"
        assert client.open(rule.rule, method=method, headers={"X-Token": "secret"} | headers).status_code == 403


def test_the_browsers_ticket_leads_to_the_page_once(client):
    client.environ_base.clear()
    assert [client.get("/?ticket=once").location for _ in range(2)] == ["/?token=secret", None]


def test_no_request_can_name_a_file(client, score, tmp_path):
    private = tmp_path / "private.txt"
    private.write_text("my own diary says", "utf-8")
    drop(client, score)
    for settings in ({"model": str(tmp_path)}, {"prompt": str(private)}, {"prompt": 0}, {"model": -1}):
        assert client.post("/api/settings", json=settings).status_code in (400, 422)
    assert "diary" not in client.post("/api/settings", json={"lyrics": str(private)}).text
    assert client.post("/api/example/99").status_code == client.get("/api/download/txt").status_code == 404
    before = set(tmp_path.iterdir())
    assert drop(client, score, "../../out.musicxml").status_code == 200 and set(tmp_path.iterdir()) == before


def test_a_dropped_project_may_not_read_its_backing_track_but_a_named_one_may(client, workspace, tmp_path):
    soundfile.write(tmp_path / "band.wav", np.sin(np.arange(24000) / 9), 24000)
    path = write_ustx(tmp_path / "song.ustx", ["あ"])
    waves = {"wave_parts": [{"relative_path": str(tmp_path / "band.wav"), "track_no": 1}]}
    path.write_text(path.read_text("utf-8") + yaml.safe_dump(waves), "utf-8")
    assert "band.wav" not in drop(client, path).text
    client.post("/api/settings", json={"accompaniment": True})
    assert "may not read" in client.post("/api/sing").json["error"]
    workspace.open(path, path.name, is_trusted=True)
    assert client.post("/api/sing").json["tracks"][-1]["name"] == "Accompaniment"


def test_a_bad_file_or_edit_is_named_and_changes_nothing(client, score, tmp_path):
    drop(client, score)
    (bad := tmp_path / "bad").write_bytes(b"<score-partwise")
    error = drop(client, bad, "my song.xml").json["error"]
    assert error.startswith("my song.xml: not valid XML") and str(tmp_path) not in error
    large = client.post(
        "/api/score",
        environ_overrides={"CONTENT_LENGTH": str(MAX_UPLOAD_MB * 2**20 + 1)},
        data={"file": (io.BytesIO(), "a.mid")},
    )
    assert large.status_code == 413
    for edit in ({"note": 9}, {"note": "1"}, {"note": 1, "pitch_midi": 300}, {"note": 1, "quarters": -1}, []):
        assert client.post("/api/edit", json=edit).status_code in (400, 422)
    assert client.post("/api/settings", json={"verse": 4}).status_code == 422
    state = client.get("/api/state")
    assert lyrics(state) == ["we", "read", "the", "sun"] and not state.json["edits"]


def test_corrections_outlast_the_server_and_the_file_stays(client, workspace, score, tmp_path):
    written = score.read_bytes()
    workspace.open(score, score.name, is_trusted=True)
    client.post("/api/edit", json={"note": 4, "lyric": "moon"})
    client.post("/api/edit", json={"note": 1, "lyric": "you"})
    assert lyrics(client.post("/api/undo")) == ["we", "read", "the", "moon"]
    assert lyrics(client.post("/api/settings", json={"lyrics": "one two three four"}))[3] == "four"
    assert lyrics(client.post("/api/settings", json={}))[3] == "moon"
    later = client_of(Workspace(tmp_path / "uploads", tmp_path / "kept"))
    assert lyrics(drop(later, score, "renamed.xml"))[3] == "moon" and score.read_bytes() == written


def test_the_downloads_are_what_the_api_gives(client, score, tmp_path):
    drop(client, score, "歌 <1>.musicxml")
    client.post("/api/edit", json={"note": 4, "lyric": "moon", "pitch_midi": 60})
    song = Singer().sing(score, accompaniment=True, edits=[Edit(4, lyric="moon", pitch_midi=60)])
    mix = client.get("/api/download/wav")
    assert soundfile.read(io.BytesIO(mix.data))[0] == pytest.approx(song.samples, abs=1e-4)
    assert mix.headers["Content-Disposition"].endswith("%E6%AD%8C%20_1_.wav")
    stems = zipfile.ZipFile(io.BytesIO(client.get("/api/download/stems").data))
    assert stems.namelist() == ["1-Voice.wav", "2-Accompaniment.wav"]
    for suffix in ("musicxml", "mid", "ustx"):
        (saved := tmp_path / f"saved.{suffix}").write_bytes(client.get(f"/api/download/{suffix}").data)
        last = inspect_score(saved)["notes"][-1]
        assert (last["lyric"], last["pitch_midi"]) == ("moon", 60)


@pytest.mark.slow
def test_the_command_prints_its_address_listens_on_loopback_and_cleans_up(score, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    command = [Path(sys.executable).with_name("svstk"), "serve", score, "--port", "0", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(temporary), "XDG_CONFIG_HOME": str(tmp_path)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert b"Open a score" in urllib.request.urlopen(address).read()
            listening = [
                each.laddr.ip for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"
            ]
            assert listening == ["127.0.0.1"] and any(temporary.glob("svstk-*"))
        finally:
            server.send_signal(signal.SIGTERM)
        errors = server.communicate()[1]
    assert server.returncode == 0 and address.partition("=")[2] not in errors and not any(temporary.glob("svstk-*"))


def test_a_taken_port_and_a_missing_score_are_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert_refused(svstk("serve", "--no-browser", "--port", taken.getsockname()[1]), "is taken")
    assert_refused(svstk("serve", tmp_path / "none.mid", "--no-browser"), "no such score")
