import pytest

from svstk import Singer
from tests.editing.songs import DURATIONS, LYRICS, NOTES


@pytest.fixture(scope="session")
def sung(tmp_path_factory):
    path = tmp_path_factory.mktemp("sung") / "我的 song.wav"
    Singer().sing(notes=NOTES, durations=DURATIONS, lyrics=LYRICS.replace("|", "")).save(path)
    return path
