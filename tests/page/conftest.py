import threading

import pytest

from svstk.page.server import listen
from svstk.page.workspace import Workspace
from tests.scores import note, write_musicxml


@pytest.fixture
def score(tmp_path):
    """Two bars of a voice over a piano. "read" may be said in two ways."""
    voice = [note("C", 2, "we") + note("E", 2, "read"), note("G", 2, "the") + note("E", 2, "sun")]
    return write_musicxml(tmp_path / "song.musicxml", voice, [note("C", octave=3)] * 2, names=("Voice", "Piano"))


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "uploads").mkdir()
    return Workspace(tmp_path / "uploads", tmp_path / "kept")


@pytest.fixture
def address(workspace):
    server, address, _ = listen(workspace, 0)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield address
    server.shutdown()
