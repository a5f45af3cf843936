import pytest

from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score
from tests.scores import write_musicxml


@pytest.fixture
def read(tmp_path):
    return lambda *parts, **options: read_score(
        write_musicxml(tmp_path / "song.musicxml", *parts), ReadOptions(**options)
    )
