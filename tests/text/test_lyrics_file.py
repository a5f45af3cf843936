import pytest

from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest
from svstk.text.lyrics_file import typed_or_read, without_headings
from svstk.text.running import read_lyrics

SHEET = "# A song\n\n[Verse 1]\nlove me\nChorus:\n[00:12.50]hold on (Bridge) now\n"


def test_a_file_of_any_text_suffix_is_read_and_its_headings_are_not_sung(tmp_path):
    (tmp_path / "words.md").write_text(SHEET, "utf-8")
    score = ScoreRequest(lyrics=str(tmp_path / "words.md"), notes="60 60 60 60 60").read()[0]
    assert [note.lyric for note in score.notes] == ["love", "me", "hold", "on", "now"]
    assert 'headings in the lyrics are not sung: "# A song", ...' in score.remarks
    assert [lyric.word for lyric in read_lyrics(SHEET, "")[0]] == ["love", "me", "hold", "on", "now"]


@pytest.mark.parametrize("name", ["words.md", "my words.TXT", "song.lrc", "words.docx", "words.tex", "./words"])
def test_the_name_of_a_missing_file_is_never_sung(name):
    with pytest.raises(SvstkError, match="words|song"):
        typed_or_read(name, None)


@pytest.mark.parametrize(
    "words", ["Go on. Go", "la...", "音乐[yue]", "cross the bridge", "bridge", "U.S.A", "la " * 200]
)
def test_words_stay_words(words):
    assert without_headings(typed_or_read(words, None)) == (words, [])
